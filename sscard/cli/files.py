"""build, estimate and info: the commands that need no PostgreSQL."""

import argparse
import time
from typing import Any

import sscard
from sscard.cli.arguments import Subparsers, add_command, unicode_text
from sscard.cli.card_options import LIBRARY, add_card_options, card_options_from
from sscard.cli.file_options import add_file_options, rows_from
from sscard.cli.output import (
    format_cell,
    format_precision,
    format_size,
    print_json,
    print_table,
    print_warning,
    printable,
    progress,
)


def add_commands(subparsers: Subparsers) -> None:
    _add_build(subparsers)

    parser = add_command(
        subparsers,
        "estimate",
        _estimate,
        summary="estimate the rows that match LIKE patterns, from a card file",
        details="The true count lies between low and high. As in SQL, a pattern with no % or _ "
        "matches whole values only. Put -- before a pattern that starts with a dash.",
        example="sscard estimate titles.card '%love%' 'The %'",
    )
    parser.add_argument("card", metavar="CARD", help="card file")
    parser.add_argument(
        "patterns", metavar="PATTERN", nargs="+", type=unicode_text, help="LIKE pattern"
    )
    parser.add_argument(
        "--escape",
        metavar="CHAR",
        default="\\",
        type=unicode_text,
        help="the patterns' escape character; '' for none (default: \\)",
    )

    parser = add_command(
        subparsers, "info", _info, summary="describe a card file", example="sscard info titles.card"
    )
    parser.add_argument("card", metavar="CARD", help="card file")


def _add_build(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "build",
        _build,
        summary="build a card file from lines of text or a CSV column",
        details="Compression, UTF-8 or UTF-16, line ends, the delimiter and the header's place "
        "are detected. Where the file is ambiguous, the error names the flag that settles it.",
        example="sscard build titles.txt -o titles.card\n"
        "sscard build films.csv.gz --column title --max-size 1MB -o titles.card",
    )
    parser.add_argument("file", metavar="FILE", help="text or CSV file, or - for standard input")
    parser.add_argument("-o", "--output", metavar="CARD", required=True, help="card file to write")
    add_file_options(parser)
    add_card_options(parser, LIBRARY)


def _build(args: argparse.Namespace) -> None:
    from sscard.files.destination import check_destination

    check_destination(args.output, args.file)

    started = time.monotonic()
    with progress() as report:

        def report_reading(done: int, size: int | None) -> None:
            report("reading", done, size)
            if done == size:
                report("building", 0, None)

        card = sscard.build(rows_from(args, report_reading), **card_options_from(args, LIBRARY))
    card.save(args.output)
    seconds = time.monotonic() - started

    info = card.info()
    if not card.rows:
        print_warning("the input has no rows, so the card is of an empty column.")
    if args.json:
        print_json({"card": args.output, **info, "seconds": round(seconds, 3)})
    else:
        print(
            f"{printable(args.output)}: {card.rows:,} row{'s' * (card.rows != 1)}, "
            f"{format_size(info['size'])}, {_precision(info)}, built in {seconds:.1f} s"
        )


def _estimate(args: argparse.Namespace) -> None:
    card = sscard.load(args.card)
    estimates = [(pattern, card.estimate(pattern, args.escape)) for pattern in args.patterns]
    if args.json:
        print_json(
            [{"pattern": p, "rows": e.rows, "low": e.low, "high": e.high} for p, e in estimates]
        )
    else:
        rows = [(pattern, round(e.rows), e.low, e.high) for pattern, e in estimates]
        print_table(["pattern", "rows", "low", "high"], rows)


def _info(args: argparse.Namespace) -> None:
    info = sscard.load(args.card).info()
    if args.json:
        print_json(info)
        return
    facts = {
        "rows": info["rows"],
        "NULLs": info["nulls"],
        "text": format_size(info["text_bytes"]),
        "mean length": f"{info['mean_length']:,.1f} B",
        "distinct characters": info["alphabet"],
        "size": format_size(info["size"]),
        "size limit": format_size(info["max_size"]) if info["max_size"] else "none",
        "precision": _precision(info),
        "ignores case": info["fold_case"],
        "parts": info["parts"],
        "rows changed": info["changed_rows"],
        "needs a rebuild": info["needs_rebuild"],
        "format version": info["format_version"],
    }
    for name, value in facts.items():
        print(f"{name:<21}{format_cell(value)}")


def _precision(info: dict[str, Any]) -> str:
    return format_precision(info["epsilon"], info["sample_fraction"])
