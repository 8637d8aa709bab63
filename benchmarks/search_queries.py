"""Times job_queries/ under stock PostgreSQL, SSCard and true counts, in a private server.

python -m benchmarks.search_queries [--cpu] [--docs]
"""

import argparse
import json
import random
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from benchmarks import markdown
from benchmarks.columns import SHARED_DATA
from benchmarks.forge.timing import Stopwatch as CpuClock
from benchmarks.server import sandbox
from sscard.admin.connection import Connection, connect
from sscard.cli.arguments import positive_int
from sscard.cli.failures import run_reporting_failures
from sscard.cli.output import progress
from sscard.job.cards import build_missing_cards
from sscard.job.load import load
from sscard.job.predicates import TrueCounts, find_predicates, injecting
from sscard.job.progress import Report
from sscard.job.queries import Query, read_queries
from sscard.job.results import Outcome
from sscard.job.schema import TABLES
from sscard.job.session import (
    SSCARD,
    SSCARD_MODE,
    STOCK,
    STOCK_MODE,
    TRUECARD,
    Mode,
    connect_read_only,
)
from sscard.job.shapes import expand_shapes
from sscard.job.timing import Plan, plan, time_query

ROOT = Path(__file__).resolve().parents[1]
WORKLOAD = ROOT / "job_queries"
INDEXES = PLAIN, TRIGRAM = "no trigram indexes", "trigram indexes"
PRICING = {"priced": "on", "unpriced": "off"}

_TIMEOUT_SECONDS = 60
_RUNS = 3
# A plan that takes longer than this is run once: its noise is small beside its time.
_REPEAT_BELOW_MS = 100


class Cell(NamedTuple):
    """One query in one mode, after one ANALYZE."""

    indexes: str
    sample: int
    query: str
    mode: str
    plan: str
    total_ms: float


class Stopwatch:
    """Times a query's modes. Planning is timed each time, but each distinct plan is run once."""

    def __init__(self, connection: Connection, cpu: bool) -> None:
        self._connection = connection
        self._clock = CpuClock(connection, {}) if cpu else None
        if cpu:
            connection.execute("SET max_parallel_workers_per_gather = 0")
        self._runs: dict[tuple[str, str], list[float]] = {}
        self._order = random.Random(0)

    def time(self, query: str, modes: dict[str, Mode]) -> Iterator[tuple[str, str, float]]:
        plans = {name: plan(self._connection, query, mode) for name, mode in modes.items()}
        new = {
            planned.shape: modes[name]
            for name, planned in plans.items()
            if (query, planned.shape) not in self._runs
        }
        # No mode is always the one that warms the caches.
        turns = self._order.sample(list(new.items()), len(new))
        for _, (shape, mode) in product(range(_RUNS), turns):
            runs = self._runs.setdefault((query, shape), [])
            if not runs or min(runs) < _REPEAT_BELOW_MS:
                runs.append(self._execution_ms(query, mode))
        for name, first in plans.items():
            planning = self._planning_ms(query, modes[name], first)
            yield name, first.shape, planning + median(self._runs[query, first.shape])

    def _planning_ms(self, query: str, mode: Mode, first: Plan) -> float:
        if self._clock:
            return self._clock.run(f"EXPLAIN {query}", mode)
        return min(first.planning_ms, plan(self._connection, query, mode).planning_ms)

    def _execution_ms(self, query: str, mode: Mode) -> float:
        if self._clock:
            return max(self._clock.run(query, mode) - self._clock.run(f"EXPLAIN {query}", mode), 0)
        timing = time_query(self._connection, query, mode)
        return timing.execution_ms if timing else _TIMEOUT_SECONDS * 1000


def measure(
    dsn: str, data: Path, terms: int, samples: int, report: Report, cpu: bool = False
) -> list[Cell]:
    load(dsn, str(data), None, report)
    with connect(dsn) as admin, connect_read_only(dsn, _TIMEOUT_SECONDS) as reader:
        for table in TABLES:
            admin.execute(f"ALTER TABLE {table} SET (autovacuum_enabled = off)")
        shapes = read_queries(str(WORKLOAD), None, Outcome(), report)
        queries = list(expand_shapes(reader, shapes, terms, seed=0))
        searches = [each for query in queries for each in find_predicates(reader, query.sql)]
        build_missing_cards(dsn, searches, report)

        # The indexes come first, since they make the true counts quick.
        admin.execute((WORKLOAD / "indexes" / "trigram.sql").read_text())
        truth, stopwatch = TrueCounts(reader), partial(Stopwatch, reader, cpu)
        cells = list(
            _measure_samples(admin, reader, stopwatch(), TRIGRAM, samples, queries, truth, report)
        )
        admin.execute("DROP EXTENSION pg_trgm CASCADE")
        return cells + list(
            _measure_samples(admin, reader, stopwatch(), PLAIN, samples, queries, truth, report)
        )


