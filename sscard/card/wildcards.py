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
# An effort is a number of characters to read back. A step of backward search costs two.
_MIN_EFFORT, _MAX_EFFORT = 2_500, 5_000
_MAX_PAID_GLOBS = 3
_COMPARISONS = 400_000
# How many matches among the examined rows the guess is worth.
_GUESS_WEIGHT = 3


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
    effort = _effort(part) * min(len(globs), _MAX_PAID_GLOBS)
    row_limit = effort * part.rows // (part.characters + part.rows) + 1
    wanted = dict.fromkeys(literal for glob in globs for literal in literals(glob))
    known = {glob: _Piece(part, glob, effort // 4) for glob in _longest(list(wanted))}
    known[ANY_RUN] = _Piece(part, ANY_RUN, 1)
    if part.epsilon or _rarest(known).occurrences > row_limit:
        _add_pieces_with_holes(part, globs, known, effort // 2)

    low, high = 0.0, min(piece.high for piece in known.values())
    most = min(piece.rows for piece in known.values())
    if high == 0:
        return 0, 0, 0
    # A few rows add nothing to what the index knows of a single piece.
    sole = known.get(globs[0]) if len(globs) == 1 else None
    if sole and (part.epsilon or sole.low == high or sole.occurrences > row_limit):
        return max(sole.low, most), sole.low, high

    anchor = known[ANY_RUN] if part.epsilon else _rarest(known)
    rows = part.sample if part.epsilon else part.rows_around(anchor.glob, row_limit, 2 * effort)
    seen, weight, matched = _kernel.match(rows, anchor.glob, globs, _COMPARISONS)
    if seen >= anchor.occurrences:
        return (round(matched),) * 3

    # A row comes up once for each occurrence in it, and those weights add up to one.
    low = math.ceil(matched - 1e-6)
    high = min(high, anchor.high - math.ceil(weight - matched - 1e-6))
    guess = part.rows * math.prod(_independent_share(part, glob, known) for glob in globs)
    # Rows that hold the anchor tend to be long, and have more room for the rest.
    stretch = len(rows) / seen * part.rows / (part.text_bytes + part.rows) if seen else 1
    share = 1 - (1 - min(guess / max(anchor.rows, 1), 1)) ** stretch
    unseen = _checked_share(share, weight, matched) * max(anchor.rows - weight, 0)
    return max(low, min(matched + unseen, most, high)), low, high


def _effort(part: Part) -> int:
    """It grows with the part, to stay well below a twentieth of a scan's time."""
    return min(max(part.rows // 30 + part.text_bytes // 1600, _MIN_EFFORT), _MAX_EFFORT)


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
        inside = [known[literal] for literal in literals(glob) if literal in known]
        if not piece.whole or not (inside or is_anchored(glob)):
            continue
        if not is_anchored(glob):
            # Its variants share rows, about as the occurrences of its rarest literal do.
            rarest = min(inside, key=lambda literal: literal.rows)
            kept = min(piece.occurrences / rarest.occurrences, 1) if rarest.occurrences else 0
            piece.rows = min(piece.rows, rarest.rows * (1 - (1 - kept) ** rarest.per_row))
        known[glob] = piece


def _independent_share(part: Part, glob: bytes, known: dict[bytes, _Piece]) -> float:
    """The share of rows that would match if the glob's pieces fell independently."""
    share, before = 1.0, None
    for piece_glob in pieces(glob)[: 4 * _MAX_PIECES]:
        piece = known.get(piece_glob)
        if piece is None:
            share *= _adjacent_share(part, piece_glob, known)
            continue
        share *= min(piece.rows / part.rows, 1)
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
    guess = max(guess, 1e-12)
    # Pieces that go together beat the guess by any factor, so real matches cut its weight.
    trust = _GUESS_WEIGHT / max(guess, matched / examined if examined else 0)
    return (matched + guess * trust) / (examined + trust)
