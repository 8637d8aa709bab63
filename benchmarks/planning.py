"""What cards do to planning: its time, and its accuracy as EXPLAIN shows it."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.columns import SHARED_DATA, Column
from benchmarks.lab import say
from benchmarks.markdown import Cell, rewrite_block, table
from benchmarks.planner import accuracy, timing
from benchmarks.planner.databases import Databases, load_databases
from benchmarks.server import sandbox
from benchmarks.sources import folder_columns
from benchmarks.workloads import make_column
from sscard.cli.failures import run_reporting_failures
from sscard.cli.file_options import add_file_options, rows_from

PAGE = Path(__file__).resolve().parents[1] / "docs" / "planner.md"

Study = Callable[[Databases, Column], dict[str, Cell]]
STUDIES: dict[str, Study] = {
    "time": timing.measure,
    "spellings": accuracy.measure_spellings,
    "small-cards": accuracy.measure_small_cards,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planning", description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--columns", metavar="NAME", nargs="+", help="of the data folder")
    source.add_argument("--file", help="your own text or CSV file, or - for standard input")
    source.add_argument("--docs", action="store_true", help="rewrite docs/planner.md's tables")
    parser.add_argument("--data", metavar="DIR", type=Path, default=SHARED_DATA, help="data folder")
    add_file_options(parser)
    return run_reporting_failures(lambda: _run(parser.parse_args(argv)))


def _run(args: argparse.Namespace) -> None:
    results: dict[str, dict[str, dict[str, Cell]]] = {name: {} for name in args.studies}
    for column, databases in _loaded(_columns(args)):
        for name, by_column in results.items():
            say(f"{column.name}: {name}")
            by_column[column.name] = STUDIES[name](databases, column)

    for name, by_column in results.items():
        text = _tabulate(by_column)
        print(f"\n## {name}\n\n{text}")
        if args.docs:
            rewrite_block(PAGE, name, text)


def _columns(args: argparse.Namespace) -> list[Column]:
    if args.file:
        return [make_column(Path(args.file).name, rows_from(args), 1000, 0)]
    return folder_columns(args.data, args.columns)


def _loaded(columns: list[Column]) -> Iterator[tuple[Column, Databases]]:
    with sandbox() as dsn:
        for column in columns:
            with load_databases(dsn, column) as databases:
                yield column, databases


def _tabulate(by_column: dict[str, dict[str, Cell]]) -> str:
    measures = dict.fromkeys(measure for cells in by_column.values() for measure in cells)
    rows = [[name, *(cells.get(name) for cells in by_column.values())] for name in measures]
    return table(["", *by_column], rows)


if __name__ == "__main__":
    sys.exit(main())
