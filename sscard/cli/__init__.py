"""The `sscard` command: argument parsing and printing only."""

import sys
from collections.abc import Sequence
from importlib import import_module

from sscard.cli.arguments import Parser, ShowVersion
from sscard.cli.failures import ExitCode, run_reporting_failures

__all__ = ["main"]

# Each has add_commands(subparsers), and imports what is slow only when its command runs.
_COMMAND_MODULES = ["advise", "analyze", "cards", "check", "doctor", "files", "host", "job"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    arguments = sys.argv[1:] if argv is None else argv

    def run() -> int | None:
        parser = _make_parser()
        if not arguments:
            parser.print_help(sys.stderr)
            return ExitCode.USAGE
        args = parser.parse_args(arguments)
        code: int | None = args.run(args)
        return code

    return run_reporting_failures(run)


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
