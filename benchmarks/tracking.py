"""What tracking a table costs and keeps, measured through the database.

python -m benchmarks.tracking [COLUMN ...] [--page docs/operations.md]
"""

import argparse
import random
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

import psycopg

from benchmarks.columns import Column, column_names, load_column
from benchmarks.markdown import Cell, rewrite_block, table
from benchmarks.scores import q_errors, summarize
from benchmarks.server import Connection, sandbox

HEADER = (
    "Column",
    "q-error after a fifth changes",
    "Refresh of 1%, s",
    "Rebuild, s",
    "INSERT … SELECT ÷ untracked",
    "COPY ÷ untracked",
    "Single rows ÷ untracked",
)

RUNS = 3
WRITE_RUNS = 9
SINGLE_ROWS = 2000
PATTERNS = 500


def measure(db: Connection, column: Column) -> list[Cell]:
    rows = random.Random(0).sample(column.rows, len(column.rows))
    db.execute("CREATE UNLOGGED TABLE source (id int, value text)")
    with db.cursor().copy("COPY source FROM STDIN") as copy:
        for row in enumerate(rows):
            copy.write_row(row)
    db.execute("VACUUM ANALYZE source")

    error = error_after_changes(db, column)
    refresh, rebuild = refresh_and_rebuild_seconds(db, len(rows))
    slowdowns = write_slowdowns(db, rows)
    db.execute("DROP TABLE source, tracked, untracked")
    return [column.name, error, refresh, rebuild, *slowdowns]


def error_after_changes(db: Connection, column: Column) -> float:
    """Insert, update and delete a fifteenth of the rows each, to end with the column as it is."""
    share = {"k": len(column.rows) // 15}
    create_table(db, "tracked")
    for statement in (
        "INSERT INTO tracked SELECT * FROM source WHERE id >= 2 * %(k)s",
        "INSERT INTO tracked SELECT id - 3 * %(k)s, value FROM source"
        " WHERE id >= 2 * %(k)s AND id < 4 * %(k)s",
        "CALL sscard.analyze('tracked', 'value', track => true)",
        "DELETE FROM tracked WHERE id < 0",
        "UPDATE tracked t SET value = s.value FROM source s WHERE s.id = t.id AND t.id < %(k)s",
        "INSERT INTO tracked SELECT * FROM source WHERE id >= %(k)s AND id < 2 * %(k)s",
    ):
        db.execute(statement, share)
    # This rebuilds a card that was near its max_size.
    db.execute("CALL sscard.refresh()")
    db.execute("VACUUM ANALYZE tracked")

    words = column.workloads["words"].thinned(PATTERNS)
    return summarize(q_errors([planned_rows(db, p) for p in words.patterns], words.truth)).mean


def refresh_and_rebuild_seconds(db: Connection, rows: int) -> tuple[float, float]:
    refreshes, rebuilds = [], []
    for _ in range(RUNS):
        rebuilds.append(seconds(lambda: db.execute("CALL sscard.analyze('tracked', 'value')")))
        db.execute("UPDATE tracked SET value = value || '.' WHERE id < %s", [rows // 100])
        refreshes.append(seconds(lambda: refresh(db)))
    return min(refreshes), min(rebuilds)


def write_slowdowns(db: Connection, rows: Sequence[str]) -> list[float]:
    """Tracked time over untracked, on tables with no index, where the share is the largest."""
    create_table(db, "untracked")
    with db.cursor().copy("COPY source TO STDOUT (FORMAT binary)") as dump:
        dumped = b"".join(dump)

    def insert_select(name: str) -> None:
        db.execute(f"INSERT INTO {name} TABLE source")

    def copy_in(name: str) -> None:
        with db.cursor().copy(f"COPY {name} FROM STDIN (FORMAT binary)") as copy:
            copy.write(dumped)

    def single_rows(name: str) -> None:
        for row in rows[:SINGLE_ROWS]:
            db.execute(f"INSERT INTO {name} VALUES (0, %s)", [row])

    return [slowdown(db, write) for write in (insert_select, copy_in, single_rows)]


def slowdown(db: Connection, write: Callable[[str], None]) -> float:
    tracked, untracked = [], []
    for _ in range(WRITE_RUNS):
        # The rebuild empties the log. A full one would make tracking look cheaper than it is.
        db.execute("TRUNCATE tracked, untracked")
        db.execute("CALL sscard.refresh()")
        tracked.append(seconds(lambda: write("tracked")))
        untracked.append(seconds(lambda: write("untracked")))
        expect(db, "state = 'pending'")
    return min(tracked) / min(untracked)


def create_table(db: Connection, name: str) -> None:
    db.execute(f"CREATE TABLE {name} (id int, value text) WITH (autovacuum_enabled = off)")


def refresh(db: Connection) -> None:
    db.execute("CALL sscard.refresh()")
    expect(db, "refreshed_at IS NOT NULL")


def expect(db: Connection, condition: str) -> None:
    if not db.execute(f"SELECT FROM sscard.stats WHERE {condition}").rowcount:
        raise RuntimeError(f"the card is not as the benchmark needs it: {condition}")


def planned_rows(db: Connection, pattern: str) -> float:
    query = "EXPLAIN (FORMAT JSON) SELECT FROM tracked WHERE value LIKE %s"
    ((plan,),) = db.execute(query, [pattern], prepare=False)
    return float(plan[0]["Plan"]["Plan Rows"])


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("columns", nargs="*", metavar="COLUMN", help="default: all shared columns")
    parser.add_argument("--page", type=Path, help="a page whose block 'tracking' takes the table")
    arguments = parser.parse_args()

    columns = map(load_column, arguments.columns or column_names())
    with sandbox() as dsn, psycopg.connect(dsn, autocommit=True) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
        # Waiting for the disk would hide the cost of tracking.
        db.execute("SET synchronous_commit = off; SET max_parallel_workers_per_gather = 0")
        db.execute("SET sscard.auto_refresh = off")
        rows = [measure(db, column) for column in columns]
    print(table(HEADER, rows))
    if arguments.page:
        figures = [[float(str(row[at])) for row in rows] for at in range(1, len(HEADER))]
        summary = [
            (name, median(each), max(each)) for name, each in zip(HEADER[1:], figures, strict=True)
        ]
        rewrite_block(arguments.page, "tracking", table(("", "Median", "Worst"), summary))


if __name__ == "__main__":
    main()
