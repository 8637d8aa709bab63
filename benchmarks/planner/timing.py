"""Planning times, each as a ratio of two times taken in turns."""

import os
from statistics import fmean, median

from psycopg import sql

from benchmarks.columns import Column, thin
from benchmarks.markdown import Cell
from benchmarks.planner.databases import Databases, explain
from benchmarks.server import Connection
from sscard.admin.connection import connect

_CONNECTIONS = 8
_BATCH = 50
_MOST_PATTERNS = 1000

# Looping in the server keeps the client's work out of the caches that planning uses.
_TIMER = """
CREATE FUNCTION pg_temp.planning_times(queries text[]) RETURNS SETOF float8 LANGUAGE plpgsql AS $$
DECLARE
    query text;
    plan json;
BEGIN
    FOREACH query IN ARRAY queries LOOP
        EXECUTE 'EXPLAIN (SUMMARY, FORMAT JSON) ' || query INTO plan;
        RETURN NEXT plan -> 0 ->> 'Planning Time';
    END LOOP;
END $$
"""


def measure(databases: Databases, column: Column) -> dict[str, Cell]:
    words = _searches(column, "words")
    plain = ["SELECT * FROM words WHERE value = 'word'"] * _MOST_PATTERNS
    return {
        "one LIKE ÷ stock": _warm_ratio(databases, words),
        "one ILIKE ÷ stock": _warm_ratio(
            databases, [q.replace(" LIKE", " ILIKE", 1) for q in words]
        ),
        "no LIKE ÷ stock": _warm_ratio(databases, plain),
        "wildcards ÷ a scan": 1 / _scan_ratio(databases, _searches(column, "wildcards")),
    }


def _searches(column: Column, workload: str) -> list[str]:
    """Each pattern only once, so that none is remembered."""
    patterns = thin(list(dict.fromkeys(column.workloads[workload].patterns)), _MOST_PATTERNS)
    return [f"SELECT * FROM words WHERE value LIKE {sql.quote(like)}" for like in patterns]


def _warm_up(connection: Connection) -> None:
    # A virtual machine's cores can differ in speed by a tenth, so all backends share one.
    os.sched_setaffinity(connection.info.backend_pid, {min(os.sched_getaffinity(0))})
    connection.execute(_TIMER)
    _mean_planning_time(connection, ["SELECT * FROM words WHERE value LIKE '%warm up%'"] * _BATCH)


def _mean_planning_time(connection: Connection, queries: list[str]) -> float:
    times = connection.execute("SELECT * FROM pg_temp.planning_times(%s)", [queries])
    return fmean(milliseconds for (milliseconds,) in times)


def _warm_ratio(databases: Databases, queries: list[str]) -> float:
    batches = [queries[start : start + _BATCH] for start in range(0, len(queries), _BATCH)]
    ratios = []
    # Backends differ by a few percent for their whole lives, and so may first and second place.
    for turn in range(_CONNECTIONS):
        swapped = turn % 2
        first_dsn, second_dsn = reversed(databases) if swapped else databases
        with connect(first_dsn) as first, connect(second_dsn) as second:
            _warm_up(first)
            _warm_up(second)
            for batch in batches:
                times = _mean_planning_time(first, batch), _mean_planning_time(second, batch)
                stock, carded = reversed(times) if swapped else times
                ratios.append(carded / stock)
    return median(ratios)


def _scan_ratio(databases: Databases, searches: list[str]) -> float:
    with connect(databases.carded) as carded:
        carded.execute("SET max_parallel_workers_per_gather = 0")
        _warm_up(carded)
        planning = _mean_planning_time(carded, searches)
        scans = [explain(carded, search, "ANALYZE, TIMING off") for search in thin(searches, 15)]
    return float(median(scan["Execution Time"] for scan in scans)) / planning