def _measure_samples(
    admin: Connection,
    reader: Connection,
    stopwatch: Stopwatch,
    indexes: str,
    samples: int,
    queries: list[Query],
    truth: TrueCounts,
    report: Report,
) -> Iterator[Cell]:
    admin.execute("CHECKPOINT")
    for sample in range(samples):
        admin.execute("ANALYZE")
        for done, query in enumerate(queries, 1):
            for timed in stopwatch.time(query.sql, _modes(reader, query, truth)):
                yield Cell(indexes, sample, query.name, *timed)
            report(f"{indexes}, sample {sample + 1}", done, len(queries))


def _modes(reader: Connection, query: Query, truth: TrueCounts) -> dict[str, Mode]:
    predicates = find_predicates(reader, query.sql)
    counts = {each.key: rows for each in predicates if (rows := truth.of(each)) is not None}
    estimators = {SSCARD: SSCARD_MODE, TRUECARD: injecting(predicates, counts)}
    return {STOCK: STOCK_MODE} | {
        f"{name}, {pricing}": {**mode, "sscard.price_matches": setting}
        for (name, mode), (pricing, setting) in product(estimators.items(), PRICING.items())
    }


def totals_table(cells: list[Cell]) -> str:
    rows = []
    for indexes in INDEXES:
        modes = _grouped([cell for cell in cells if cell.indexes == indexes], "mode")
        for mode, own in modes.items():
            true = modes[mode.replace(SSCARD, TRUECARD)]
            agreement = None if TRUECARD in mode or mode == STOCK else _agreement(own, true)
            rows.append([indexes, mode, *_totals(own, modes[STOCK]), agreement])
    header = [
        *("Indexes", "Mode", "Total, s", "Range over samples", "Share of stock"),
        *("Over twice as fast", "Over twice as slow", "Same plan as TrueCard"),
    ]
    return markdown.table(header, rows, labels=2)


def shapes_table(cells: list[Cell]) -> str:
    columns = list(product(INDEXES, PRICING))
    total: dict[tuple[str, str, str], float] = defaultdict(float)
    for cell in cells:
        total[cell.query.partition("/")[0], cell.indexes, cell.mode] += cell.total_ms
    rows: list[list[markdown.Cell]] = [
        [shape, *(total[shape, i, f"{SSCARD}, {p}"] / total[shape, i, STOCK] for i, p in columns)]
        for shape in dict.fromkeys(shape for shape, _, _ in total)
    ]
    return markdown.table(["Shape", *(", ".join(column).capitalize() for column in columns)], rows)


def _totals(own: list[Cell], stock: list[Cell]) -> list[markdown.Cell]:
    seconds = [sum(c.total_ms for c in group) / 1000 for group in _grouped(own, "sample").values()]
    pairs = list(zip(_mean_times(own), _mean_times(stock), strict=True))
    return [
        fmean(seconds),
        f"{min(seconds):.1f} to {max(seconds):.1f}",
        sum(time for time, _ in pairs) / sum(time for _, time in pairs),
        f"{fmean(_far_slower(theirs, ours) for ours, theirs in pairs):.1%}",
        f"{fmean(_far_slower(ours, theirs) for ours, theirs in pairs):.1%}",
    ]


def _far_slower(time_ms: float, other_ms: float) -> bool:
    return time_ms > max(2 * other_ms, other_ms + 1)


def _mean_times(cells: list[Cell]) -> list[float]:
    return [fmean(cell.total_ms for cell in group) for group in _grouped(cells, "query").values()]


def _agreement(ours: list[Cell], theirs: list[Cell]) -> str:
    return f"{fmean(a.plan == b.plan for a, b in zip(ours, theirs, strict=True)):.1%}"


def _grouped(cells: list[Cell], field: str) -> dict[str, list[Cell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[getattr(cell, field)].append(cell)
    return groups


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=SHARED_DATA / "imdb.tgz", help="JOB's CSVs")
    parser.add_argument("--terms", type=positive_int, default=25, help="terms a shape")
    parser.add_argument("--samples", type=positive_int, default=3, help="ANALYZE samples")
    parser.add_argument("--cpu", action="store_true", help="CPU time, without parallel workers")
    parser.add_argument("--out", type=Path, help="a JSON file for every measurement")
    parser.add_argument("--docs", action="store_true", help="rewrite the tables of docs/job.md")
    args = parser.parse_args()
    return run_reporting_failures(lambda: _run(args))


def _run(args: argparse.Namespace) -> None:
    with sandbox() as dsn, progress() as report:
        cells = measure(dsn, args.data, args.terms, args.samples, report, args.cpu)
    if args.out:
        args.out.write_text(json.dumps([cell._asdict() for cell in cells]))
    for name, table in (("totals", totals_table(cells)), ("shapes", shapes_table(cells))):
        print(table, end="\n\n")
        if args.docs:
            markdown.rewrite_block(ROOT / "docs" / "job.md", name, table)


if __name__ == "__main__":
    sys.exit(main())
