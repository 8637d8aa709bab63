"""A library whose words cluster, and what planning reads from it."""

from tests.planner.helpers import analyze, one, planned_rows, reasons

# 200 books are about a lighthouse keeper: all on shelf 3, and each lent 30 times. 100 about
# a glacier are the oldest. Of 800 with "echo", the 400 on even shelves have it eight times.
BOOKS = """
SELECT g AS id, g % 20 AS shelf, 0 AS reads, title, CASE WHEN g % 4 = 3 THEN title END AS blurb
FROM generate_series(1, 20000) g, concat('Volume ', g, ' of the works, newly bound', CASE
    WHEN g % 100 = 3 THEN ' Lighthouse keeper'
    WHEN g % 100 = 4 THEN ' keeper'
    WHEN g % 50 = 10 THEN repeat(' echo', 8)
    WHEN g % 50 = 11 THEN ' echo'
    WHEN g <= 1000 AND g % 10 = 7 THEN ' glacier' END) title
"""
SCHEMA = f"""
CREATE TABLE book WITH (autovacuum_enabled = off) AS {BOOKS};
ALTER TABLE book ADD PRIMARY KEY (id);
CREATE TABLE loan WITH (autovacuum_enabled = off) AS
SELECT id AS book_id, turn, title LIKE '%Lighthouse%' AS overdue FROM book,
    generate_series(1, CASE WHEN title LIKE '%Lighthouse%' THEN 30 ELSE (id > 1000)::int END) turn;
ALTER TABLE loan ADD FOREIGN KEY (book_id) REFERENCES book;
CREATE INDEX ON loan (book_id);
CREATE TABLE topic WITH (autovacuum_enabled = off) AS
SELECT g AS id, g % 500 AS list,
    CASE g WHEN 1 THEN 'keeper' WHEN 501 THEN 'glacier' WHEN 1001 THEN NULL ELSE 'z' || g END word
FROM generate_series(1, 3000) g
"""


def build_library(db, *carded):
    db.execute(SCHEMA)
    db.execute("VACUUM ANALYZE book, loan, topic")
    db.execute("SELECT pg_stat_force_next_flush()")
    for column in carded:
        analyze(db, "book", column)


def rows_without_samples(db, source):
    before = one(db, "SELECT current_setting('sscard.sample_rows', true)") or "DEFAULT"
    db.execute("SET sscard.sample_rows = 0")
    rows = planned_rows(db, source)
    db.execute(f"SET sscard.sample_rows = {before}")
    return rows


def assert_unsampled(db, source):
    assert planned_rows(db, source) == rows_without_samples(db, source), source


def joint_reasons(db, source):
    return [r for r in reasons(db, f"SELECT FROM {source}") if "joint estimate" in (r or "")]


def pages_read(db, source):
    """By planning, once the catalogs are cached."""
    for _ in range(2):
        buffers = one(db, f"EXPLAIN (FORMAT JSON, BUFFERS) SELECT FROM {source}")[0]["Planning"]
    return buffers["Shared Hit Blocks"] + buffers["Shared Read Blocks"]
