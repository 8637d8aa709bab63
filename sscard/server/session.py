"""What the steps of a build need of a connection: the backend's own, or a client's."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import IO, Any, Protocol, TypeAlias, TypeVar

from sscard.errors import Error

Row: TypeAlias = Mapping[str, Any]
Argument: TypeAlias = str | int | bytes | None

LOCK_NOT_AVAILABLE = "55P03"
QUERY_CANCELED = "57014"

_DEADLOCK_DETECTED = "40P01"
_PATIENCE_SECONDS = 60
_Result = TypeVar("_Result")


class Refusal(Error):
    """An error that reaches SQL with this code and hint."""

    def __init__(self, sqlstate: str, message: str, hint: str = "") -> None:
        super().__init__(f"{message}\n{hint}" if hint else message)
        self.sqlstate = sqlstate
        self.message = message
        self.hint = hint


class Session(Protocol):
    """Errors of the server come as exceptions that have a `sqlstate`."""

    in_background: bool

    def call(self, function: str, *arguments: Argument) -> list[Row]:
        """The rows of a function, named with its schema."""

    def stream(self, function: str, *arguments: Argument) -> Iterator[bytes]:
        """The same, a value at a time."""

    def step(self) -> AbstractContextManager[object]:
        """All or nothing. After an error, its locks are gone."""

    def commit(self) -> bool:
        """Make the steps so far last, and let go of all locks. False in a transaction block."""

    def new_spool(self) -> IO[bytes]: ...

    def work(self, task: str, spool: IO[bytes], options: Mapping[str, Any]) -> dict[str, bytes]:
        """Make images in a child process."""


def value_of(session: Session, function: str, *arguments: Argument) -> Any:
    [row] = session.call(function, *arguments)
    [value] = row.values()
    return value


def sqlstate_of(error: BaseException) -> str | None:
    return getattr(error, "sqlstate", None)


def message_of(error: BaseException) -> str:
    return str(error).partition("\n")[0]


def is_busy(error: BaseException) -> bool:
    return sqlstate_of(error) in (LOCK_NOT_AVAILABLE, _DEADLOCK_DETECTED)


def patiently(
    session: Session, table: str, step: Callable[[], _Result], *, stalls_others: bool = False
) -> _Result:
    """Take a step, which fails soon if it cannot have a lock, until it succeeds.

    Between attempts we hold nothing, not even a snapshot. In a transaction block we do, so there
    we give up as soon as anyone waits for us. The background worker never tries twice.
    """
    started = time.monotonic()
    while True:
        try:
            with session.step():
                return step()
        except Exception as error:
            if session.in_background or not is_busy(error):
                raise

        holding = not session.commit()
        patience = _PATIENCE_SECONDS if holding or stalls_others else math.inf
        if time.monotonic() - started > (_lock_timeout(session) or patience) or (
            holding and value_of(session, "sscard._poll")
        ):
            hint = "Try again when the long transactions that use the table have ended."
            raise Refusal(LOCK_NOT_AVAILABLE, f"could not lock {table} for its card", hint)
        session.call("pg_catalog.pg_sleep", "0.2")


def _lock_timeout(session: Session) -> float:
    setting: str = value_of(session, "pg_catalog.current_setting", "lock_timeout")
    unit = setting.lstrip("0123456789")
    seconds = {"": 0, "ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
    return int(setting.removesuffix(unit)) * seconds[unit]
