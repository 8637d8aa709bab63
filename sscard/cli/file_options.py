"""The flags that say how to read a file of rows."""

import argparse
import sys
from collections.abc import Callable, Iterator

from sscard.cli.arguments import unicode_text, whole_number
from sscard.cli.output import print_warning
from sscard.errors import Error


def add_file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    shape = group.add_mutually_exclusive_group()
    shape.add_argument(
        "-c", "--column", type=unicode_text, help="CSV column, by name or by number from 1"
    )
    shape.add_argument("--lines", action="store_true", help="a line is a row, even in a CSV file")
    group.add_argument("--encoding", help="such as cp1252, if the file is not Unicode")
    group.add_argument("--delimiter", metavar="CHAR", type=_delimiter, help="such as ';' or tab")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the table has a header"
    )
    group.add_argument("--skip", metavar="N", type=whole_number, help="lines to leave out first")
    group.add_argument(
        "--quoting",
        choices=["double", "backslash", "none"],
        help='a quote in a field is "" (the default), \\", or a plain character',
    )
    group.add_argument(
        "--null", metavar="TEXT", type=unicode_text, help="the value that means NULL, such as ''"
    )
    group.add_argument(
        "--tidy",
        action="store_true",
        help="trim values, compose accents (NFC), and make no-break spaces and CRs spaces",
    )


def rows_from(
    args: argparse.Namespace, report: Callable[[int, int | None], None] = lambda done, size: None
) -> Iterator[str | None]:
    """Stream the rows of `args.file`. `report` hears the bytes read, and the file's size."""
    from sscard.files import Hints, read_rows

    if args.column is None and (args.delimiter or args.quoting or args.header is not None):
        raise Error("--delimiter, --header and --quoting describe a table. Add --column.")
    if args.file == "-" and sys.stdin.isatty():
        raise Error("standard input is a terminal. Pipe the rows in, or name a file.")
    return read_rows(
        str(args.file),
        args.column,
        lines=args.lines,
        encoding=args.encoding,
        hints=Hints(args.delimiter, args.header, args.skip, args.quoting),
        null=args.null,
        tidy=args.tidy,
        warn=print_warning,
        report=report,
    )


def _delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t"}.get(text.lower(), text)
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError(f"expected one character such as ';', or tab: {text!r}")
    return text
