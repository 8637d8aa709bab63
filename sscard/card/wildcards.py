"""Counts the rows of a part that match globs with wildcards inside, or several globs at once.

The index counts each piece. How often the pieces meet in one row is first guessed as if they
were independent, and then checked on real rows: an exact part reads back rows that hold the
rarest piece, and any other part has a stored sample.
"""

from __future__ import annotations

import math

from . import _kernel
from .globs import ANY_CHARACTER, ANY_RUN, is_anchored, literals, pieces
from .part import Part

# Beyond these, further pieces change little and only cost time.
_MAX_PIECES = 12
# Efforts count characters read back. The other kinds of work are priced in that unit.
_MIN_EFFORT, _MAX_EFFORT = 2_500, 25_000
_STEPS_PER_EFFORT = 0.5
_COMPARISONS = 400_000


class _Piece:
    def __init__(self, part: Part, glob: bytes, steps: int) -> None:
        self.glob = glob
        self.rows, self.low, self.high, self.occurrences, self.whole = part.index.count(glob, steps)

    @property
    def per_row(self) -> float:
        """Its mean occurrences in the rows that hold it."""
        return max(self.occurrences / self.rows, 1) if self.rows else 1


def count(part: Part, globs: list[bytes]) -> tuple[float, float, float]:
    """Rows, low and high for the rows that match every glob."""
    effort = _effort(part)
    row_limit = int(effort * part.rows / (part.characters + part.rows)) + 1
    wanted = dict.fromkeys(literal for glob in globs for literal in literals(glob))
    known = {glob: _Piece(part, glob, effort // 4) for glob in _longest(list(wanted))}
    known[ANY_RUN] = _Piece(part, ANY_RUN, 1)

    if part.epsilon or _rarest(known).occurrences > row_limit:
        _add_pieces_with_holes(part, globs, known, int(effort * _STEPS_PER_EFFORT))
    high = min(piece.high for piece in known.values())
    sole = known.get(globs[0]) if len(globs) == 1 else None
    low = sole.low if sole else 0
    if low >= high:
        return high, high, high

    guess = part.rows * math.prod(_independent_share(part, glob, known) for glob in globs)
    if part.epsilon:
        anchor, rows = known[ANY_RUN], part.sample
    else:
        anchor = _rarest(known)
        rows = memoryview(part.index.read_rows(anchor.glob, row_limit, 2 * effort))
    seen, weight, matched = _kernel.match(rows, anchor.glob, globs, _COMPARISONS)
    if seen >= anchor.occurrences:
        return (round(matched),) * 3

    # A row comes up once for each occurrence in it, and those weights add up to one.
    low = max(low, math.ceil(matched - 1e-6))
    high = min(high, anchor.high - math.ceil(weight - matched - 1e-6))
    if seen and ANY_CHARACTER in anchor.glob:
        anchor.rows = anchor.occurrences * weight / seen
    share = _checked_share(guess / anchor.rows, weight, matched)
    rows_matched = matched + share * max(anchor.rows - weight, 0)
    most = min(high, *(piece.rows for piece in known.values()))
    return max(low, min(rows_matched, most)), low, high


def _effort(part: Part) -> int:
    """About a fiftieth of the time that scanning the part's rows takes."""
    return min(max(part.rows // 25 + part.text_bytes // 1200, _MIN_EFFORT), _MAX_EFFORT)


def _longest(globs: list[bytes]) -> list[bytes]:
    return sorted(globs, key=len)[-_MAX_PIECES:]


def _rarest(known: dict[bytes, _Piece]) -> _Piece:
    return min((piece for piece in known.values() if piece.whole), key=lambda p: p.occurrences)


def _add_pieces_with_holes(
    part: Part, globs: list[bytes], known: dict[bytes, _Piece], steps: int
) -> None:
    """Count the pieces that have ANY_CHARACTER, by trying the whole alphabet there."""
    holed = _longest([piece for glob in globs for piece in pieces(glob) if ANY_CHARACTER in piece])
    for glob in holed:
        piece = _Piece(part, glob, steps // len(holed))
        if not piece.whole:
            continue
        inside = [known[literal] for literal in literals(glob) if literal in known]
        if inside and not is_anchored(glob):
            # The index gave occurrences, which share rows as those of the rarest literal do.
            rarest = min(inside, key=lambda literal: literal.rows)
            kept = min(piece.occurrences / rarest.occurrences, 1) if rarest.occurrences else 0
            piece.rows = rarest.rows * (1 - (1 - kept) ** rarest.per_row)
        known[glob] = piece


def _independent_share(part: Part, glob: bytes, known: dict[bytes, _Piece]) -> float:
    """The share of rows that would match if the glob's pieces fell independently."""
    share, before = 1.0, None
    for piece_glob in pieces(glob)[: 4 * _MAX_PIECES]:
        piece = known.get(piece_glob)
        if piece is None:
            share *= _adjacent_share(part, piece_glob, known)
            continue
        share *= piece.rows / part.rows
        if not is_anchored(piece_glob):
            share *= _share_in_order(before.per_row, piece.per_row) if before else 1
            before = piece
    return share


def _adjacent_share(part: Part, glob: bytes, known: dict[bytes, _Piece]) -> float:
    """For a piece that the index gave up on: each literal must stand in one certain place."""
    inside = [known[literal] for literal in literals(glob) if literal in known]
    places = max(part.characters, part.rows)
    expected = 1.0 if is_anchored(glob) else places / part.rows
    for literal in inside:
        expected *= literal.occurrences / (part.rows if is_anchored(literal.glob) else places)
    return min(expected, 1)


def _share_in_order(first: float, second: float) -> float:
    """The chance that, of so many occurrences in random order, a first comes before a second."""
    all_reversed = (
        math.lgamma(first + 1) + math.lgamma(second + 1) - math.lgamma(first + second + 1)
    )
    return 1 - math.exp(all_reversed)


def _checked_share(guess: float, examined: float, matched: float) -> float:
    """The guess, corrected by the rows examined."""
    guess = min(max(guess, 1e-12), 1)
    # The guess weighs as much as the rows in which it expects two matches. But pieces that go
    # together beat it by any factor, so against real matches it may weigh little.
    trust = 2 / guess
    if matched > 0:
        trust = min(trust, examined / matched)
    return (matched + guess * trust) / (examined + trust)
