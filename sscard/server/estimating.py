"""Answers the planner hook. Patterns come and go in UTF-8, each ended by a zero byte."""

from __future__ import annotations

from sscard.errors import PatternError
from sscard.server.mapped_cards import get_card

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sscard import Card

_MEMO_ENTRIES = 256
_MEMO_PATTERN_BYTES = 256

_memo: dict[tuple[str, bytes, int], float] = {}


def count_rows(image: str, patterns: bytes, required: int) -> float | None:
    """Estimate the rows that match the first `required` patterns and none of the others.

    Return None if a pattern is malformed or too long, or the image has gone.
    """
    key = (image, patterns, required)
    if key in _memo:
        return _memo[key]

    card = get_card(image)
    if card is None:
        return None
    likes = _unpack(patterns)
    try:
        if required == len(likes) == 1:
            rows = card.estimate(likes[0]).rows
        else:
            rows = _count_combination(card, likes[:required], likes[required:])
    except PatternError:
        return None

    if len(_memo) >= _MEMO_ENTRIES:
        _memo.clear()
    if len(patterns) <= _MEMO_PATTERN_BYTES:
        _memo[key] = rows
    return rows


def bound_rows(image: str, pattern: bytes) -> tuple[int, int] | None:
    card = get_card(image)
    if card is None:
        return None
    estimate = card.estimate(_unpack(pattern)[0])
    return estimate.low, estimate.high


def regex_as_likes(regex: bytes) -> bytes | None:
    from sscard.patterns.regex import regex_to_likes

    likes = regex_to_likes(_unpack(regex)[0])
    return None if likes is None else "".join(f"{like}\0" for like in likes).encode()


def _unpack(patterns: bytes) -> list[str]:
    return patterns[:-1].decode().split("\0")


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
