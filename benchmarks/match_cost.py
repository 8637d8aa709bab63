"""What a text match costs, in the planner's unit: one operator. extension/price.c holds the result.

The unit comes from the planner's own sum for a plain scan: its time, over its cost in operators.
Each match is timed on text of several lengths, and a line is fitted through those times. Joins
take longer for their cost than scans do, so their unit is measured as well.
"""

import argparse
import random
import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from statistics import linear_regression, median
from typing import NamedTuple

from benchmarks.markdown import Cell, table
from benchmarks.planner.databases import explain
from benchmarks.server import Connection, load_table, sandbox
from sscard.admin.connection import connect
from sscard.cli.failures import run_reporting_failures

_ROWS = 2_000
_LENGTHS = (8, 32, 128, 512)
_ROUNDS = 20
_SCANS_A_ROUND = 5
_CPU_OPERATOR_COST = 0.0025

_JOIN_METHODS = ("hashjoin", "mergejoin", "nestloop")
_JOIN = "SELECT parent.name, child.id FROM parent JOIN child ON child.parent_id = parent.id"
_JOINED_TABLES = """
    SELECT setseed(0);
    CREATE TABLE parent AS
        SELECT id, md5(id::text) AS name FROM generate_series(1, 50000) AS id ORDER BY random();
    CREATE TABLE child AS
        SELECT id, ceil(random() * 50000)::int AS parent_id FROM generate_series(1, 200000) AS id;
    ALTER TABLE parent ADD PRIMARY KEY (id);
    CREATE INDEX ON child (parent_id)"""

# English letters, about as often as they occur.
_LETTERS = "eeeeeetttttaaaaooooiiiinnnnssshhhrrrddllcumwfgypbvk         "

# Nothing matches, as is true of most rows in a search. A fold is timed without a match.
_BASELINE = "value IS NULL"
_CLAUSES = {
    "LIKE '%word%'": "value LIKE '%sample1%'",
    "prefix": "value LIKE 'sample1%'",
    "strpos()": "strpos(value, 'sample1') > 0",
    "regex": "value ~ 'sample1'",
    "fold, C collation": 'lower(value COLLATE "C") IS NULL',
    "fold, libc collation": "lower(value) IS NULL",
    "fold, ICU collation": 'lower(value COLLATE "und-x-icu") IS NULL',
}


class _Trial(NamedTuple):
    query: str
    join_method: str | None = None


class _Timing(NamedTuple):
    """In nanoseconds."""

    total: float
    per_operator: float


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.match_cost", description=__doc__)
    parser.parse_args(argv)
    return run_reporting_failures(_run)


def _run() -> None:
    with sandbox() as dsn, connect(dsn) as connection:
        connection.execute("SET max_parallel_workers_per_gather = 0; SET jit = off")
        _load_tables(connection)
        has_icu = connection.execute(
            "SELECT FROM pg_collation WHERE collname = 'und-x-icu'"
        ).rowcount
        clauses = {name: sql for name, sql in _CLAUSES.items() if has_icu or "icu" not in sql}
        scans = [_scan(*pair) for pair in product(_LENGTHS, [_BASELINE, *clauses.values()])]
        joins = [_Trial(_JOIN, method) for method in _JOIN_METHODS]
        timings = _time(connection, scans, joins)

    unit = median(timings[_scan(length, _BASELINE)].per_operator for length in _LENGTHS)
    join_unit = median(timings[join].per_operator for join in joins)
    rows: list[list[Cell]] = []
    for name, clause in clauses.items():
        per_row, per_byte = _fit(timings, clause)
        rows.append([name, per_row / unit, 100 * per_byte / unit])
    print(table(["Work", "Operators a row", "Operators for 100 bytes"], rows))
    print(f"\nOne operator is {unit:.1f} ns in a scan, and {join_unit:.1f} ns in a join.")
    print(f"So against joins, a match costs {unit / join_unit:.2f} of these figures.")


def _load_tables(connection: Connection) -> None:
    for length in _LENGTHS:
        draw = random.Random(length)
        rows = ("".join(draw.choices(_LETTERS, k=length)) for _ in range(_ROWS))
        load_table(connection, f"text_{length}", rows)
    connection.execute(_JOINED_TABLES)
    connection.execute("VACUUM ANALYZE")


def _scan(length: int, clause: str) -> _Trial:
    return _Trial(f"SELECT FROM text_{length} WHERE {clause}")


def _time(
    connection: Connection, scans: list[_Trial], joins: list[_Trial]
) -> dict[_Trial, _Timing]:
    """The least of many runs, taken in turns, since a machine's speed drifts."""
    runs = defaultdict(list)
    for _ in range(_ROUNDS):
        for trial in scans * _SCANS_A_ROUND + joins:
            runs[trial].append(_time_once(connection, trial))
    return {trial: min(timings) for trial, timings in runs.items()}


def _time_once(connection: Connection, trial: _Trial) -> _Timing:
    with connection.transaction(force_rollback=True):
        for method in _JOIN_METHODS:
            connection.execute(f"SET enable_{method} = {method == trial.join_method}".encode())
        run = explain(connection, trial.query, "ANALYZE, TIMING off")
    nanoseconds = run["Execution Time"] * 1e6
    return _Timing(nanoseconds, nanoseconds * _CPU_OPERATOR_COST / run["Plan"]["Total Cost"])


def _fit(timings: dict[_Trial, _Timing], clause: str) -> tuple[float, float]:
    """Nanoseconds a row and a byte. Fitting times a byte keeps long text from swamping short."""
    per_byte = [
        (timings[_scan(length, clause)].total - timings[_scan(length, _BASELINE)].total)
        / (_ROWS * length)
        for length in _LENGTHS
    ]
    return linear_regression([1 / length for length in _LENGTHS], per_byte)


if __name__ == "__main__":
    sys.exit(main())
