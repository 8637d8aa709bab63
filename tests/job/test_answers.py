"""Two modes that read a table in opposite orders must be told from two that disagree."""

import psycopg
import pytest

from sscard.job.answers import Verdict, compare_answers
from sscard.job.session import STOCK, connect_read_only

MODES = {
    STOCK: {"enable_indexscan": "off", "enable_bitmapscan": "off", "app.extra": "0"},
    "other": {"enable_seqscan": "off", "enable_bitmapscan": "off", "app.extra": "1"},
}
ROWS = "FROM t WHERE id > 0"
EXTRA = "current_setting('app.extra')::int"


@pytest.fixture(scope="module")
def reader(module_dsn):
    with psycopg.connect(module_dsn) as db:
        db.execute(
            "CREATE TABLE t AS SELECT id, id / 10 AS tens FROM generate_series(99, 1, -1) id"
        )
        db.execute("CREATE INDEX ON t (id)")
    with connect_read_only(module_dsn, timeout=10) as connection:
        yield connection


@pytest.mark.parametrize(
    ("query", "verdict"),
    [
        (f"SELECT id {ROWS} -- any order", Verdict.EQUAL),
        (f"SELECT sum(1 / id::float8) {ROWS}", Verdict.EQUAL),
        (f"SELECT now() {ROWS}", Verdict.EQUAL),
        (f"SELECT id {ROWS} LIMIT 5", Verdict.TIED),
        (f"SELECT id {ROWS} OFFSET 5", Verdict.TIED),
        (f"SELECT id {ROWS} ORDER BY tens LIMIT 12", Verdict.TIED),
        (f"SELECT id {ROWS} ORDER BY tens LIMIT 2 OFFSET 10", Verdict.TIED),
        (f"SELECT * FROM (SELECT id {ROWS} LIMIT 5) AS five", Verdict.OPEN),
        (f"SELECT array_agg(id) {ROWS}", Verdict.OPEN),
        (f"SELECT DISTINCT ON (tens) id {ROWS}", Verdict.OPEN),
        ("SELECT random()", Verdict.OPEN),
        (f"SELECT DISTINCT id + {EXTRA} {ROWS}", Verdict.DIFFERENT),
        (f"SELECT 1 {ROWS} LIMIT 2 + {EXTRA}", Verdict.DIFFERENT),
        (f"SELECT id {ROWS} AND tens >= {EXTRA} ORDER BY tens LIMIT 5", Verdict.DIFFERENT),
        (f"SELECT id * (1 - {EXTRA}) + {EXTRA} {ROWS} LIMIT 5", Verdict.DIFFERENT),
    ],
)
def test_verdict(reader, query, verdict):
    assert compare_answers(reader, query, MODES) == (verdict, set())
