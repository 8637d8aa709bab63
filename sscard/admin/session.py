"""A client's connection, as the steps of a build use it."""

import tempfile
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import IO, Any, cast

from psycopg import IsolationLevel, sql
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row

from sscard.admin.connection import Connection
from sscard.server.child import run_worker
from sscard.server.session import Argument, Row


class Client:
    in_background = False

    def __init__(self, conn: Connection, poll: Callable[[], object] = lambda: None) -> None:
        self._conn = conn
        self._poll = poll

    def call(self, function: str, *arguments: Argument) -> list[Row]:
        cursor = self._conn.cursor(row_factory=dict_row, binary=True)
        return list(cursor.execute(*_query(function, arguments)))

    def stream(self, function: str, *arguments: Argument) -> Iterator[bytes]:
        rows = self._conn.cursor(binary=True).stream(*_query(function, arguments))
        # An unfinished stream holds the connection, which a rollback would wait for.
        with closing(cast(Generator[tuple[bytes], None, None], rows)):
            for (value,) in rows:
                yield value

    @contextmanager
    def step(self) -> Iterator[None]:
        if self.commit():
            # While it waits for its child, it then keeps no row from VACUUM.
            self._conn.isolation_level = IsolationLevel.READ_COMMITTED
        with self._conn.transaction():
            self._conn.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield

    def commit(self) -> bool:
        """Each step commits by itself."""
        return self._conn.info.transaction_status == TransactionStatus.IDLE

    def new_spool(self) -> IO[bytes]:
        return tempfile.TemporaryFile()

    def work(self, task: str, spool: IO[bytes], options: Mapping[str, Any]) -> dict[str, bytes]:
        return run_worker(task, spool, options, self._poll)


def _query(function: str, arguments: tuple[Argument, ...]) -> tuple[sql.Composed, list[Argument]]:
    """As strings, arguments take the types of the function's parameters."""
    query = sql.SQL("SELECT * FROM {}({})").format(
        sql.Identifier(*function.split(".")), sql.SQL(", ").join(sql.Placeholder() * len(arguments))
    )
    return query, [str(value) if isinstance(value, int) else value for value in arguments]
