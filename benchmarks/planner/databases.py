"""Two databases with the same table and statistics, one of them with a card."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from psycopg.conninfo import make_conninfo

from benchmarks.columns import Column
from benchmarks.server import Connection, load_table
from sscard.admin.connection import connect


class Databases(NamedTuple):
    """Each has the table `words(value)`. The stock one has no extension at all."""

    stock: str
    carded: str


@contextmanager
def load_databases(dsn: str, column: Column) -> Iterator[Databases]:
    databases = Databases(make_conninfo(dsn, dbname="stock"), make_conninfo(dsn, dbname="carded"))
    with connect(dsn) as server:
        server.execute("CREATE DATABASE stock")
        with connect(databases.stock) as stock:
            load_table(stock, "words", column.rows)
            stock.execute("VACUUM ANALYZE")
        server.execute("CREATE DATABASE carded TEMPLATE stock")
        with connect(databases.carded) as carded:
            carded.execute("CREATE EXTENSION sscard CASCADE")
            carded.execute("CALL sscard.analyze('words', 'value')")

        yield databases
        server.execute("DROP DATABASE stock")
        server.execute("DROP DATABASE carded")


def explain(connection: Connection, query: str, options: str = "SUMMARY") -> dict[str, Any]:
    [(plans,)] = connection.execute(f"EXPLAIN ({options}, FORMAT JSON) {query}".encode())
    return dict(plans[0])
