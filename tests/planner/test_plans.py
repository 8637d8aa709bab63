"""The hook must give the plans that the same estimator gives as LIKE's own `oprrest`."""

from pathlib import Path

import pytest

from tests.planner.helpers import analyze, carded_table, connect, fill, phrases, plan

QUERIES = """
SELECT * FROM item WHERE name LIKE {a}
SELECT * FROM item WHERE name LIKE {a} AND id < 500
SELECT * FROM item WHERE name LIKE {a} OR id = 7
SELECT * FROM item WHERE name LIKE {a} ORDER BY id DESC LIMIT 20
SELECT min(id) FROM item WHERE name LIKE {a}
SELECT name, count(*) FROM item WHERE name LIKE {a} GROUP BY name
SELECT * FROM item WHERE ctid > '(3,0)' AND name LIKE {a}
SELECT * FROM indexed WHERE name LIKE {a}
SELECT * FROM indexed WHERE name LIKE {a} OR id < 10
SELECT * FROM item i JOIN indexed x USING (id) WHERE i.name LIKE {a} AND x.name LIKE {b}
SELECT * FROM sale JOIN item i ON i.id = item_id WHERE i.name LIKE {a}
SELECT * FROM sale JOIN item i ON i.id = item_id JOIN indexed x ON x.id = sale.id WHERE x.name LIKE {a}
SELECT * FROM item i JOIN item j ON i.id = j.id + 1 WHERE i.name LIKE {a} AND j.name LIKE {b}
SELECT * FROM item i JOIN indexed x USING (id) WHERE i.name LIKE {a} OR x.name LIKE {b}
SELECT * FROM item i, sale s WHERE i.id = item_id AND (i.name LIKE {a} AND s.id < 99 OR i.id < 9 AND s.id > 999)
SELECT * FROM sale LEFT JOIN item i ON i.id = item_id AND i.name LIKE {a}
SELECT * FROM item i LEFT JOIN sale ON i.id = item_id AND i.name LIKE {a}
SELECT * FROM sale LEFT JOIN item i ON i.id = item_id WHERE i.name LIKE {a} OR i.id IS NULL
SELECT * FROM item i FULL JOIN indexed x ON i.id = x.id AND x.name LIKE {a}
SELECT * FROM sale WHERE item_id IN (SELECT id FROM item WHERE name LIKE {a})
SELECT * FROM sale WHERE NOT EXISTS (SELECT FROM item WHERE id = item_id AND name LIKE {a})
SELECT (SELECT count(*) FROM item WHERE id > item_id AND name LIKE {a}) FROM sale
SELECT * FROM sale, LATERAL (SELECT * FROM item WHERE id > item_id AND name LIKE {a} LIMIT 1) i
SELECT * FROM generate_series(1, 9) id JOIN item USING (id) WHERE name LIKE {a}
SELECT * FROM (SELECT DISTINCT name FROM item) d WHERE name LIKE {a}
WITH found AS (SELECT * FROM item WHERE name LIKE {a}) SELECT * FROM found JOIN sale USING (id)
WITH found AS MATERIALIZED (SELECT * FROM item WHERE name LIKE {a}) SELECT * FROM found JOIN sale USING (id)
SELECT * FROM sold WHERE name LIKE {a}
SELECT * FROM (TABLE item UNION ALL TABLE indexed) u JOIN sale USING (id) WHERE name LIKE {a}
SELECT * FROM part WHERE name LIKE {a}
SELECT * FROM part JOIN sale USING (id) WHERE name LIKE {a}
SELECT * FROM part JOIN item USING (id) WHERE part.name LIKE {a} AND item.name LIKE {b} AND id < 1500
UPDATE item SET id = 0 WHERE name LIKE {a}
UPDATE sale SET id = 0 FROM item WHERE item.id = item_id AND name LIKE {a}
UPDATE part SET id = 0 WHERE name LIKE {a}
DELETE FROM item WHERE name LIKE {a}
DELETE FROM sale USING indexed WHERE indexed.id = item_id AND name LIKE {a}
INSERT INTO sale SELECT id, id FROM item WHERE name LIKE {a}
EXECUTE search({a})
""".strip().splitlines()  # noqa: E501

PATTERNS = [("'%quartz%'", "'%river%'"), ("'%river%'", "'%nowhere%'")]
PARALLEL = """
    SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0.001;
    SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0
"""


@pytest.fixture(scope="module")
def shop(items_dsn, server):
    with connect(items_dsn) as db:
        carded_table(db, "indexed", phrases(3000, seed=1))
        db.execute("""
            CREATE EXTENSION pg_trgm;
            CREATE INDEX ON indexed USING gin (name gin_trgm_ops);
            CREATE INDEX ON indexed (id);
            CREATE INDEX ON item (id);
            CREATE TABLE sale WITH (autovacuum_enabled = off) AS
                SELECT n AS id, n * 7 % 3000 AS item_id FROM generate_series(1, 9000) n;
            CREATE INDEX ON sale (item_id);
            CREATE VIEW sold AS SELECT sale.id, name FROM sale JOIN item ON item.id = item_id;
            CREATE TABLE part (id int, name text) PARTITION BY RANGE (id);
            CREATE TABLE low PARTITION OF part FOR VALUES FROM (0) TO (1000);
            CREATE TABLE high PARTITION OF part DEFAULT
        """)
        fill(db, "part", phrases(999, words=["river", "sea"]) + phrases(2000, seed=2))
        db.execute("VACUUM ANALYZE part, sale")
        analyze(db, "part")
        server.install_module(Path(__file__).with_name("oprrest.c"))
        db.execute(
            "CREATE FUNCTION card_likesel(internal, oid, internal, int) RETURNS float8"
            " STABLE LANGUAGE c AS 'oprrest'"
        )
    return items_dsn


def plans(dsn, *settings):
    """Each query's plan with all of its costs, rows and widths."""
    with connect(dsn) as db, db.transaction(force_rollback=True):
        db.execute("SET sscard.price_matches = off; SET plan_cache_mode = force_custom_plan")
        db.execute("SET sscard.sample_rows = 0; SET sscard.budgets = off")
        db.execute("PREPARE search(text) AS SELECT * FROM sold WHERE name LIKE $1")
        for statement in settings:
            db.execute(statement)
        queries = [query.format(a=a, b=b) for query in QUERIES for a, b in PATTERNS]
        return {query: plan(db, query) for query in queries}


@pytest.mark.parametrize("parallelism", ["SELECT", PARALLEL], ids=["serial", "parallel"])
def test_plans_equal_those_of_an_oprrest(shop, parallelism):
    hooked = plans(shop, parallelism)
    stock = plans(shop, parallelism, "SET sscard.enabled = off")
    reference = plans(
        shop,
        parallelism,
        "SET sscard.enabled = off",
        "UPDATE pg_operator SET oprrest = 'card_likesel' WHERE oid = '~~(text,text)'::regoperator",
    )

    assert [query for query in hooked if hooked[query] != reference[query]] == []
    assert sum(hooked[query] != stock[query] for query in hooked) > 0.8 * len(hooked)
    assert any("Gather" in str(found) for found in hooked.values()) == (parallelism == PARALLEL)


def test_a_sample_scan_is_estimated_over_its_sample(shop):
    with connect(shop) as db:
        whole = plan(db, "SELECT FROM item WHERE name LIKE '%garden%'")
        half = plan(db, "SELECT FROM item TABLESAMPLE bernoulli (50) WHERE name LIKE '%garden%'")
    assert half["Node Type"] == "Sample Scan"
    assert half["Plan Rows"] == pytest.approx(whole["Plan Rows"] / 2, abs=1)
