"""What the commands' parsers have in common."""

import argparse
import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from sscard.cli.failures import ExitCode
from sscard.cli.output import print_error

Subparsers: TypeAlias = "argparse._SubParsersAction[Parser]"

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


class Parser(argparse.ArgumentParser):
    """A parser whose errors are short, and never repeat a password."""

    def __init__(self, **options: Any) -> None:
        # Abbreviations would stop working as soon as a similar flag was added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        print_error(f"{message}\nRun '{self.prog} --help' for the options and an example.")
        sys.exit(ExitCode.USAGE)


class ShowVersion(argparse.Action):
    """Looks the version up only when asked, since that is slow."""

    def __init__(self, option_strings: list[str], dest: str) -> None:
        super().__init__(option_strings, dest, nargs=0, help="show the version and exit")

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"sscard {version('sscard')}")
        parser.exit()


def add_command(
    subparsers: Subparsers,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    *,
    summary: str,
    example: str,
    details: str = "",
    connects: bool = False,
    json: bool = True,
) -> Parser:
    """Add a command. `run` returns its exit code, or None for success."""
    description = f"{summary[0].upper()}{summary[1:]}. {details}"
    parser = subparsers.add_parser(
        name,
        help=summary.replace("%", "%%"),
        description=textwrap.fill(description, 78),
        epilog="example:\n" + textwrap.indent(example, "  "),
        add_help=not connects,
    )
    parser.set_defaults(run=run)
    if connects:
        parser.add_argument("-?", "--help", action="help", help="show this help message and exit")
        add_connection_flags(parser)
    if json:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "connection options", "PGHOST, PGDATABASE, ~/.pgpass and libpq's other settings apply."
    )
    group.add_argument("-d", "--dbname", help="database name, connection string or URI")
    group.add_argument("-h", "--host", help="server's host name or socket folder")
    group.add_argument("-p", "--port", type=_port, help="server's port")
    group.add_argument("-U", "--username", help="user to connect as")
    prompt = group.add_mutually_exclusive_group()
    prompt.add_argument("-w", "--no-password", action="store_true", help="never ask for a password")
    prompt.add_argument("-W", "--password", action="store_true", help="always ask for a password")


def dsn_from(args: argparse.Namespace) -> str:
    """The connection string that the flags describe, after asking for a password if need be.

    It may hold that password: never print it.
    """
    from getpass import getpass

    from sscard.admin.connection import make_dsn, needs_password, with_password

    dsn = make_dsn(args.dbname, host=args.host, port=args.port, user=args.username)
    if args.password or (not args.no_password and sys.stdin.isatty() and needs_password(dsn)):
        return with_password(dsn, getpass())
    return dsn


def _port(text: str) -> str:
    return ",".join(str(positive_int(port)) for port in text.split(","))


def whole_number(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least} up, not {text!r}")
    if int(text) > sys.maxsize:
        raise argparse.ArgumentTypeError(f"{text} is too large")
    return int(text)


def positive_int(text: str) -> int:
    return whole_number(text, least=1)


def unicode_text(text: str) -> str:
    """Take what the locale could not decode for UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode()
    except UnicodeError:
        raise argparse.ArgumentTypeError(
            f"{text!a} is neither UTF-8 nor in the locale's encoding; check LANG"
        ) from None


def byte_size(text: str) -> int:
    """Read a size as PostgreSQL does, where 1 kB is 1024 bytes."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?", text.strip().lower())
    if not match:
        raise argparse.ArgumentTypeError(f"expected a size such as 500kB or 8MB, not {text!r}")
    return int(float(match[1]) * _UNITS[match[2] or ""])
