"""Answers the planner hook. Patterns come and go in UTF-8, each ended by a zero byte."""

from __future__ import annotations

import struct

from sscard.card.globs import ANY_CHARACTER, ANY_RUN, is_literal
from sscard.errors import PatternError
from sscard.patterns.card import column_of
from sscard.patterns.like import to_glob
from sscard.server.mapped_cards import get_card

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sscard import Card

_DOUBLE = struct.Struct("d")

# Of backward search: about two milliseconds, and enough for three unknown letters.
_OFFSET_STEPS = 60_000

# A literal is quicker to count than to remember. Anything else can take a millisecond.
_MEMO_ENTRIES = 128
_memo: dict[tuple[str, bytes, int], float] = {}


def count_rows(path: str, modified: int, patterns: bytes, required: int) -> bytes | None:
    """Estimate the rows that match the first `required` patterns and none of the others.

    Return a C double, or None if a pattern is malformed or too long, or the card has gone.
    """
    card = get_card(path, modified)
    if card is None:
        return None

    likes = _unpack(patterns)
    try:
        if required == len(likes) == 1:
            glob = to_glob(likes[0])
            rows = column_of(card).count_literal(glob)
            if rows is not None or (rows := _count_at_offset(card, glob)) is not None:
                return _DOUBLE.pack(rows)

        key = (path, patterns, required)
        if key not in _memo:
            if len(_memo) >= _MEMO_ENTRIES:
                _memo.clear()
            _memo[key] = _count_combination(card, likes[:required], likes[required:])
        return _DOUBLE.pack(_memo[key])
    except PatternError:
        return None


def bound_rows(path: str, modified: int, pattern: bytes) -> tuple[int, int] | None:
    card = get_card(path, modified)
    if card is None:
        return None
    estimate = card.estimate(_unpack(pattern)[0])
    return estimate.low, estimate.high


def regex_as_likes(regex: bytes) -> bytes:
    """Three numbers, then the patterns that the third counts, then the likely ones."""
    from sscard.patterns.regex import read_regex

    reading = read_regex(_unpack(regex)[0])
    ignore_case = -1 if reading.ignore_case is None else reading.ignore_case
    facts = f"{reading.exact:d} {ignore_case:d} {len(reading.likes)}"
    return "".join(f"{part}\0" for part in [facts, *reading.likes, *reading.likely]).encode()


def _unpack(patterns: bytes) -> list[str]:
    return patterns[:-1].decode().split("\0")


def _count_at_offset(card: Card, glob: bytes) -> float | None:
    """`substr(c, 3, 2) = 'ab'` is `__ab%`. Few rows with the literal have it just there, so rows
    read back say little, and an exact card does better to try every start."""
    column, literal = column_of(card), glob.lstrip(ANY_CHARACTER)
    if literal.startswith(ANY_RUN) or not is_literal(literal) or not column.exact:
        return None
    rows = 0.0
    for part in column.parts:
        found, _, _, _, whole = part.index.count(glob, _OFFSET_STEPS // len(column.parts))
        if not whole:
            return None
        rows += part.sign * found
    return max(rows, 0)


def _count_combination(card: Card, required: list[str], forbidden: list[str]) -> float:
    from sscard.patterns.combine import estimate_all, estimate_any

    if not required:
        return card.rows - card.nulls - estimate_any(card, forbidden)

    rows = estimate_all(card, required)
    if not forbidden or not rows:
        return rows

    # Each forbidden pattern removes its share. To bound the work, that share is taken among the
    # rows of the two rarest required patterns only.
    rarest = sorted(required, key=lambda like: card.estimate(like).rows)[:2]
    among = max(estimate_all(card, rarest), rows)
    for like in set(forbidden):
        rows *= max(1 - estimate_all(card, [*rarest, like]) / among, 0)
    return rows
