"""Planning many wildcard patterns on many partitions, with cards and without."""

from statistics import fmean, median

from psycopg import sql

from benchmarks.columns import Column, thin
from benchmarks.markdown import Cell
from benchmarks.planner.databases import Databases, explain
from sscard.admin.accuracy import q_error
from sscard.admin.connection import connect

_PARTITIONS = 24
_PATTERNS = 100
_TURNS = 9


def measure(databases: Databases, column: Column) -> dict[str, Cell]:
    workload = column.workloads["wildcards"]
    cases = thin(list(zip(workload.patterns, workload.truth, strict=True)), _PATTERNS)
    any_of = f"FROM parts WHERE value LIKE ANY ({sql.quote([like for like, _ in cases])})"
    with connect(databases.carded) as db:
        db.execute("SET max_parallel_workers_per_gather = 0; SET jit = off")
        db.execute("CREATE TABLE parts (id serial, value text) PARTITION BY HASH (id)")
        for part in range(_PARTITIONS):
            db.execute(
                f"CREATE UNLOGGED TABLE parts_{part} PARTITION OF parts"
                f" FOR VALUES WITH (MODULUS {_PARTITIONS}, REMAINDER {part})".encode()
            )
        db.execute("INSERT INTO parts (value) TABLE words; ANALYZE parts")
        db.execute("SELECT pg_stat_force_next_flush()")
        db.execute("CALL sscard.analyze('parts', 'value', fold_case => false)")

        def planned(search: str, enabled: bool = True) -> tuple[float, float]:
            db.execute(sql.SQL("SET sscard.enabled = {}").format(enabled))
            found = explain(db, f"SELECT {search}")
            return found["Planning Time"], found["Plan"]["Plan Rows"]

        [(true,)] = db.execute(f"SELECT count(*) {any_of}".encode())
        ratios = [planned(any_of)[0] / planned(any_of, False)[0] for _ in range(_TURNS)]
        return {
            "100 patterns: time ÷ stock": median(ratios),
            "100 patterns: q-error": q_error(planned(any_of)[1], true),
            "100 patterns: stock's q-error": q_error(planned(any_of, False)[1], true),
            # The planner gives each partition a row at least.
            "one pattern: q-error": fmean(
                q_error(
                    planned(f"FROM parts WHERE value LIKE {sql.quote(like)}")[1],
                    max(rows, _PARTITIONS),
                )
                for like, rows in cases
            ),
        }
