"""Seeded text, and what EXPLAIN says about it."""

import random
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from psycopg import sql

from sscard.admin.accuracy import q_error

# Word k is about 1/k as common as the first, so some searches are common and others are rare.
VOCABULARY = r"""
river Stone green night Winter house garden riverside light Queen market silver bridge forest
summer castle 50% under_score back\slash a.b harbour quartz Orchard lantern meadow
"""
WORDS = VOCABULARY.split()


def phrases(count, seed=0, words=WORDS):
    """Up to four words a row, and a NULL in about one row of ten."""
    draw = random.Random(seed)
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    return [
        " ".join(draw.choices(words, weights, k=draw.randint(1, 4)))
        if draw.random() > 0.1
        else None
        for _ in range(count)
    ]


def connect(dsn, **options):
    return psycopg.connect(dsn, autocommit=True, **options)


def fill(db, table, rows, first_id=1):
    with db.cursor().copy(f"COPY {table} (id, name) FROM STDIN") as copy:
        for row in enumerate(rows, first_id):
            copy.write_row(row)


def carded_table(db, table="item", rows=None, column_type="text", expression="name"):
    db.execute(f"CREATE TABLE {table} (id int, name {column_type}) WITH (autovacuum_enabled = off)")
    fill(db, table, phrases(3000) if rows is None else rows)
    db.execute(f"ANALYZE {table}")
    analyze(db, table, expression)


def analyze(db, table, expression="name"):
    db.execute("CALL sscard.analyze(%s, %s)", [table, expression])


def one(db, query, parameters=None):
    return db.execute(query, parameters).fetchone()[0]


def plan(db, query, parameters=None):
    return one(db, f"EXPLAIN (FORMAT JSON) {query}", parameters)[0]["Plan"]


def planned_rows(db, source):
    """`source` is what follows FROM."""
    return plan(db, f"SELECT * FROM {source}")["Plan Rows"]


def stock_rows(db, source):
    with setting(db, "sscard.enabled", "off"):
        return planned_rows(db, source)


def true_rows(db, source):
    return one(db, f"SELECT count(*) FROM {source}")


def assert_accurate(db, source, within=1.0):
    planned, true = planned_rows(db, source), true_rows(db, source)
    assert q_error(planned, true) <= within, f"planned {planned}, true {true}: {source}"


def assert_stock(db, source, reason):
    assert planned_rows(db, source) == stock_rows(db, source)
    [given] = reasons(db, f"SELECT * FROM {source}")
    assert reason in given


def reasons(db, query):
    return [reason for (reason,) in db.execute("SELECT reason FROM sscard.explain(%s)", [query])]


@contextmanager
def setting(db, name, value):
    db.execute(sql.SQL(f"SET {name} = {{}}").format(value))
    try:
        yield
    finally:
        db.execute(f"RESET {name}")


def collect_warnings(db):
    warnings = []

    def collect(notice):
        if notice.severity_nonlocalized == "WARNING":
            warnings.append(notice.message_primary)

    db.add_notice_handler(collect)
    return warnings


def cache_files(server, db):
    database = one(db, "SELECT oid FROM pg_database WHERE datname = current_database()")
    return sorted(server.datadir.glob(f"base/pgsql_tmp/pgsql_tmp_sscard_{database}_*"))


def proc_file(db, name):
    """What Linux says of the connection's backend."""
    file = Path(f"/proc/{db.info.backend_pid}/{name}")
    if not file.exists():
        pytest.skip("needs /proc")
    return file.read_text()
