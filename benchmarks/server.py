"""A private PostgreSQL for the length of a benchmark."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from psycopg import sql
from psycopg.rows import TupleRow

from sscard.errors import Error

Connection = psycopg.Connection[TupleRow]


@contextmanager
def sandbox() -> Iterator[str]:
    """Start a server that has the extension installed, and yield a superuser's DSN."""
    with tempfile.TemporaryDirectory(prefix="sscard-bench-") as folder:
        Path(folder).chmod(0o755)  # under root, the server runs as another user
        dsn = _sandbox_command("start", f"{folder}/server").splitlines()[-1]
        try:
            yield dsn
        finally:
            _sandbox_command("stop", f"{folder}/server")


def _sandbox_command(*arguments: str) -> str:
    command = [str(Path(sys.executable).with_name("sscard")), "sandbox", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise Error(done.stderr.strip())
    return done.stdout


def load_table(connection: Connection, name: str, rows: Iterable[str]) -> None:
    """Make the rows a table with one column, `value`. It is not analyzed, now or by autovacuum."""
    table = sql.Identifier(name)
    create = "CREATE UNLOGGED TABLE {} (value text) WITH (autovacuum_enabled = off)"
    connection.execute(sql.SQL(create).format(table))
    with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
        for row in rows:
            copy.write_row((row,))
