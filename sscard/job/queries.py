"""Reading a workload's SELECTs from .sql files."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pglast.parser import ParseError, split

from sscard.errors import Error
from sscard.job.progress import Report
from sscard.job.results import Outcome
from sscard.job.sources import File, open_files
from sscard.job.syntax import why_not_select


class Query(NamedTuple):
    name: str
    sql: str


def read_queries(
    source: str, encoding: str | None, outcome: Outcome, report: Report
) -> list[Query]:
    """The SELECTs in name order. Whatever else the files hold is noted in the outcome."""
    with open_files(source, ".sql", report) as files:
        queries = [query for file in files for query in _read_file(file, encoding, outcome)]
    if not queries:
        reasons = [f"{name}: {why}" for name, why in (outcome.failed | outcome.skipped).items()]
        problem = f"{source} has no .sql file with a SELECT. Give --queries a folder that has."
        raise Error("\n".join([problem, *reasons[:5]]))
    return sorted(queries, key=_natural_order)


def _read_file(file: File, encoding: str | None, outcome: Outcome) -> Iterator[Query]:
    text = "\n".join(file.lines(encoding))
    try:
        statements = list(_statements(text))
    except ParseError as error:
        outcome.failed[file.name] = _describe(error, text)
        return
    reasons = [why_not_select(statement) for statement in statements]
    if all(reasons):
        outcome.skipped[file.name] = next(filter(None, reasons), "empty")
        return
    stem = file.name[: -len(".sql")]
    for number, (statement, reason) in enumerate(zip(statements, reasons, strict=True), 1):
        name = f"{stem}#{number}" if len(statements) > 1 else stem
        if reason:
            outcome.skipped[name] = reason
        else:
            yield Query(name, statement)


def _statements(text: str) -> Iterator[str]:
    """Each statement with the comments above it, and without its semicolon."""
    start = 0
    for statement in split(text, only_slices=True):
        assert isinstance(statement, slice)
        yield text[start : statement.stop].lstrip("; \t\n")
        start = statement.stop


def _describe(error: ParseError, text: str) -> str:
    message, position = error.args
    line = text.count("\n", 0, position) + 1
    return f"line {line}: {message}"


def _natural_order(query: Query) -> list[str | int]:
    parts = re.split(r"(\d+)", query.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
