"""Splits SQL into commands as psql does, and gets past what people leave out or break."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sscard.advise.inputs.statement import Statement
from sscard.advise.sql.commands import COMMANDS, search_path_in
from sscard.advise.sql.tokens import scan

# What is no SQL, but is saved with it: psql's prompts, and batch separators.
_PROMPT = re.compile(r"(?m)^\w+[-=(][*!]?[#>] ")
_SEPARATOR = re.compile(r"(?mi)^[ \t]*(?:go|/)[ \t]*$|\x1a")
_BACKSLASH = re.compile(r"\\(?:;|.*)")
_SENDS = re.compile(r"\\(?:;|g|watch|crosstabview|parse)")
_INCLUDES = re.compile(r"\\(?:ir?|include(?:_relative)?)\s")
_COPIES_IN = re.compile(r"(?is)\\?copy\b.*\bfrom\s+stdin\b")
_END_OF_DATA = re.compile(r"(?m)^\\\.[ \t]*$|\Z")
_LAST_ON_LINE = re.compile(r"(?m);[ \t]*(?:--.*)?$")
_AFTER_A_QUOTE = re.compile(r"[\s,;:)\]|]|\Z")
_VERBS = ("select", "update", "delete", "insert", "with", "merge")
_NO_VERB = re.compile(r"(?i)with\s+(?:ordinality|ties|data|no|time)\b")
# After these, a verb at the start of a line goes on with the same command.
_GOES_ON = (
    "union",
    "intersect",
    "except",
    "all",
    "distinct",
    "for",
    "key",
    "do",
    "then",
    "as",
    ",",
)


class Command(NamedTuple):
    start: int
    text: str


def looks_like_sql(lines: Sequence[str]) -> bool:
    first = next((line for line in lines if line.strip()), "")
    start = re.match(r"(?:--|/\*|\\)|([A-Za-z]+)(?:\s|;|$)", first)
    return start is not None and (start[1] or "select").lower() in COMMANDS


def read_script(lines: Iterable[str]) -> Iterator[Statement]:
    text = _SEPARATOR.sub(";", _PROMPT.sub("", "\n".join(lines)))
    line, counted, path = 1, 0, None
    for start, command in split_commands(text):
        line, counted = line + text.count("\n", counted, start), start
        if _INCLUDES.match(command):
            problem = "it includes another file; name that one too"
            yield Statement("", f"line {line}", problem=problem)
        elif not command.startswith("\\"):
            if "search_path" in command.lower() and (named := search_path_in(command)) is not None:
                path = named or None
            yield Statement(command, f"line {line}", search_path=path, ran=False)


def split_commands(text: str) -> Iterator[Command]:
    position = 0
    while position < len(text):
        command, position = _next_command(text, position)
        if command.text:
            yield command
        if _COPIES_IN.match(command.text) and (end := _END_OF_DATA.search(text, position)):
            position = end.end()


def _next_command(text: str, position: int) -> tuple[Command, int]:
    """The command from here, which may be empty, and where the next one starts."""
    pieces: list[str] = []
    first = last = position
    depth, verb, previous = 0, "", ""
    position = len(text)
    for kind, start, end in _scan_with_backslashes(text, first):
        token = text[start : min(end, start + 20)].lower()
        if kind == "backslash" and not pieces:
            return Command(start, text[start:end]), end
        if token == ";" or _SENDS.match(token):
            position = end
            break
        if kind == "backslash":
            last = end
            continue
        if not pieces:
            first, last, verb = start, start, token
        elif token in _VERBS and not depth and not _NO_VERB.match(text, start):
            if "\n" in text[last:start] and _starts_anew(verb, previous):
                position = start
                break
            verb = token if verb in ("with", "insert") and token != "with" else verb
        if stop := _broken_quote_end(text, kind, start, end, previous):
            pieces.append(text[last:stop].removesuffix(";"))
            position = stop
            break
        pieces.append(text[last:end])
        depth += (token == "(") - (token == ")")
        previous, last = token, end
    return Command(first, "".join(pieces)), position


def _scan_with_backslashes(text: str, position: int) -> Iterator[tuple[str, int, int]]:
    """One of psql's own commands is a token, to the end of its line."""
    tokens = scan(text, position)
    while token := next(tokens, None):
        if command := _BACKSLASH.match(text, token[1]):
            token, tokens = ("backslash", *command.span()), scan(text, command.end())
        yield token


def _starts_anew(verb: str, previous: str) -> bool:
    """Whether a verb at the start of a line follows a missing semicolon, or a title."""
    if verb in ("select", "update", "delete"):
        return previous not in _GOES_ON
    return verb not in COMMANDS and verb != "("


def _broken_quote_end(text: str, kind: str, start: int, end: int, previous: str) -> int | None:
    """A quote left open would turn the rest of the file inside out, so it ends at a semicolon."""
    if kind == "stray" and text[start] in "'\"/":
        stop = _LAST_ON_LINE.search(text, start)
        return stop.start() + 1 if stop else len(text)
    # What seems to close it would then be the start of the next constant.
    closes = _AFTER_A_QUOTE.match(text, end) and text[end - 2] not in " ("
    if closes or kind not in ("string", "name") or previous in ("as", "do"):
        return None
    stop = _LAST_ON_LINE.search(text, start, end)
    return stop.start() + 1 if stop else None
