"""Reads LIKE patterns as PostgreSQL does, into a card's globs."""

from __future__ import annotations

from ..card.globs import ANY_CHARACTER, ANY_RUN, encode, fold
from ..errors import PatternError

MAX_PATTERN_LENGTH = 10_000

_WILDCARDS = bytes.maketrans(b"%_", ANY_RUN + ANY_CHARACTER)
_QUOTED = str.maketrans({special: "\\" + special for special in "\\%_"})
_TWO_RUNS = ANY_RUN * 2


def quote(text: str) -> str:
    """The pattern that matches just this text, with backslash as the escape."""
    return text.translate(_QUOTED)


def to_glob(pattern: str, escape: str = "\\", fold_case: bool = False) -> bytes:
    if not isinstance(pattern, str):
        raise PatternError(f"a pattern must be a string, not {type(pattern).__name__}")
    if len(pattern) > MAX_PATTERN_LENGTH:
        raise PatternError(
            f"the pattern has {len(pattern)} characters, and the limit is {MAX_PATTERN_LENGTH};"
            " estimate a part of it"
        )
    if len(escape) > 1:
        raise PatternError(f"the escape must be one character or empty, not {escape!r}")

    if escape and escape in pattern:
        glob = _unescape(pattern, escape, fold_case)
    else:
        glob = encode(fold(pattern) if fold_case else pattern).translate(_WILDCARDS)
    # `in` is slower on bytes: it first tries its operand as an integer.
    while glob.find(_TWO_RUNS) >= 0:
        glob = glob.replace(_TWO_RUNS, ANY_RUN)
    return glob


def _unescape(pattern: str, escape: str, fold_case: bool) -> bytes:
    # Folding keeps every character in its place, and must not make or unmake an escape.
    text = fold(pattern) if fold_case else pattern
    chunks, start = [], 0
    while (at := pattern.find(escape, start)) >= 0:
        if at + 1 == len(pattern):
            raise PatternError(
                f"the pattern ends with the escape character {escape}; double it to match it"
            )
        chunks += [encode(text[start:at]).translate(_WILDCARDS), encode(text[at + 1])]
        start = at + 2
    return b"".join([*chunks, encode(text[start:]).translate(_WILDCARDS)])
