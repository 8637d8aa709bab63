"""Times the forge's searches against stock PostgreSQL and the best plans found.

python -m benchmarks.forge [--docs]
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks import markdown
from benchmarks.forge.load import FORGE, add_trigram_indexes, build_cards, load_forge
from benchmarks.forge.shapes import PAGES, SHAPES, draw_searches
from benchmarks.forge.timing import Stopwatch, Times
from benchmarks.server import sandbox
from sscard.admin.connection import connect
from sscard.cli.arguments import positive_int
from sscard.cli.failures import run_reporting_failures
from sscard.cli.output import progress
from sscard.job.progress import Report
from sscard.job.session import connect_read_only

PAGE = Path(__file__).resolve().parents[2] / "docs" / "pages.md"
INDEXES = PLAIN, TRIGRAM = "none", "trigram"

_TIMEOUT_SECONDS = 300
_NOTICEABLE_MS = 2


class Cell(NamedTuple):
    indexes: str
    shape: str
    query: str
    times: Times


def measure(dsn: str, data: Path, terms: int, seed: int, report: Report) -> Iterator[Cell]:
    with connect(dsn) as admin, connect_read_only(dsn, _TIMEOUT_SECONDS) as reader:
        load_forge(admin, data)
        build_cards(admin)
        searches = list(draw_searches(reader, terms, seed))
        reader.execute("SET jit = off; SET max_parallel_workers_per_gather = 0")
        stopwatch = Stopwatch(reader, {})
        for indexes in INDEXES:
            if indexes == TRIGRAM:
                add_trigram_indexes(admin)
            for done, search in enumerate(searches, 1):
                yield Cell(indexes, *search, stopwatch.compare(search.sql))
                report(f"indexes: {indexes}", done, len(searches))


def table(cells: list[Cell], groups: dict[str, list[str]]) -> str:
    rows: list[list[markdown.Cell]] = [
        [
            name,
            indexes,
            *_totals([c.times for c in cells if c.indexes == indexes and c.shape in shapes]),
        ]
        for name, shapes in groups.items()
        for indexes in INDEXES
    ]
    header = [
        "Searches",
        "Text indexes",
        "Share of stock",
        "Over best",
        "Twice as fast",
        "Twice as slow",
    ]
    return markdown.table(header, rows, labels=2)


def _totals(times: list[Times]) -> list[markdown.Cell]:
    stock, sscard, best = map(sum, zip(*times, strict=True))
    return [
        sscard / stock,
        sscard / best,
        f"{fmean(_far_slower(each.stock, each.sscard) for each in times):.1%}",
        f"{fmean(_far_slower(each.sscard, each.stock) for each in times):.1%}",
    ]


def _far_slower(time_ms: float, other_ms: float) -> bool:
    return time_ms > max(2 * other_ms, other_ms + _NOTICEABLE_MS)


def _run(args: argparse.Namespace) -> None:
    with sandbox() as dsn, progress() as report:
        cells = list(measure(dsn, args.data, args.terms, args.seed, report))
    if args.out:
        args.out.write_text(json.dumps([cell._asdict() for cell in cells]))
    totals = table(cells, {"pages": list(PAGES), "all": list(SHAPES)})
    print(table(cells, {shape: [shape] for shape in SHAPES}), totals, sep="\n\n")
    if args.docs:
        markdown.rewrite_block(PAGE, "forge", totals)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=FORGE, help="schema.sql and the CSV files")
    parser.add_argument("--terms", type=positive_int, default=48, help="terms a shape")
    parser.add_argument("--seed", type=int, default=0, help="draws the terms")
    parser.add_argument("--out", type=Path, help="a JSON file for every measurement")
    parser.add_argument("--docs", action="store_true", help="rewrite the table of docs/pages.md")
    args = parser.parse_args()
    return run_reporting_failures(lambda: _run(args))


if __name__ == "__main__":
    sys.exit(main())
