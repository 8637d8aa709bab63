"""Tables that move on from their cards, and tables in several parts."""

import pytest

from tests.planner.helpers import (
    analyze,
    assert_accurate,
    carded_table,
    connect,
    fill,
    one,
    phrases,
    planned_rows,
    stock_rows,
    true_rows,
)

GARDEN = "item WHERE name LIKE '%garden%'"
NOVELTY = "item WHERE name LIKE '%novelty%'"


def estimate(db, pattern, table="item"):
    return db.execute("SELECT * FROM sscard.estimate(%s, 'name', %s)", [table, pattern]).fetchone()


def test_a_card_scales_with_its_table(db):
    carded_table(db)
    fill(db, "item", phrases(6000, seed=1), first_id=3001)
    assert_accurate(db, GARDEN, within=1.6)

    db.execute("DELETE FROM item WHERE id > 1000")
    db.execute("VACUUM ANALYZE item")
    assert_accurate(db, GARDEN, within=1.6)


def test_deleted_rows_shrink_the_estimate(db):
    carded_table(db)
    db.execute("DELETE FROM item WHERE id % 3 > 0")
    db.execute("ANALYZE item")
    assert_accurate(db, GARDEN, within=1.2)
    _, low, high = estimate(db, "%garden%")
    assert low <= true_rows(db, GARDEN) <= high


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO item SELECT id, 'a novelty ' || id FROM item",
        "UPDATE item SET name = 'a novelty ' || id WHERE id % 2 = 0",
    ],
)
def test_unseen_rows_are_estimated_as_stock_would(db, change):
    carded_table(db)
    db.execute(change)
    db.execute("VACUUM ANALYZE item")

    assert planned_rows(db, NOVELTY) == pytest.approx(stock_rows(db, NOVELTY) / 2, abs=1)
    assert planned_rows(db, NOVELTY) > 100
    _, low, high = estimate(db, "%novelty%")
    assert low <= true_rows(db, NOVELTY) <= high

    analyze(db, "item")
    assert_accurate(db, NOVELTY)


def test_growth_shows_without_the_activity_counters(db):
    carded_table(db)
    db.execute("INSERT INTO item SELECT id, 'a novelty ' || id FROM item; ANALYZE item")
    db.execute("SELECT pg_stat_force_next_flush()")
    db.execute("SELECT pg_stat_reset()")
    assert planned_rows(db, NOVELTY) > stock_rows(db, NOVELTY) / 3


def test_a_truncated_table_has_no_matches(db):
    carded_table(db)
    db.execute("TRUNCATE item")
    assert estimate(db, "%garden%")[:2] == (0, 0)

    fill(db, "item", phrases(100, seed=1))
    _, low, high = estimate(db, "%garden%")
    assert low <= true_rows(db, GARDEN) <= high


def test_rows_that_a_loader_reports_late_are_not_new(db, dsn):
    with connect(dsn) as loader:
        loader.execute("CREATE TABLE item (id int, name text)")
        fill(loader, "item", phrases(3000))
        db.execute("ANALYZE item")
        analyze(db, "item")
        loader.execute("SELECT pg_stat_force_next_flush()")
    assert_accurate(db, "item WHERE name LIKE '%quartz%'")


@pytest.mark.parametrize("count", [200, 5000])
def test_a_table_that_was_never_analyzed(db, count):
    db.execute("CREATE TABLE item (id int, name text) WITH (autovacuum_enabled = off)")
    fill(db, "item", phrases(count))
    analyze(db, "item")
    assert_accurate(db, GARDEN)
    assert_accurate(db, NOVELTY)


def test_a_card_of_an_empty_table_leaves_later_rows_to_stock(db):
    carded_table(db, rows=[])
    fill(db, "item", phrases(3000))
    db.execute("ANALYZE item")
    assert planned_rows(db, GARDEN) == stock_rows(db, GARDEN)


def test_an_open_transaction_uses_a_new_card_and_forgets_a_dropped_one(db, dsn):
    db.execute("CREATE TABLE item (id int, name text)")
    fill(db, "item", phrases(3000))
    db.execute("ANALYZE item")
    with connect(dsn) as reader:
        stock = planned_rows(reader, GARDEN)
        analyze(db, "item")
        reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        assert planned_rows(reader, GARDEN) == true_rows(db, GARDEN) != stock

        db.execute("CALL sscard.drop('item', 'name')")
        assert planned_rows(reader, GARDEN) == stock
        analyze(db, "item")
        assert_accurate(reader, GARDEN)


def test_partitions(db):
    db.execute("""
        CREATE TABLE item (id int, name text) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF item FOR VALUES FROM (0) TO (1001);
        CREATE TABLE upper PARTITION OF item DEFAULT PARTITION BY RANGE (id);
        CREATE TABLE middle PARTITION OF upper FOR VALUES FROM (1001) TO (2001);
        CREATE TABLE high (name text, id int);
        ALTER TABLE upper ATTACH PARTITION high FOR VALUES FROM (2001) TO (3001);
        CREATE TABLE tag AS SELECT generate_series(1, 3000) AS id
    """)
    fill(db, "item", phrases(1000, words=["garden", "sea"]) + phrases(2000))
    db.execute("ANALYZE item, tag")
    analyze(db, "item")

    assert_accurate(db, GARDEN)
    assert_accurate(db, f"{GARDEN} AND id > 1000", within=1.01)
    assert_accurate(db, "item JOIN tag USING (id) WHERE name LIKE '%sea%' OR tag.id < 0", 1.01)
    assert set(estimate(db, "%garden%")) == {true_rows(db, GARDEN)}

    db.execute("ALTER TABLE item DETACH PARTITION low")
    assert_accurate(db, GARDEN)
    assert_accurate(db, "low WHERE name LIKE '%garden%'")

    db.execute("CALL sscard.drop('high', 'name')")
    rows, low, high = estimate(db, "%garden%")
    assert low == true_rows(db, "middle WHERE name LIKE '%garden%'")
    assert high == low + one(db, "SELECT count(*) FROM high")
    assert rows == pytest.approx(planned_rows(db, GARDEN), abs=1)


def test_inheritance(db):
    carded_table(db)
    db.execute("CREATE TABLE special (extra int) INHERITS (item)")
    fill(db, "special", phrases(1000, words=["garden", "sea"]))
    db.execute("ANALYZE item, special")
    analyze(db, "item")
    assert_accurate(db, GARDEN)
    assert_accurate(db, f"ONLY {GARDEN}")
