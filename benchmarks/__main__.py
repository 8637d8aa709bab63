"""The benchmark's command line."""

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from benchmarks import report
from benchmarks.columns import SHARED_DATA, Column
from benchmarks.lab import Lab, say
from benchmarks.methods.result import UnavailableError
from benchmarks.sources import folder_columns, table_rows
from benchmarks.studies import (
    breakdown,
    comparison,
    components,
    costs,
    scale,
    targets,
    tradeoff,
    updates,
)
from benchmarks.workloads import make_column
from sscard.admin.targets import parse_targets
from sscard.cli.arguments import Parser, add_connection_flags, dsn_from, positive_int
from sscard.cli.failures import run_reporting_failures
from sscard.cli.file_options import add_file_options, rows_from
from sscard.errors import Error

STUDIES: dict[str, Callable[[Lab], report.Report]] = {
    study.__name__: study
    for study in (
        comparison.compare,
        tradeoff.tradeoff,
        costs.costs,
        targets.targets,
        comparison.quoted,
        breakdown.breakdown,
        components.fit,
        components.height,
        components.pushup,
        updates.updates,
        scale.scale,
    )
}
_ON_FIXED_DATA = ("quoted", "scale")  # left out by default when the user chooses the data


def main(argv: Sequence[str] | None = None) -> int:
    return run_reporting_failures(lambda: _run(_make_parser().parse_args(argv)))


def _make_parser() -> Parser:
    listing = "\n".join(f"  {name:<11}{study.__doc__}" for name, study in STUDIES.items())
    parser = Parser(
        prog="python -m benchmarks",
        description="Measure SSCard and its baselines, and write tables and plots.",
        epilog=f"studies:\n{listing}\n\nexamples:\n"
        "  python -m benchmarks compare fit --columns movie_titles film_plots\n"
        "  python -m benchmarks --file films.csv --column title\n"
        "  python -m benchmarks compare -d shop --table 'product(name)'",
        add_help=False,
    )
    parser.add_argument("-?", "--help", action="help", help="show this help message and exit")
    parser.add_argument("studies", metavar="STUDY", nargs="*", type=_study, help="default: all")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--columns", metavar="NAME", nargs="+", help="of the data folder")
    source.add_argument("--file", help="your own text or CSV file, or - for standard input")
    source.add_argument("-t", "--table", help="your own 'table(column, ...)'; it is only read")
    source.add_argument(
        "--docs", action="store_true", help="use every column, and rewrite docs/benchmarks.md"
    )
    parser.add_argument("--data", metavar="DIR", type=Path, default=SHARED_DATA, help="data folder")
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default="bench-results", help="default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument(
        "--patterns",
        metavar="N",
        type=positive_int,
        default=1000,
        help="draws for each workload of a file or table (default: %(default)s)",
    )
    add_file_options(parser)
    add_connection_flags(parser)
    return parser


def _study(name: str) -> str:
    if name not in STUDIES:
        raise argparse.ArgumentTypeError(f"expected one of {', '.join(STUDIES)}, not {name!r}")
    return name


def _run(args: argparse.Namespace) -> None:
    chosen_data = args.columns or args.file or args.table
    names = args.studies or [n for n in STUDIES if not (chosen_data and n in _ON_FIXED_DATA)]
    columns = [] if names == ["scale"] else _columns(args)
    args.out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as cleanup:
        lab = Lab(columns, args.seed, cleanup, None if chosen_data else args.data / "forge")
        for name in names:
            _run_study(name, lab, args)
    say(f"The full tables and the plots are in {args.out}")


def _columns(args: argparse.Namespace) -> list[Column]:
    if args.file:
        return [make_column(Path(args.file).name, rows_from(args), args.patterns, args.seed)]
    if args.table:
        dsn = dsn_from(args)
        return [
            make_column(str(target), table_rows(dsn, target), args.patterns, args.seed)
            for target in parse_targets(args.table)
        ]
    return folder_columns(args.data, args.columns)


def _run_study(name: str, lab: Lab, args: argparse.Namespace) -> None:
    lab.gaps.clear()
    try:
        result = STUDIES[name](lab)
    except UnavailableError as error:
        raise Error(f"the study {name} cannot run: {error}") from None
    result = result.with_notes(f"Not measured: {what}: {why}" for what, why in lab.gaps.items())
    report.write(name, result, args.out)
    if args.docs and report.is_published(name):
        report.publish(name, result)
    print(f"\n## {name}\n\n{result.summary or args.out / f'{name}.png'}\n", flush=True)


if __name__ == "__main__":
    sys.exit(main())
