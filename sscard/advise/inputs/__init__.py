"""Statements from pg_stat_statements, and from files in whichever form they were saved."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice

from sscard.advise.inputs import logs, records, statistics
from sscard.advise.inputs.scripts import looks_like_sql, read_script
from sscard.advise.inputs.statement import Statement
from sscard.advise.inputs.statistics import read_statistics
from sscard.files.text import FileError, read_lines

__all__ = ["Statement", "read_file", "read_statistics"]

_HEAD_LINES = 2000
# A terminal's colours, and Markdown's fences.
_DECORATION = re.compile(r"\x1b\[[\d;]*m|^```\w*$")


def read_file(
    path: str,
    encoding: str | None,
    warn: Callable[[str], None],
    report: Callable[[int, int | None], None],
) -> Iterator[Statement]:
    """SQL, a server log, or pg_stat_statements saved as a table. "-" is standard input."""
    name = "standard input" if path == "-" else path
    try:
        # One log can hold several databases' encodings, and NULs where it was truncated.
        lines = _watched(read_lines(path, encoding, report, strict=False), name, warn)
        lines = (_DECORATION.sub("", line) for line in lines)
        head = list(islice(lines, _HEAD_LINES))
        statement = None
        for statement in _reader(head)(chain(head, lines)):
            yield statement._replace(place=f"{name}, {statement.place}")
        if statement is None:
            warn(f"{name} has no statements. A log needs log_min_duration_statement.")
    except FileError as error:
        raise FileError(f"{name}: {error}") from None


def _reader(head: list[str]) -> Callable[[Iterator[str]], Iterator[Statement]]:
    if table := statistics.export_reader(head):
        return table
    if records.is_json(head):
        return lambda lines: logs.statements_of(records.read_json(lines))
    if not looks_like_sql(head):
        if delimiter := records.csv_delimiter(head):
            return lambda lines: logs.statements_of(records.read_csv(lines, delimiter))
        if records.is_stderr(head):
            return lambda lines: logs.statements_of(records.read_stderr(lines))
    return read_script


def _watched(lines: Iterator[str], name: str, warn: Callable[[str], None]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        yield line
        if "\ufffd" in line:
            warn(
                f"{name}: line {number} has bytes of another encoding. That matters only in a "
                "name: if statements are skipped for it, pass --encoding, such as cp1252."
            )
            yield from lines
