"""Checking that a query returns the same rows in every mode, as far as SQL promises that."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
import psycopg
from numpy.typing import NDArray
from pglast import ast
from pglast.enums import LimitOption

from sscard.admin.connection import Connection
from sscard.job.session import STOCK, Mode, planning_with
from sscard.job.syntax import deparse, find, function_name, parse

# The rows' hashes, sorted: a plan may return rows in any order that ORDER BY leaves open.
Answer = NDArray[np.int64]

# A sum's last digits depend on the order of its terms.
_ROUNDED_FLOATS = {"extra_float_digits": "-4"}


class Verdict(StrEnum):
    EQUAL = "equal"
    TIED = "equal but for ties under LIMIT"
    OPEN = "not comparable"
    UNCHECKED = "not checked"
    DIFFERENT = "different"


def compare_answers(
    connection: Connection, query: str, modes: Mapping[str, Mode]
) -> tuple[Verdict, set[str]]:
    """Run a query in each mode on one snapshot. Return the verdict and the modes that timed out."""
    with connection.transaction(force_rollback=True):
        fetched = {name: _fetch(connection, query, mode) for name, mode in modes.items()}
        answers = [answer for answer in fetched.values() if answer is not None]
        verdict = _judge(connection, query, modes[STOCK], answers)
    timed_out = {name for name, answer in fetched.items() if answer is None}
    return Verdict.UNCHECKED if timed_out and verdict == Verdict.EQUAL else verdict, timed_out


def _judge(connection: Connection, query: str, stock: Mode, answers: list[Answer]) -> Verdict:
    if all(np.array_equal(answer, answers[0]) for answer in answers):
        return Verdict.EQUAL
    select = parse(query)
    if _is_limited(select) and len({len(answer) for answer in answers}) == 1:
        allowed = _fetch(connection, _with_ties(query), stock)
        if allowed is None:
            return Verdict.UNCHECKED
        if all(_is_part(answer, allowed) for answer in answers):
            return Verdict.TIED
    return Verdict.OPEN if _leaves_rows_open(connection, select) else Verdict.DIFFERENT


def _fetch(connection: Connection, query: str, mode: Mode) -> Answer | None:
    try:
        with (
            planning_with(connection, {**mode, **_ROUNDED_FLOATS}),
            connection.cursor().copy(f"COPY ({query}\n) TO STDOUT") as rows,
        ):
            return np.sort(np.fromiter((hash(bytes(row)) for row in rows), np.int64))
    except psycopg.errors.QueryCanceled:
        return None


def _is_limited(select: Any) -> bool:
    return select.limitCount is not None or select.limitOffset is not None


def _with_ties(query: str) -> str:
    """The query for every row that its LIMIT and OFFSET could let through."""
    select = parse(query)
    count, offset = select.limitCount, select.limitOffset
    select.limitCount = select.limitOffset = None
    select.limitOption = LimitOption.LIMIT_OPTION_DEFAULT
    if not select.sortClause or count is None or getattr(count, "isnull", False):
        return deparse(select)
    last = " + ".join(f"({deparse(part)})::bigint" for part in (count, offset) if part is not None)
    return f"{deparse(select)} FETCH FIRST ({last}) ROWS WITH TIES"


def _is_part(part: Answer, whole: Answer) -> bool:
    def occurrences(rows: Answer) -> NDArray[np.intp]:
        return np.searchsorted(rows, part, "right") - np.searchsorted(rows, part, "left")

    return bool(np.all(occurrences(part) <= occurrences(whole)))


def _leaves_rows_open(connection: Connection, select: Any) -> bool:
    """Whether the rows may rightly depend on the order of reading, or on chance."""
    selects = list(find(select, ast.SelectStmt))
    calls = list(find(select, ast.FuncCall))
    return (
        any(_is_limited(inner) for inner in selects[1:])
        or any(any(inner.distinctClause or ()) for inner in selects)
        or any(call.over or _collects_unordered(call) for call in calls)
        or any(find(select, ast.RangeTableSample))
        or _any_volatile(connection, [function_name(call) for call in calls])
    )


def _collects_unordered(call: Any) -> bool:
    return function_name(call).endswith(("agg", "any_value")) and not call.agg_order


def _any_volatile(connection: Connection, functions: list[str]) -> bool:
    query = "SELECT FROM pg_proc WHERE proname = ANY(%s) AND provolatile = 'v'"
    return connection.execute(query, [functions]).rowcount > 0
