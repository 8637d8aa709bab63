"""The session of the backend that runs this, through PL/Python."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import IO, Any

import plpy

from sscard.errors import BuildError
from sscard.server.child import WorkerError, find_python, run_worker
from sscard.server.session import Argument, Refusal, Row, sqlstate_of

# Relative to the data directory. The server empties it when it starts.
TEMP_DIR = "base/pgsql_tmp"

# A transaction block, and a loop over a query that writes.
_COMMIT_FORBIDDEN = ("2D000", "55000")


class Backend:
    def __init__(self, *, in_background: bool = False) -> None:
        self.in_background = in_background

    def call(self, function: str, *arguments: Argument) -> list[Row]:
        return list(plpy.execute(*_prepare(function, arguments)))

    def stream(self, function: str, *arguments: Argument) -> Iterator[bytes]:
        for row in plpy.cursor(*_prepare(function, arguments)):
            yield from row.values()

    def step(self) -> AbstractContextManager[object]:
        subtransaction: AbstractContextManager[object] = plpy.subtransaction()
        return subtransaction

    def commit(self) -> bool:
        try:
            plpy.commit()
        except plpy.SPIError as error:
            if sqlstate_of(error) in _COMMIT_FORBIDDEN:
                return False
            raise
        return True

    def new_spool(self) -> IO[bytes]:
        os.makedirs(TEMP_DIR, mode=0o700, exist_ok=True)
        return tempfile.TemporaryFile(dir=TEMP_DIR)

    def work(self, task: str, spool: IO[bytes], options: Mapping[str, Any]) -> dict[str, bytes]:
        folder = os.path.abspath(TEMP_DIR)
        return run_worker(task, spool, options, self.poll, python=find_python(), temp_dir=folder)

    def poll(self) -> None:
        """Raises for a cancel, and when the background worker must give way."""
        plpy.execute("SELECT sscard._poll()" if self.in_background else "SELECT")


def describe_failure(error: Exception) -> list[str]:
    """SQLSTATE, message and hint, for SQL to raise: PL/Python would add a traceback."""
    if isinstance(error, Refusal):
        return [error.sqlstate, error.message, error.hint]
    if isinstance(error, plpy.SPIError):
        return [error.sqlstate, str(error), error.spidata[2] or ""]
    if isinstance(error, OSError):
        hint = f'Check the free space for {TEMP_DIR}, and run "sscard doctor".'
        return ["58030", f"could not build the card: {error}", hint]
    codes: dict[type, str] = {BuildError: "22000", WorkerError: "53000"}
    return [codes.get(type(error), "22P03"), str(error), ""]


def _prepare(function: str, arguments: tuple[Argument, ...]) -> tuple[object, list[bytes]]:
    """Literals take the types of the function's parameters."""
    binary: list[bytes] = []
    words = []
    for argument in arguments:
        if isinstance(argument, bytes):
            binary.append(argument)
            words.append(f"${len(binary)}")
        else:
            words.append(plpy.quote_nullable(None if argument is None else str(argument)))
    query = f"SELECT * FROM {function}({', '.join(words)})"
    return plpy.prepare(query, ["pg_catalog.bytea"] * len(binary)), binary
