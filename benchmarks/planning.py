"""What cards do to planning: its time, and its accuracy as EXPLAIN shows it."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median

from benchmarks.columns import SHARED_DATA, Column
from benchmarks.lab import say
from benchmarks.markdown import Cell, rewrite_block, table
from benchmarks.planner import accuracy, budget, connections, timing
from benchmarks.planner.databases import Databases, load_databases
from benchmarks.server import sandbox
from benchmarks.sources import folder_columns
from benchmarks.workloads import make_column
from sscard.cli.failures import run_reporting_failures
from sscard.cli.file_options import add_file_options, rows_from

PAGE = Path(__file__).resolve().parents[1] / "docs" / "planner.md"

Results = dict[str, dict[str, Cell]]
Study = Callable[[Databases, Column], dict[str, Cell]]
STUDIES: dict[str, Study] = {
    "time": timing.measure,
    "partitions": budget.measure,
    "spellings": accuracy.measure_spellings,
    "small-cards": accuracy.measure_small_cards,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planning", description=__doc__)
    studies = [*STUDIES, "connections"]
    parser.add_argument("--studies", nargs="+", choices=studies, default=studies)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--columns", metavar="NAME", nargs="+", help="of the data folder")
    source.add_argument("--file", help="your own text or CSV file, or - for standard input")
    source.add_argument("--docs", action="store_true", help="rewrite docs/planner.md's tables")
    parser.add_argument("--data", metavar="DIR", type=Path, default=SHARED_DATA, help="data folder")
    add_file_options(parser)
    return run_reporting_failures(lambda: _run(parser.parse_args(argv)))


def _run(args: argparse.Namespace) -> None:
    columns = _columns(args)
    results: dict[str, Results] = {name: {} for name in args.studies if name in STUDIES}
    for column, databases in _loaded(columns) if results else ():
        for name, by_column in results.items():
            say(f"{column.name}: {name}")
            by_column[column.name] = STUDIES[name](databases, column)

    summaries = {name: _summarize(by_column) for name, by_column in results.items()}
    if "connections" in args.studies:
        say(f"{columns[0].name}: connections")
        results["connections"] = summaries["connections"] = connections.measure(columns[0])

    for name, by_column in results.items():
        print(f"\n## {name}\n\n{_tabulate(by_column)}")
        if args.docs and f"<!-- {name} -->" in PAGE.read_text(encoding="utf-8"):
            rewrite_block(PAGE, name, _tabulate(summaries[name]))


def _columns(args: argparse.Namespace) -> list[Column]:
    if args.file:
        return [make_column(Path(args.file).name, rows_from(args), 1000, 0)]
    return folder_columns(args.data, args.columns)


def _loaded(columns: list[Column]) -> Iterator[tuple[Column, Databases]]:
    with sandbox() as dsn:
        for column in columns:
            with load_databases(dsn, column) as databases:
                yield column, databases


def _summarize(by_column: Results) -> Results:
    """The page shows each measure's range over the columns."""
    values: dict[str, list[float]] = {}
    for cells in by_column.values():
        for measure, value in cells.items():
            if isinstance(value, float):
                values.setdefault(measure, []).append(value)
    statistics: dict[str, Callable[[list[float]], float]] = {"median": median, "worst": max}
    return {
        name: {measure: statistic(found) for measure, found in values.items()}
        for name, statistic in statistics.items()
    }


def _tabulate(by_column: Results) -> str:
    measures = dict.fromkeys(measure for cells in by_column.values() for measure in cells)
    rows = [[name, *(cells.get(name) for cells in by_column.values())] for name in measures]
    return table(["", *by_column], rows)


if __name__ == "__main__":
    sys.exit(main())
