import pytest

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    connect,
    fill,
    make_table,
    notices,
    report_counters,
    stats,
)


@pytest.fixture
def carded(db):
    make_table(db)
    analyze(db, options="fold_case => false")
    return db


def test_refresh_rebuilds_a_card_once_it_is_stale(carded):
    built_at = stats(carded).built_at
    fill(carded, rows=35, words=["zebra"])
    assert (stats(carded).state, stats(carded).staleness) == ("fresh", 0.05)
    carded.execute("CALL sscard.refresh()")
    assert stats(carded).built_at == built_at

    carded.execute("UPDATE t SET name = 'quartz' WHERE id > 680; DELETE FROM t WHERE id > 685")
    assert (stats(carded).state, stats(carded).changed_rows) == ("stale", 70)
    carded.execute("CALL sscard.refresh()")
    assert (stats(carded).state, stats(carded).fold_case) == ("fresh", False)
    assert_card_is_true(carded)

    fill(carded, rows=1, words=["zebra"])
    carded.execute("CALL sscard.refresh('t', threshold => 0)")
    assert_card_is_true(carded)


def test_truncate_makes_a_card_stale_and_vacuum_full_does_not(carded):
    carded.execute("VACUUM FULL t")
    assert stats(carded).staleness == 0
    assert_planner_is_right(carded)
    carded.execute("TRUNCATE t")
    assert stats(carded).staleness == 1
    carded.execute("CALL sscard.refresh()")
    assert_card_is_true(carded)


def test_after_a_reset_of_the_counters_refresh_starts_afresh(carded):
    report_counters(carded)
    carded.execute("SELECT pg_stat_reset()")
    assert (stats(carded).state, stats(carded).staleness) == ("unknown", None)
    carded.execute("CALL sscard.refresh()")
    assert stats(carded).state == "fresh"
    fill(carded, rows=70)
    assert stats(carded).state == "stale"


def test_rows_that_their_writer_reports_late_are_not_changes(db, dsn):
    make_table(db, rows=0)
    with connect(dsn) as loader:
        # A session reports nothing while it is in a transaction.
        loader.execute(
            "BEGIN; INSERT INTO t SELECT i, 'amber' FROM generate_series(1, 700) i; COMMIT; BEGIN"
        )
        analyze(db)
        loader.execute("COMMIT")
        report_counters(loader)
    assert stats(db).changed_rows == 0


def test_one_failing_card_does_not_starve_the_others(db):
    make_table(db, "a")
    make_table(db, "b")
    analyze(db, "a", "name || 1 / id", "fold_case => false")
    analyze(db, "b", options="fold_case => false")
    fill(db, "a", first=0)
    fill(db, "b", words=["zebra"])

    with notices(db) as messages, pytest.raises(Exception, match="could not be refreshed"):
        db.execute("CALL sscard.refresh()")
    assert "division by zero" in messages[0]
    assert stats(db, "a").rows == 700
    assert_card_is_true(db, "b")
