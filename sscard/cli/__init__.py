"""The `sscard` command: argument parsing and printing only."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from types import FrameType

from sscard.cli.arguments import Parser, ShowVersion
from sscard.cli.failures import ExitCode, describe_failure
from sscard.cli.output import print_error

__all__ = ["main"]

# Each has add_commands(subparsers), and imports what is slow only when its command runs.
_COMMAND_MODULES: list[str] = ["host"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    signal.signal(signal.SIGTERM, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _make_parser().parse_args(argv)
        code = args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("sscard: interrupted", file=sys.stderr)
        return ExitCode.INTERRUPTED
    except BrokenPipeError:
        # Python flushes again at exit, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except Exception as error:
        failure = describe_failure(error)
        if failure is None:
            raise
        print_error(failure.message)
        return failure.code
    return code or ExitCode.OK


def _make_parser() -> Parser:
    parser = Parser(
        prog="sscard",
        description="Row estimates for LIKE '%word%' in PostgreSQL's planner.",
        epilog="example:\n  sscard analyze -d shop -t 'product(name)'\n\n"
        "Run 'sscard COMMAND --help' for a command's options.",
    )
    parser.add_argument("-V", "--version", action=ShowVersion)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMAND_MODULES:
        import_module(f"{__name__}.{name}").add_commands(subparsers)
    return parser


def _terminate(signal_number: int, frame: FrameType | None) -> None:
    """Unwind on SIGTERM, so that queries are cancelled and temporary files removed."""
    raise SystemExit(128 + signal_number)
