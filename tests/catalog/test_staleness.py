import pytest

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    connect,
    fill,
    make_table,
    notices,
    planned_rows,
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
    built_at = stats(carded).built_at
    report_counters(carded)
    carded.execute("SELECT pg_stat_reset()")
    assert (stats(carded).state, stats(carded).staleness) == ("unknown", None)
    carded.execute("CALL sscard.refresh()")
    assert (stats(carded).state, stats(carded).built_at) == ("fresh", built_at)
    fill(carded, rows=70)
    assert stats(carded).state == "stale"


@pytest.mark.parametrize("options", ["track => true", "track => false", "epsilon => 2"])
def test_updates_of_another_column_do_not_fade_a_card(db, dsn, options):
    make_table(db, rows=20_000)
    db.execute("ALTER TABLE t ADD views int DEFAULT 0, ALTER name SET STATISTICS 1")
    db.execute("CREATE INDEX ON t (id); ANALYZE t")
    analyze(db, options=options)
    before, rows = stats(db), planned_rows(db)
    for _ in range(200):
        db.execute("UPDATE t SET views = views + 1 WHERE id <= 100")
    report_counters(db)
    db.execute("VACUUM ANALYZE t")

    with connect(dsn) as fresh:
        assert planned_rows(fresh) == pytest.approx(rows, rel=0.1 if "epsilon" in options else 0)
    assert stats(db).state == "fresh"
    db.execute("CALL sscard.refresh()")
    assert stats(db).built_at == before.built_at


def test_the_planner_fades_a_tracked_card_by_its_log(db):
    make_table(db)
    analyze(db, options="track => true")
    db.execute("UPDATE t SET id = -id; UPDATE t SET name = 'zebra' WHERE id >= -350; ANALYZE t")
    assert stats(db).staleness == 0.5
    db.execute("SET sscard.enabled = off")
    stock = planned_rows(db, condition="name LIKE '%zebra%'")
    db.execute("RESET sscard.enabled")
    assert planned_rows(db, condition="name LIKE '%zebra%'") == pytest.approx(stock / 2, abs=1)


def test_many_rows_given_a_text_that_the_card_holds_are_changes(carded):
    carded.execute("UPDATE t SET name = 'amber 7' WHERE id > 200")
    assert stats(carded).state == "stale"


@pytest.mark.parametrize("mover", ["VACUUM FULL t", "UPDATE t SET id = -id"])
def test_a_card_whose_rows_have_moved_asks_for_a_rebuild(carded, mover):
    carded.execute(mover)
    assert (stats(carded).state, stats(carded).staleness) == ("needs rebuild", 0)
    carded.execute("CALL sscard.refresh()")
    assert stats(carded).state == "fresh"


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


@pytest.mark.parametrize("change", ["INSERT INTO t TABLE t", "UPDATE t SET name = 'zebra' || id"])
def test_changes_are_not_taken_for_late_reports_that_a_reset_has_lost(db, change):
    make_table(db, rows=7000)
    report_counters(db)
    db.execute("SELECT pg_stat_reset()")
    analyze(db)
    db.execute(change)
    assert stats(db).staleness > 0.9
