"""Turns what went wrong into one message and an exit code."""

import sys
from enum import IntEnum
from typing import NamedTuple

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


def describe_failure(error: BaseException) -> Failure | None:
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
