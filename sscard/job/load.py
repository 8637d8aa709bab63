"""Loading JOB's tables. Each is loaded and indexed in one transaction, so a rerun can carry on."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import psycopg

from sscard.admin.connection import Connection, connect, server_message
from sscard.errors import Error
from sscard.job.progress import Report
from sscard.job.schema import TABLES, index_statements, table_statement
from sscard.job.sources import File, open_files

JOB_DATA = "http://event.cwi.nl/da/job/imdb.tgz"

# Tells our tables from a user's own of the same name, which must be left alone.
_COMMENT = "Loaded by sscard job load"
_LINES_PER_BLOCK = 20_000


class Table(NamedTuple):
    table: str
    rows: int
    state: str


def load(dsn: str, source: str, encoding: str | None, report: Report) -> list[Table]:
    """Load the tables that are missing, and analyze all."""
    with connect(dsn) as connection:
        connection.execute("SET statement_timeout = 0")
        if not _value(connection, "SELECT pg_try_advisory_lock(hashtext('sscard job load'))"):
            raise Error("another load of this database is under way. Wait for it to end.")
        missing = [table for table in TABLES if not _is_loaded(connection, table)]
        if missing:
            with open_files(source, ".csv", report) as files:
                for table, file in _files_for(missing, files, source).items():
                    _load_table(connection, table, file, encoding, report)
        for done, table in enumerate(TABLES, 1):
            connection.execute(f"VACUUM (ANALYZE) {table}")
            report("analyzing", done, len(TABLES))
        # The tables are of use without it, and `job run` says how to get it.
        with suppress(psycopg.DatabaseError):
            connection.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
        return [
            Table(
                table,
                _value(connection, f"SELECT count(*) FROM {table}"),
                "loaded" if table in missing else "kept from an earlier load",
            )
            for table in TABLES
        ]


def _value(connection: Connection, query: str) -> int:
    [(value,)] = connection.execute(query)
    return int(value)


def _is_loaded(connection: Connection, table: str) -> bool:
    query = "SELECT obj_description(oid, 'pg_class') FROM pg_class WHERE oid = to_regclass(%s)"
    found = connection.execute(query, [table]).fetchone()
    if found and found != (_COMMENT,):
        raise Error(
            f'the database has a table "{table}" of its own, which was left as it is.'
            " Load into an empty database."
        )
    return found is not None


def _files_for(tables: list[str], files: list[File], source: str) -> dict[str, File]:
    by_table = {file.name.lower().removesuffix(".csv"): file for file in files}
    if absent := [f"{table}.csv" for table in tables if table not in by_table]:
        raise Error(
            f"{source} lacks {', '.join(absent)}. Give --data a folder or tar archive with a CSV"
            " file for each of JOB's tables; an empty file makes an empty table."
        )
    return {table: file for table, file in by_table.items() if table in tables}


def _load_table(
    connection: Connection, table: str, file: File, encoding: str | None, report: Report
) -> None:
    statement = f"COPY {table} FROM STDIN (FORMAT csv, ESCAPE '\\', FREEZE)"
    try:
        with connection.transaction():
            connection.execute(table_statement(table))
            with connection.cursor().copy(statement) as copy:
                sent = 0
                for block in _blocks(file.lines(encoding)):
                    copy.write(block)
                    sent += len(block)
                    report(table, min(sent, file.size), file.size + 1)
            for index in index_statements(table):
                connection.execute(index)
            connection.execute(f"COMMENT ON TABLE {table} IS '{_COMMENT}'")
    except (psycopg.DataError, psycopg.IntegrityError) as error:
        raise Error(
            f"{file.name}: {server_message(error)}\n{error.diag.context or ''}\nJOB's files have"
            ' commas, no header, and \\" for a quote. Mend the file and run the command again.'
        ) from None
    report(table, 1, 1)


def _blocks(lines: Iterator[str]) -> Iterator[str]:
    """The lines in large pieces, without the blank ones at the end, which COPY would refuse."""
    blanks = ""
    while batch := list(islice(lines, _LINES_PER_BLOCK)):
        text = blanks + "\n".join(batch)
        block = text.rstrip("\n")
        blanks = text[len(block) :] + "\n"
        yield block
