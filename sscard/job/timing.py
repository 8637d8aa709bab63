"""Planning and timing one query."""

import hashlib
import json
from typing import Any, NamedTuple

import psycopg

from sscard.admin.connection import Connection
from sscard.job.session import Mode, planning_with

_ESTIMATES = {
    *("Startup Cost", "Total Cost", "Plan Rows", "Plan Width"),
    *("Planned Partitions", "Budget", "Extra per Match"),
}


class Timing(NamedTuple):
    planning_ms: float
    execution_ms: float


class Plan(NamedTuple):
    shape: str
    planning_ms: float


def plan(connection: Connection, query: str, mode: Mode) -> Plan:
    """Plan a query. Shapes are equal where plans differ in their estimates alone."""
    explained = _explain(connection, query, mode, "SUMMARY, FORMAT JSON")[0][0]
    work = [_without_estimates(explained["Plan"]), explained.get("JIT", {}).get("Options")]
    shape = hashlib.sha256(json.dumps(work).encode()).hexdigest()[:16]
    return Plan(shape, explained["Planning Time"])


def plan_text(connection: Connection, query: str, mode: Mode) -> str:
    return "\n".join(_explain(connection, query, mode, "FORMAT TEXT"))


def time_query(connection: Connection, query: str, mode: Mode) -> Timing | None:
    """Run a query once, by the server's clock. None means that it ran out of time."""
    try:
        explained = _explain(connection, query, mode, "ANALYZE, TIMING OFF, FORMAT JSON")[0][0]
    except psycopg.errors.QueryCanceled:
        return None
    return Timing(explained["Planning Time"], explained["Execution Time"])


def _explain(connection: Connection, query: str, mode: Mode, options: str) -> list[Any]:
    with planning_with(connection, mode):
        return [line for (line,) in connection.execute(f"EXPLAIN ({options}) {query}")]


def _without_estimates(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _without_estimates(node[key]) for key in node if key not in _ESTIMATES}
    if isinstance(node, list):
        return [_without_estimates(item) for item in node]
    return node
