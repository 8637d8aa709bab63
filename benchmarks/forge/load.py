"""Loads the forge into an empty database.

python -m benchmarks.forge.load DSN [--trigrams] [--no-cards]
"""

import argparse
import gzip
import sys
from pathlib import Path

from benchmarks.columns import SHARED_DATA
from sscard.admin.connection import Connection, connect
from sscard.cli.failures import run_reporting_failures
from sscard.errors import Error

FORGE = SHARED_DATA / "forge"
TABLES = "project", "commits", "file", "change"
SEARCHED = ("commits", "subject"), ("commits", "body"), ("file", "path")


def load_forge(connection: Connection, folder: Path = FORGE) -> None:
    """The tables, with their keys and statistics. Autovacuum leaves them alone."""
    if not (folder / "schema.sql").is_file():
        raise Error(f"there is no forge in {folder}. Pass --data.")
    tables, _, keys = (folder / "schema.sql").read_text().partition("-- After loading")
    connection.execute(tables.encode())
    for table in TABLES:
        connection.execute(f"ALTER TABLE {table} SET (autovacuum_enabled = off)")
        with (
            gzip.open(folder / f"{table}.csv.gz") as file,
            connection.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy,
        ):
            while block := file.read(1 << 20):
                copy.write(block)
    connection.execute(keys.encode())
    connection.execute("VACUUM ANALYZE")
    connection.execute("SELECT pg_stat_force_next_flush()")


def add_trigram_indexes(connection: Connection) -> None:
    """DROP EXTENSION pg_trgm CASCADE takes them away again."""
    connection.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
    for table, column in SEARCHED:
        connection.execute(f"CREATE INDEX ON {table} USING gin ({column} gin_trgm_ops)")


def build_cards(connection: Connection) -> None:
    connection.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
    for table, column in SEARCHED:
        connection.execute("CALL sscard.analyze(%s, %s)", [table, column])


def _run(args: argparse.Namespace) -> None:
    with connect(args.dsn) as connection:
        load_forge(connection, args.data)
        if args.trigrams:
            add_trigram_indexes(connection)
        if args.cards:
            build_cards(connection)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dsn")
    parser.add_argument("--data", type=Path, default=FORGE, help="schema.sql and the CSV files")
    parser.add_argument("--trigrams", action="store_true", help="index the searched columns")
    parser.add_argument("--no-cards", dest="cards", action="store_false")
    args = parser.parse_args()
    return run_reporting_failures(lambda: _run(args))


if __name__ == "__main__":
    sys.exit(main())
