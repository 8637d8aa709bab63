"""analyze: builds a database's cards."""

import argparse
from dataclasses import asdict

from sscard.cli.arguments import Subparsers, add_command, byte_size, dsn_from, positive_int
from sscard.cli.card_options import add_card_options, card_options_from
from sscard.cli.failures import ExitCode
from sscard.cli.output import (
    format_precision,
    format_size,
    print_error,
    print_json,
    print_table,
    progress,
)
from sscard.cli.targets import add_table_flag
from sscard.errors import Error


def add_commands(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "analyze",
        _analyze,
        summary="build cards for a database's text columns",
        details="The cards are built on this machine and stored in the database. Readers and "
        "writers go on meanwhile, and an old card stays in use until the new one is stored. An "
        "option that is left out stays as the card was last built.",
        example="sscard analyze -d shop -t 'product(name, description)' -j 2\n"
        "sscard analyze -d shop -t 'customer(unaccent(name))' --track",
        connects=True,
    )
    add_table_flag(
        parser,
        "all its text columns, or these columns and expressions; may be repeated "
        "(default: every table that you own)",
    )
    parser.add_argument(
        "-j", "--jobs", metavar="N", type=positive_int, default=1, help="build N cards at once"
    )
    group = add_card_options(parser)
    group.add_argument(
        "--fold",
        action=argparse.BooleanOptionalAction,
        help="also build the case-folded card, for ILIKE and lower() (default: yes)",
    )
    group.add_argument(
        "--track",
        action=argparse.BooleanOptionalAction,
        help="log the table's changes, so that a refresh needs no scan (default: no)",
    )
    group.add_argument(
        "--max-log-size",
        metavar="SIZE",
        type=byte_size,
        help="past this, stop logging and mark the card for a rebuild (default: 32MB)",
    )
    group.add_argument(
        "--auto-refresh",
        action=argparse.BooleanOptionalAction,
        help="let the server's background worker keep the card fresh (default: yes)",
    )
    group.add_argument(
        "--allow-rls",
        action=argparse.BooleanOptionalAction,
        help="give its estimates to readers under row-level security, who can then learn how "
        "many of all the table's rows hold any text (default: no)",
    )


def _analyze(args: argparse.Namespace) -> ExitCode:
    from sscard.admin.analyze import CardOptions, analyze

    options = CardOptions(
        **card_options_from(args),
        fold_case=args.fold,
        track=args.track,
        max_log_size=args.max_log_size,
        auto_refresh=args.auto_refresh,
        allow_rls=args.allow_rls,
    )
    failures: list[Error] = []

    def on_failure(error: Error) -> None:
        failures.append(error)
        print_error(str(error))

    dsn = dsn_from(args)
    with progress() as report:
        built = analyze(dsn, args.targets, options, args.jobs, report, on_failure)

    if args.json:
        print_json([asdict(card.stored) | {"seconds": round(card.seconds, 3)} for card in built])
    elif built:
        rows = [
            (
                card.table,
                card.expression,
                card.rows,
                format_size(card.size),
                format_precision(card.stored.epsilon, card.stored.sample_fraction),
                f"{card.seconds:.1f} s",
            )
            for card in built
        ]
        headers = ["table", "column", "rows", "size", "precision", "time"]
        print_table(headers, rows, right={"size", "time"})
    elif not failures:
        print("Nothing to build: found no text column in a table that you own and that holds rows.")
    return ExitCode.FAILED if failures else ExitCode.OK
