"""A query's text predicates, their true counts, and injecting counts into the planner."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from psycopg import errors

from sscard.admin.connection import Connection
from sscard.job.session import SSCARD_MODE, Mode, planning_with
from sscard.job.syntax import read_search


class Predicate(NamedTuple):
    oid: int
    table: str
    text: str
    stock_rows: float
    sscard_rows: float
    needs_card: bool

    @property
    def key(self) -> tuple[str, str]:
        return self.table, self.text


def find_predicates(connection: Connection, query: str) -> list[Predicate]:
    """The predicates that a card could estimate, seen through views, CTEs and partitions."""
    with planning_with(connection, SSCARD_MODE):
        rows = connection.execute(
            "SELECT relation::oid, relation::text, predicate, stock_rows,"
            "  coalesce(sscard_rows, stock_rows), coalesce(starts_with(reason, 'no card'), false)"
            " FROM sscard.explain(%s)"
            " WHERE stock_rows IS NOT NULL"
            "  AND (card IS NOT NULL OR starts_with(reason, 'no card'))",
            [query],
        )
        predicates = [Predicate(*row) for row in rows]
    return list({each.key: each for each in predicates if read_search(each.text)}.values())


class TrueCounts:
    """Counts each predicate once, however many queries share it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._counts: dict[tuple[str, str], int | None] = {}

    def of(self, predicate: Predicate) -> int | None:
        """The rows that match, or None if the count times out, is forbidden, or fails on a row."""
        if predicate.key not in self._counts:
            self._counts[predicate.key] = self._count(predicate)
        return self._counts[predicate.key]

    def _count(self, predicate: Predicate) -> int | None:
        # The server has quoted both parts.
        query = f"SELECT count(*) FROM ONLY {predicate.table} WHERE {predicate.text}"
        try:
            with planning_with(self._connection, SSCARD_MODE):
                [(count,)] = self._connection.execute(query)
        except (errors.QueryCanceled, errors.InsufficientPrivilege, errors.DataError):
            return None
        return int(count)


def injecting(predicates: Iterable[Predicate], rows: Mapping[tuple[str, str], float]) -> Mode:
    """The mode in which the planner takes these rows for the predicates."""
    tables: dict[int, dict[str, float]] = {}
    for predicate in predicates:
        tables.setdefault(predicate.oid, {})[predicate.text] = rows[predicate.key]
    return {**SSCARD_MODE, "sscard.injected": json.dumps(tables, ensure_ascii=False)}
