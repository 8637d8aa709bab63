"""A private PostgreSQL for the length of a benchmark."""

import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import LiteralString, NamedTuple

from psycopg import sql

from sscard.admin.connection import Connection
from sscard.admin.host.download import obtain_installation
from sscard.admin.host.sandbox import Sandbox

__all__ = ["Connection", "load_table", "sandbox", "spend"]


class Seconds(NamedTuple):
    clock: float
    cpu: float  # of the backend and its children; the clock's where there is no /proc


@contextmanager
def sandbox(preload: bool = False) -> Iterator[str]:
    """Start a server that has the extension installed, and yield a superuser's DSN."""
    with tempfile.TemporaryDirectory(prefix="sscard-bench-") as folder:
        server = Sandbox(Path(folder))
        server.start(obtain_installation)
        try:
            if preload:
                with (server.datadir / "postgresql.conf").open("a") as settings:
                    settings.write("shared_preload_libraries = sscard\n")
                server.stop_server()
                server.start_server()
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


def spend(connection: Connection, statement: LiteralString) -> Seconds:
    """Run a statement on a server of this machine."""
    start, before = time.perf_counter(), _cpu_seconds(connection)
    connection.execute(statement)
    return Seconds(time.perf_counter() - start, _cpu_seconds(connection) - before)


def _cpu_seconds(connection: Connection) -> float:
    stat = Path(f"/proc/{connection.info.backend_pid}/stat")
    if not stat.exists():
        return time.perf_counter()
    ticks = stat.read_text().rpartition(")")[2].split()[11:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
