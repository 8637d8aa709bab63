"""A private PostgreSQL for the length of a benchmark."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from psycopg import sql

from sscard.admin.connection import Connection
from sscard.admin.host.download import obtain_installation
from sscard.admin.host.sandbox import Sandbox

__all__ = ["Connection", "load_table", "sandbox"]


@contextmanager
def sandbox() -> Iterator[str]:
    """Start a server that has the extension installed, and yield a superuser's DSN."""
    with tempfile.TemporaryDirectory(prefix="sscard-bench-") as folder:
        server = Sandbox(Path(folder))
        server.start(obtain_installation)
        try:
            yield server.dsn
        finally:
            server.stop()


def load_table(connection: Connection, name: str, rows: Iterable[str]) -> None:
    """Make the rows a table with one column, `value`. It is not analyzed, now or by autovacuum."""
    table = sql.Identifier(name)
    create = "CREATE UNLOGGED TABLE {} (value text) WITH (autovacuum_enabled = off)"
    connection.execute(sql.SQL(create).format(table))
    with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
        for row in rows:
            copy.write_row((row,))
