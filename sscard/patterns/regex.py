"""Reads the regular expressions that are LIKE patterns in disguise.

These are made of literals, `^`, `$`, `.*` and alternations, in PostgreSQL's advanced syntax.
"""

from __future__ import annotations

from .like import MAX_PATTERN_LENGTH, quote

_MAX_ALTERNATIVES = 64
_MAX_NESTING = 8
_UNSUPPORTED = frozenset(".*+?[]{}")
# Tokens beside the quoted characters, which are never longer than two.
_START, _END = "start", "end"


class _UnsupportedError(Exception):
    pass


def regex_to_likes(regex: str) -> list[str] | None:
    """Patterns of which a text matches one just when the regex finds a match, or None."""
    if len(regex) > MAX_PATTERN_LENGTH // 4:
        return None
    try:
        alternatives, end = _read_alternation(regex, 0, 0)
        if end < len(regex):
            return None
        return list(dict.fromkeys(map(_to_like, alternatives)))
    except _UnsupportedError:
        return None


def _read_alternation(regex: str, at: int, depth: int) -> tuple[list[list[str]], int]:
    """Every alternative as tokens, and the offset of the `)` or the end that stopped it."""
    done: list[list[str]] = []
    branch: list[list[str]] = [[]]
    while at < len(regex) and regex[at] != ")":
        if regex[at] == "|":
            done, branch, at = done + branch, [[]], at + 1
        elif regex[at] == "(":
            group, at = _read_group(regex, at, depth + 1)
            branch = [before + after for before in branch for after in group]
        else:
            token, at = _read_token(regex, at)
            for tokens in branch:
                tokens.append(token)
        if len(done) + len(branch) > _MAX_ALTERNATIVES:
            raise _UnsupportedError
    return done + branch, at


def _read_group(regex: str, at: int, depth: int) -> tuple[list[list[str]], int]:
    if depth > _MAX_NESTING:
        raise _UnsupportedError
    group, end = _read_alternation(regex, at + (3 if regex.startswith("(?:", at) else 1), depth)
    if end == len(regex):
        raise _UnsupportedError
    return group, end + 1


def _read_token(regex: str, at: int) -> tuple[str, int]:
    character = regex[at]
    if regex.startswith(".*", at):
        return "%", at + 2
    if character == "\\":
        escaped = regex[at + 1 : at + 2]
        # A letter or digit makes a class, a constraint or a back reference.
        if not escaped or escaped.isalnum():
            raise _UnsupportedError
        return quote(escaped), at + 2
    if character in _UNSUPPORTED:
        raise _UnsupportedError
    return {"^": _START, "$": _END}.get(character) or quote(character), at + 1


def _to_like(tokens: list[str]) -> str:
    tokens = tokens[1:] if tokens[:1] == [_START] else ["%", *tokens]
    tokens = tokens[:-1] if tokens[-1:] == [_END] else [*tokens, "%"]
    if _START in tokens or _END in tokens:
        raise _UnsupportedError
    return "".join(tokens)
