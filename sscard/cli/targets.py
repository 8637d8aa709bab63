"""What the commands that work on a database's cards have in common."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sscard.admin.targets import Target, parse_targets
from sscard.cli.arguments import dsn_from, unicode_text
from sscard.cli.output import print_warning
from sscard.errors import Error

if TYPE_CHECKING:
    from psycopg.errors import Diagnostic

    from sscard.admin.connection import Connection


def add_table_flag(parser: argparse._ActionsContainer, help: str, required: bool = False) -> None:
    parser.add_argument(
        "-t",
        "--table",
        dest="targets",
        metavar="TABLE",
        action="extend",
        type=_targets,
        default=[],
        required=required,
        help=f"'table' or 'table(column, ...)': {help}",
    )


def _targets(text: str) -> list[Target]:
    try:
        return parse_targets(unicode_text(text))
    except Error as error:
        raise argparse.ArgumentTypeError(str(error)) from None


@contextmanager
def database(args: argparse.Namespace) -> Iterator["Connection"]:
    """A connection to a database with the extension, which passes on the server's warnings."""
    from sscard.admin.cards import require_extension
    from sscard.admin.connection import connect

    with connect(dsn_from(args)) as conn:
        require_extension(conn)
        conn.add_notice_handler(_show_warning)
        yield conn


def _show_warning(notice: "Diagnostic") -> None:
    from sscard.admin.connection import notice_message

    if notice.severity_nonlocalized == "WARNING":
        print_warning(notice_message(notice))
