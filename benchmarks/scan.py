"""LIKE by scanning the rows: the benchmark's truth, which shares no code with the cards."""

import re
from collections.abc import Iterable

SEPARATOR = b"\xff"  # never part of UTF-8

_TOKEN = re.compile(r"\\.|.", re.DOTALL)
_WILDCARDS = {"%": ".*", "_": "."}


def join_rows(rows: Iterable[str]) -> bytes:
    """The rows in UTF-8, with a separator on both sides of each."""
    return SEPARATOR.join([b"", *map(str.encode, rows), b""])


def literal_parts(pattern: str) -> list[bytes]:
    """What stands between a pattern's wildcards; a separator marks an anchored end."""
    parts = [SEPARATOR]
    for token in _TOKEN.findall(pattern):
        if token in _WILDCARDS:
            parts.append(b"")
        else:
            parts[-1] += token[-1].encode()
    parts[-1] += SEPARATOR
    return [part for part in parts if part != SEPARATOR]


def needle(pattern: str) -> bytes | None:
    """The one string to find in joined rows for `%s%`, `s%` or `%s`; None for other patterns."""
    parts = literal_parts(pattern)
    return parts[0] if len(parts) == 1 and "_" not in _TOKEN.findall(pattern) else None


def count_rows(text: bytes, pattern: str) -> int:
    """How many of the joined rows match the pattern."""
    clue = max(literal_parts(pattern), key=len, default=b"") or SEPARATOR
    matches = None if needle(pattern) else _compile(pattern).fullmatch
    skip = clue.startswith(SEPARATOR)
    count, end = 0, 0
    while 0 <= (found := text.find(clue, end)) < len(text) - 1:
        end = text.find(SEPARATOR, found + skip)
        if not matches or matches(text[text.rfind(SEPARATOR, 0, found + 1) + 1 : end].decode()):
            count += 1
    return count


def _compile(pattern: str) -> re.Pattern[str]:
    pieces = (_WILDCARDS.get(token) or re.escape(token[-1]) for token in _TOKEN.findall(pattern))
    return re.compile("".join(pieces), re.DOTALL)
