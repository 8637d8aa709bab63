"""advise: where would a trigram index or a card help?"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from sscard.cli.arguments import Subparsers, add_command, dsn_from
from sscard.cli.failures import ExitCode
from sscard.cli.output import (
    Report,
    format_size,
    print_error,
    print_json,
    print_table,
    print_warning,
    printable,
    progress,
)
from sscard.errors import Error

if TYPE_CHECKING:
    from sscard.advise.advice import Finding
    from sscard.advise.catalog import Catalog
    from sscard.advise.inputs import Statement
    from sscard.advise.workload import Workload

_REASONS_SHOWN = 5


def add_commands(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "advise",
        _advise,
        summary="find the searched columns, and say where an index or a card would help",
        details="It reads pg_stat_statements, or the files that you name. None of their "
        "statements is run or planned, and nothing is changed without --apply.",
        example="sscard advise -d shop\nsscard advise -d shop postgresql.log.gz app.sql --apply",
        connects=True,
    )
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        help="SQL, or a server log in any format; - is standard input",
    )
    parser.add_argument(
        "-f", "--file", dest="more_files", metavar="FILE", action="append", help="the same"
    )
    parser.add_argument("--encoding", help="such as cp1252, if the files are not Unicode")
    parser.add_argument(
        "--apply", action="store_true", help="build the advised cards, but never an index"
    )


def _advise(args: argparse.Namespace) -> ExitCode:
    from sscard.admin.cards import require_extension
    from sscard.admin.connection import connect
    from sscard.advise.advice import advise
    from sscard.advise.catalog import Catalog
    from sscard.advise.workload import gather

    dsn = dsn_from(args)
    with connect(dsn) as conn, progress() as report:
        if args.apply:
            require_extension(conn)
        catalog = Catalog(conn)
        workload = gather(catalog, _statements(args, catalog, report))
        findings = advise(catalog, workload, report)
        unused = _unused_cards(catalog, workload)
    if not args.json:
        _print_advice(findings, unused)
        _print_counts(workload)
    built, failed = _apply(dsn, findings) if args.apply else ([], False)
    if args.json:
        searches = [asdict(finding) for finding in findings]
        for search in searches:
            del search["buildable"]
        counts = _counts(workload)
        print_json({"searches": searches, "unused_cards": unused, "built": built, **counts})
    elif args.apply:
        print(f"\nBuilt {_several(len(built), 'card')}.")
        for card in built:
            print(
                printable(
                    f"  {card['relation']}({card['expression']}), {format_size(card['size'])}"
                )
            )
    return ExitCode.FAILED if failed else ExitCode.OK


def _statements(
    args: argparse.Namespace, catalog: "Catalog", report: Report
) -> Iterator["Statement"]:
    from sscard.advise.inputs import read_file, read_statistics

    paths = args.files + (args.more_files or [])
    if "-" in paths and sys.stdin.isatty():
        raise Error("standard input is a terminal. Pipe the statements in, or name a file.")
    for path in paths:
        yield from read_file(path, args.encoding, print_warning, partial(report, path))
    if not paths:
        yield from read_statistics(catalog)


def _unused_cards(catalog: "Catalog", workload: "Workload") -> list[dict[str, Any]]:
    from psycopg.errors import LockNotAvailable

    from sscard.advise.advice import unused_cards
    from sscard.advise.sql.spelling import quote_text

    try:
        cards = unused_cards(catalog, workload) if workload.read else []
    except LockNotAvailable:
        print_warning("could not look for unused cards, since a table is locked.")
        return []
    return [
        {
            "relation": card.relation,
            "expression": card.expression,
            "size": card.size,
            "statements": [
                f"CALL sscard.drop({quote_text(card.relation)}, {quote_text(card.expression)});"
            ],
        }
        for card in cards
    ]


def _apply(dsn: str, findings: Sequence["Finding"]) -> tuple[list[dict[str, Any]], bool]:
    """The cards that were built, and whether any failed. One that fails stops no other."""
    import psycopg

    from sscard.admin.analyze import CardOptions, analyze
    from sscard.admin.connection import server_message

    built = []
    failures: list[Error] = []
    with progress() as report:
        for target in dict.fromkeys(t for finding in findings for t in finding.buildable):
            try:
                built += analyze(
                    dsn, [target], CardOptions(fold_case=True), 1, report, failures.append
                )
            except psycopg.Error as error:
                failures.append(Error(f"{target}: {server_message(error)}"))
    for failure in failures:
        print_error(str(failure))
    cards = [{"relation": c.table, "expression": c.expression, "size": c.size} for c in built]
    return cards, bool(failures)


def _counts(workload: "Workload") -> dict[str, Any]:
    return {
        "statements": {
            "read": workload.read,
            "searching": workload.searching,
            "skipped": workload.skipped.total(),
            "other_databases": workload.other_databases,
        },
        "skipped": [
            {"reason": reason, "count": count, "first": workload.first_skipped[reason]}
            for reason, count in workload.skipped.most_common()
        ],
    }


def _print_advice(findings: Sequence["Finding"], unused: Sequence[dict[str, Any]]) -> None:
    if lacking := sum(any(a.kind == "index" for a in finding.advice) for finding in findings):
        print(
            f"A trigram index is missing for {_several(lacking, 'searched column')}. Start there: "
            "that usually costs far more than a wrong estimate.\n"
        )
    rows = [
        (
            finding.relation,
            finding.expression,
            finding.calls,
            _format_time(finding.total_ms),
            ", ".join(dict.fromkeys(_label(advice.kind) for advice in finding.advice)),
        )
        for finding in findings
    ]
    if rows:
        print_table(["table", "column", "calls", "time", "advice"], rows, right={"time"})
    else:
        print("Found no text search of this database's tables.")
    for finding in findings:
        print("", printable(f"{finding.relation}({finding.expression})"), sep="\n")
        for advice in finding.advice:
            size = f", about {format_size(advice.size)}" if advice.size else ""
            print(printable(f"  {_label(advice.kind)}{size}: {advice.reason}"))
            _print_statements(advice.statements)
    if unused:
        print("\nNone of the statements read uses these cards:")
    for card in unused:
        print(
            printable(
                f"  {card['relation']}({card['expression']}), {format_size(card['size'] or 0)}"
            )
        )
        _print_statements(card["statements"])


def _print_statements(statements: Sequence[str]) -> None:
    for statement in statements:
        print(printable(f"    {statement}"))


def _print_counts(workload: "Workload") -> None:
    print(f"\nRead {_several(workload.read, 'statement')}, {workload.searching:,} with a search.")
    if workload.other_databases:
        print(f"Left out {workload.other_databases:,} of other databases.")
    if workload.skipped:
        print(f"Skipped {workload.skipped.total():,} that could not be read:")
    for reason, count in workload.skipped.most_common(_REASONS_SHOWN):
        print(printable(f"  {count:,}: {reason} ({workload.first_skipped[reason]})"))
    if len(workload.skipped) > _REASONS_SHOWN:
        print("  --json lists the rest.")


def _label(kind: str) -> str:
    return "trigram index" if kind == "index" else kind.replace("_", " ")


def _format_time(milliseconds: float | None) -> str:
    if milliseconds is None:
        return ""
    return f"{milliseconds:,.1f} ms" if milliseconds < 1000 else f"{milliseconds / 1000:,.1f} s"


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
