"""check: is a card worth keeping?"""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING

from sscard.cli.arguments import Subparsers, add_command, positive_int, whole_number
from sscard.cli.output import print_json, print_table, print_warning, printable, progress
from sscard.cli.targets import add_table_flag, database

if TYPE_CHECKING:
    from sscard.admin.check import Check


def add_commands(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "check",
        _check,
        summary="compare stock and SSCard estimates with true counts",
        details="Searches for words of random rows, counts the matches in a read-only scan, and "
        "prints the q-error: the factor by which an estimate is off, so 1 is perfect.",
        example="sscard check -d shop -t 'product(name)' --terms 50",
        connects=True,
    )
    add_table_flag(parser, "only these cards; may be repeated (default: all)")
    parser.add_argument(
        "--terms", metavar="N", type=positive_int, default=100, help="words to try (default: 100)"
    )
    parser.add_argument("--seed", metavar="N", type=whole_number, default=0, help="for other words")
    parser.add_argument("--ilike", action="store_true", help="search with ILIKE instead of LIKE")
    parser.add_argument("-v", "--verbose", action="store_true", help="also list each search")


def _check(args: argparse.Namespace) -> None:
    from sscard.admin.check import check_cards

    with database(args) as conn, progress() as report:
        checks = check_cards(
            conn,
            args.targets,
            terms=args.terms,
            seed=args.seed,
            ilike=args.ilike,
            warn=print_warning,
            report=report,
        )
    if args.json:
        print_json([asdict(check) for check in checks])
        return
    for check in checks if args.verbose else ():
        print(printable(f"{check.relation}({check.expression})"))
        rows = [(s.pattern, s.true, round(s.stock), round(s.sscard)) for s in check.searches]
        print_table(["pattern", "true", "stock", "SSCard"], dict.fromkeys(rows))
        print()
    _print_summary(checks)


def _print_summary(checks: Sequence["Check"]) -> None:
    rows = []
    for check in checks:
        names = (check.relation, check.expression, len(check.searches))
        rows.append((*names, "stock", *astuple(check.stock)))
        rows.append((*names, "SSCard", *astuple(check.sscard)))
    print_table(["table", "column", "terms", "estimator", "mean q-error", "median", "max"], rows)
