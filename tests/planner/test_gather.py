"""Under a LIMIT, an ordered parallel plan must pay for its workers' first batch of rows."""

import psycopg
import pytest

SCAN = "SELECT id FROM post WHERE body ILIKE '%abc%' ORDER BY id DESC"
JOIN = """SELECT r.id FROM reply r JOIN post p ON p.id = r.post_id
          WHERE p.body ILIKE '%abc%' ORDER BY r.id DESC"""


@pytest.fixture(scope="module")
def db(module_dsn):
    with psycopg.connect(module_dsn, autocommit=True) as connection:
        connection.execute("""
            CREATE TABLE post (id int PRIMARY KEY, body text);
            CREATE TABLE reply (id int PRIMARY KEY, post_id int);
            INSERT INTO post SELECT id, md5(id::text) FROM generate_series(1, 20000) id;
            INSERT INTO reply SELECT id, id FROM post;
            ANALYZE post, reply;
            SET parallel_setup_cost = 0;
            SET parallel_tuple_cost = 0;
            SET min_parallel_table_scan_size = 0;
            SET min_parallel_index_scan_size = 0;
            SET sscard.budgets = off;
            SET enable_sort = off""")
        connection.execute("CALL sscard.analyze('post', 'body')")
        yield connection


def plan(db, query):
    return db.execute(f"EXPLAIN (FORMAT JSON) {query}").fetchone()[0][0]["Plan"]


@pytest.mark.parametrize("query", [SCAN, JOIN], ids=["scan", "join"])
def test_a_few_rare_matches_are_fetched_without_workers(db, query):
    whole = plan(db, query)
    assert whole["Node Type"] == "Gather Merge"
    assert whole["Startup Cost"] > 0.9 * whole["Total Cost"]
    assert "Gather" not in str(plan(db, f"{query} LIMIT 5"))


def test_common_matches_fill_a_batch_early(db):
    whole = plan(db, SCAN.replace("abc", "a"))
    assert whole["Node Type"] == "Gather Merge"
    assert whole["Startup Cost"] < 0.2 * whole["Total Cost"]


def test_nothing_is_charged_with_pricing_off(db):
    with db.transaction():
        db.execute("SET LOCAL sscard.price_matches = off")
        assert "Gather Merge" in str(plan(db, f"{SCAN} LIMIT 5"))
