"""Turns what went wrong into one message and an exit code."""

import io
import os
import signal
import sys
from collections.abc import Callable
from enum import IntEnum
from types import FrameType
from typing import NamedTuple

from sscard.cli.output import print_error
from sscard.errors import Error


class ExitCode(IntEnum):
    OK = 0
    FAILED = 1
    USAGE = 2
    NO_CONNECTION = 3
    PROBLEMS_FOUND = 4
    INTERRUPTED = 130
    BROKEN_PIPE = 141


class Failure(NamedTuple):
    message: str
    code: ExitCode = ExitCode.FAILED


def run_reporting_failures(action: Callable[[], int | None]) -> int:
    """Run a whole program, and return its exit code."""
    signal.signal(signal.SIGTERM, _terminate)
    _prepare_streams()
    try:
        code = action()
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("sscard: interrupted", file=sys.stderr)
        return ExitCode.INTERRUPTED
    except BrokenPipeError:
        # Python flushes again at exit, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except Exception as error:
        failure = _describe_failure(error)
        if failure is None:
            raise
        print_error(failure.message)
        return failure.code
    return code or ExitCode.OK


def _prepare_streams() -> None:
    # A scheduler may have closed some.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _terminate(signal_number: int, frame: FrameType | None) -> None:
    """Unwind on SIGTERM, so that queries are cancelled and temporary files removed."""
    raise SystemExit(128 + signal_number)


def _describe_failure(error: BaseException) -> Failure | None:
    """What to tell the user, or None for a bug of ours, which deserves its traceback."""
    # A command that has not imported psycopg cannot have met a database error.
    if "psycopg" in sys.modules and (failure := _describe_database_failure(error)):
        return failure
    if isinstance(error, Error):
        return Failure(str(error))
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return Failure(f"{error.filename}: {cause}" if error.filename else cause)
    if isinstance(error, MemoryError):
        return Failure("out of memory")
    return None


def _describe_database_failure(error: BaseException) -> Failure | None:
    import psycopg

    from sscard.admin.connection import ConnectError, server_message

    if isinstance(error, ConnectError):
        return Failure(str(error), ExitCode.NO_CONNECTION)
    if isinstance(error, psycopg.Error):
        return Failure(server_message(error))
    return None
