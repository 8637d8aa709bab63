"""Stock PostgreSQL: the rows that EXPLAIN shows after one ANALYZE."""

from psycopg import ClientCursor, sql

from benchmarks.columns import Column, Workload
from benchmarks.methods.result import Answers, Result, thinned_workloads
from benchmarks.server import Connection, load_table, spend

_EXPLAIN = "EXPLAIN (FORMAT JSON, SUMMARY) SELECT FROM stock WHERE value LIKE %s"
_STORED_SIZE = """
    SELECT coalesce(pg_column_size(stavalues1), 0) + coalesce(pg_column_size(stanumbers1), 0)
         + coalesce(pg_column_size(stavalues2), 0) + coalesce(pg_column_size(stanumbers2), 0)
    FROM pg_statistic WHERE starelid = 'stock'::regclass
"""


def measure(column: Column, connection: Connection, statistics_target: int) -> Result:
    with connection.transaction(force_rollback=True):
        connection.execute(sql.SQL("SET default_statistics_target = {}").format(statistics_target))
        load_table(connection, "stock", column.rows)
        seconds = spend(connection, "ANALYZE stock").cpu
        [(size,)] = connection.execute(_STORED_SIZE)
        workloads = thinned_workloads(column)
        answers = {kind: _explain(connection, each) for kind, each in workloads.items()}
    return Result(size, seconds, answers)


def _explain(connection: Connection, workload: Workload) -> Answers:
    cursor = ClientCursor(connection)
    plans = [cursor.execute(_EXPLAIN, [each]).fetchall()[0][0][0] for each in workload.patterns]
    seconds = sum(plan["Planning Time"] for plan in plans) / 1000
    return Answers(workload, [plan["Plan"]["Plan Rows"] for plan in plans], seconds)
