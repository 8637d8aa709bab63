"""What a text match costs, in the planner's unit: one operator. extension/price.c holds the result.

The unit comes from the planner's own sum for a plain scan: its time, over its cost in operators.
Each match is timed on text of several lengths, and a line is fitted through those times.
"""

import argparse
import random
import sys
from collections.abc import Sequence
from statistics import linear_regression, median

from benchmarks.markdown import Cell, table
from benchmarks.planner.databases import explain
from benchmarks.server import Connection, load_table, sandbox
from sscard.admin.connection import connect
from sscard.cli.failures import run_reporting_failures

_ROWS = 2_000
_LENGTHS = (8, 32, 128, 512)
_REPEATS = 60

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


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.match_cost", description=__doc__)
    parser.parse_args(argv)
    return run_reporting_failures(_run)


def _run() -> None:
    with sandbox() as dsn, connect(dsn) as connection:
        connection.execute("SET max_parallel_workers_per_gather = 0; SET jit = off")
        for length in _LENGTHS:
            _load_text(connection, length)
        unit = _operator_nanoseconds(connection)
        has_icu = connection.execute(
            "SELECT FROM pg_collation WHERE collname = 'und-x-icu'"
        ).rowcount
        rows = [
            _fit(connection, name, clause, unit)
            for name, clause in _CLAUSES.items()
            if has_icu or "icu" not in clause
        ]
    print(f"One operator is {unit:.1f} ns.\n")
    print(table(["Work", "Operators a row", "Operators for 100 bytes"], rows))


def _load_text(connection: Connection, length: int) -> None:
    draw = random.Random(length)
    rows = ("".join(draw.choices(_LETTERS, k=length)) for _ in range(_ROWS))
    load_table(connection, f"text_{length}", rows)
    connection.execute(f"VACUUM ANALYZE text_{length}".encode())


def _row_nanoseconds(connection: Connection, length: int, clause: str) -> float:
    """The least of several runs, since other work on the machine can only add time."""
    query = f"SELECT FROM text_{length} WHERE {clause}"
    runs = (explain(connection, query, "ANALYZE, TIMING off") for _ in range(_REPEATS))
    return float(min(run["Execution Time"] for run in runs)) * 1e6 / _ROWS


def _operator_nanoseconds(connection: Connection) -> float:
    [(operator_cost,)] = connection.execute("SELECT current_setting('cpu_operator_cost')::float8")

    def on_table(length: int) -> float:
        plan = explain(connection, f"SELECT FROM text_{length} WHERE {_BASELINE}")["Plan"]
        operators = plan["Total Cost"] / operator_cost / _ROWS
        return _row_nanoseconds(connection, length, _BASELINE) / float(operators)

    return median(map(on_table, _LENGTHS))


def _fit(connection: Connection, name: str, clause: str, unit: float) -> list[Cell]:
    extra = [
        _row_nanoseconds(connection, length, clause)
        - _row_nanoseconds(connection, length, _BASELINE)
        for length in _LENGTHS
    ]
    slope, intercept = linear_regression(_LENGTHS, extra)
    return [name, intercept / unit, 100 * slope / unit]


if __name__ == "__main__":
    sys.exit(main())
