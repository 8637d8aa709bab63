import pytest

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    fill,
    leftovers,
    make_table,
    stats,
)

TRACKED = "track => true, fold_case => false"


@pytest.fixture
def partitioned(db):
    db.execute("""
        CREATE TABLE p (id int, name text) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF p FOR VALUES FROM (0) TO (750);
        CREATE TABLE rest PARTITION OF p FOR VALUES FROM (750) TO (2000) PARTITION BY HASH (id);
        CREATE TABLE high (name text, id int);
        ALTER TABLE rest ATTACH PARTITION high FOR VALUES WITH (MODULUS 1, REMAINDER 0)""")
    fill(db, "p", 1000)
    db.execute("ANALYZE p")
    analyze(db, "p", options=TRACKED)
    return db


def test_each_partition_has_a_card_and_pruning_leaves_the_right_ones(partitioned):
    assert cards(partitioned) == [("high", "name"), ("low", "name")]
    assert_planner_is_right(partitioned, "p")
    assert_planner_is_right(partitioned, "p", "id >= 750 AND name LIKE '%amber 7%'")
    partitioned.execute("CALL sscard.drop('p', 'name')")
    assert leftovers(partitioned) == {}


def test_writes_through_the_parent_are_tracked(partitioned):
    fill(partitioned, "p", 100, ["zebra"], first=700)
    partitioned.execute("UPDATE p SET id = id + 1000 WHERE id < 40; DELETE FROM p WHERE id = 800")
    with partitioned.cursor().copy("COPY p FROM STDIN") as copy:
        copy.write("1\tquartz\n1500\tquartz\n")
    partitioned.execute("CALL sscard.refresh('p')")

    for table in ("low", "high"):
        assert stats(partitioned, table).refreshed_at is not None
        assert_card_is_true(partitioned, table)

    partitioned.execute("TRUNCATE p")
    assert stats(partitioned, "high").state == "needs rebuild"


def test_refresh_builds_for_an_attached_partition_and_a_detached_one_keeps_its_card(partitioned):
    make_table(partitioned, "late", rows=0)
    fill(partitioned, "late", first=2000)
    partitioned.execute("""
        ALTER TABLE p ATTACH PARTITION late FOR VALUES FROM (2000) TO (3000);
        ALTER TABLE p DETACH PARTITION low; ANALYZE p""")
    partitioned.execute("CALL sscard.refresh()")

    assert (stats(partitioned, "late").tracked, stats(partitioned, "late").rows) == (True, 700)
    assert_planner_is_right(partitioned, "p", "name LIKE '%amber%7'")
    assert_planner_is_right(partitioned, "low")
    partitioned.execute("DROP TABLE p")
    assert cards(partitioned) == [("low", "name")]


def test_an_inherited_table_and_its_child_have_a_card_each(db):
    make_table(db)
    db.execute("CREATE TABLE child (extra text) INHERITS (t)")
    fill(db, "child", first=7000)
    db.execute("ANALYZE t, child")
    db.execute("CALL sscard.analyze('t', fold_case => false)")

    assert cards(db) == [("child", "name"), ("t", "name")]
    assert_card_is_true(db)
    assert_planner_is_right(db)
    assert_planner_is_right(db, "ONLY t")
