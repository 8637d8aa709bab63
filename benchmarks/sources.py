"""Where a run's columns come from: the data folder, a file or a table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from psycopg import sql

from benchmarks.columns import Column, column_names, load_column, load_paper_workload
from benchmarks.published import PAPER_COLUMN
from sscard.admin.connection import connect
from sscard.admin.targets import Target
from sscard.errors import Error


def folder_columns(data: Path, names: Sequence[str]) -> list[Column]:
    """The named columns, or else all of them."""
    if not column_names(data):
        raise Error(f"there are no columns in {data}. Pass --data, or your own --file or --table.")
    columns = [load_column(name, data) for name in dict.fromkeys(names or column_names(data))]
    for column in columns:
        if column.name == PAPER_COLUMN:
            column.workloads["paper"] = load_paper_workload(data)
    return columns


def table_rows(dsn: str, target: Target) -> Iterator[str | None]:
    """A column or expression of the user's table, which is only read."""
    if target.expression is None:
        raise Error(f"name the column too, as in --table '{target.table}(name)'")
    with connect(dsn) as connection:
        connection.read_only = True
        with connection.transaction():
            [(table,)] = connection.execute("SELECT %s::regclass::text", [target.table])
            # Sorted, so that the seed draws the same patterns however the table is laid out.
            query = sql.SQL('SELECT ({})::text COLLATE "C" FROM {} ORDER BY 1')
            scan = query.format(sql.SQL(target.expression), sql.SQL(table))
            yield from (value for (value,) in connection.cursor().stream(scan))
