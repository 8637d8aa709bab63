"""sscard job load, and sscard job run."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from sscard.cli.arguments import Subparsers, add_command, dsn_from, positive_int
from sscard.cli.failures import ExitCode
from sscard.cli.output import print_json, print_table, printable, progress
from sscard.errors import Error

if TYPE_CHECKING:
    from sscard.job.results import Outcome

_ENCODING_HELP = "the files' encoding, where it is not UTF-8 or UTF-16"
_MAX_TIMEOUT = 2_000_000


def add_commands(subparsers: Subparsers) -> None:
    commands = add_command(
        subparsers,
        "job",
        lambda args: None,
        summary="time queries with and without SSCard: the Join Order Benchmark's, or your own",
        example="sscard job load -d imdb\nsscard job run -d imdb --paper --out results",
        json=False,
    ).add_subparsers(required=True, metavar="COMMAND")
    _add_load(commands)
    _add_run(commands)


def _add_load(commands: Subparsers) -> None:
    parser = add_command(
        commands,
        "load",
        _load,
        summary="load the Join Order Benchmark's 21 tables",
        details="Run it again to carry on after an interruption.",
        example="sscard job load -d imdb --data imdb.tgz",
        connects=True,
    )
    parser.add_argument(
        "--data",
        metavar="SOURCE",
        help="a folder, tar archive or URL with the CSV files (default: download JOB's archive)",
    )
    parser.add_argument("--encoding", help=_ENCODING_HELP)


def _add_run(commands: Subparsers) -> None:
    parser = add_command(
        commands,
        "run",
        _run,
        summary="time SELECTs under PostgreSQL's estimates, SSCard's and true counts",
        details="It builds the cards that the queries lack, and keeps them. The queries run in"
        " read-only transactions. Run it again to carry on after an interruption.",
        example="sscard job run -d shop --queries slow_queries --out results",
        connects=True,
    )
    add = parser.add_argument
    add(
        "--queries",
        metavar="SOURCE",
        help="a .sql file, or a folder, tar archive or URL with some (default: download JOB's)",
    )
    add(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("job-results"),
        help="the folder for the results (default: %(default)s)",
    )
    add("--paper", action="store_true", help="rewrite the queries as the SSCard paper does")
    add(
        "--estimates",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="a further mode: a CSV file with columns table, predicate and rows; may be repeated",
    )
    add("--runs", metavar="N", type=positive_int, default=3, help="timed runs a mode (default: 3)")
    add(
        "--timeout",
        metavar="SECONDS",
        type=_seconds,
        default=300.0,
        help="the limit for each statement (default: 300)",
    )
    add("--terms", metavar="N", type=positive_int, default=25, help="terms a shape (default: 25)")
    add("--seed", metavar="N", type=int, default=0, help="seed for a shape's terms (default: 0)")
    add("--encoding", help=_ENCODING_HELP)


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0.001 <= float(text) <= _MAX_TIMEOUT:
        raise argparse.ArgumentTypeError(
            f"expected seconds from 0.001 to {_MAX_TIMEOUT}, not {text!r}"
        )
    return float(text)


def _load(args: argparse.Namespace) -> None:
    from sscard.job.load import JOB_DATA, load

    dsn = dsn_from(args)
    with progress() as report:
        tables = load(dsn, JOB_DATA if args.data is None else args.data, args.encoding, report)
    if args.json:
        print_json([table._asdict() for table in tables])
    else:
        print_table(["table", "rows", "state"], tables)


def _run(args: argparse.Namespace) -> int:
    with _needing_the_job_extra():
        from sscard.job.answers import Verdict
        from sscard.job.run import JOB_QUERIES, Options, run

    options = Options(
        queries=JOB_QUERIES if args.queries is None else args.queries,
        estimates=args.estimates,
        encoding=args.encoding,
        paper=args.paper,
        runs=args.runs,
        timeout=args.timeout,
        terms=args.terms,
        seed=args.seed,
    )
    dsn = dsn_from(args)
    with progress() as report:
        outcome = run(dsn, options, args.out, report)
    different = [query.name for query in outcome.queries if query.answers == Verdict.DIFFERENT]
    _print_notes(outcome, different)
    if args.json:
        print_json(asdict(outcome))
    else:
        _print_summary(outcome)
        print(f"Report: {printable(str(args.out / 'report.html'))}")
    return ExitCode.PROBLEMS_FOUND if different or outcome.failed else ExitCode.OK


@contextmanager
def _needing_the_job_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise Error(
            f"sscard job run needs the package {error.name}. Run: pip install jinja2 pglast"
        ) from None


def _print_notes(outcome: "Outcome", different: list[str]) -> None:
    for line in (
        *(f"Skipped {name}: {reason}." for name, reason in outcome.skipped.items()),
        *outcome.notes,
        *(f"{name} failed: {cause}" for name, cause in outcome.failed.items()),
        *(f"{name} returned different rows in different modes." for name in different),
    ):
        print(printable(" ".join(line.splitlines())), file=sys.stderr)


def _print_summary(outcome: "Outcome") -> None:
    columns = ["total_ms", "planning_ms", "improved", "regressed", "unchanged", "timed_out"]
    print_table(
        ["mode", *(column.replace("_", " ") for column in columns), "mean q-error"],
        (
            [mode, *(getattr(row, column) for column in columns), row.q_error and row.q_error.mean]
            for mode, row in outcome.summary.items()
        ),
    )
    verdicts = Counter(query.answers for query in outcome.queries)
    print("\nResults across modes:", ", ".join(f"{n} {verdict}" for verdict, n in verdicts.items()))
