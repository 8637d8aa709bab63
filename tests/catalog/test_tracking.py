import random
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.catalog.helpers import (
    A_BUILT_CARD,
    WORDS,
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    connect,
    fill,
    held_at_turnstile,
    leftovers,
    make_table,
    make_turnstile,
    notices,
    one,
    running,
    stats,
    wait_for,
    wait_until_blocked,
)

GATED = "turnstile(name)"


@pytest.fixture
def tracked(db):
    make_table(db)
    analyze(db, options="track => true, fold_case => false")
    return db


@pytest.fixture
def gated(db):
    make_table(db)
    make_turnstile(db)
    db.execute("SET lock_timeout = '5s'")
    return db


def refresh(db):
    """Refresh, and say whether that "updated" or "built" the card."""
    with notices(db) as messages:
        db.execute("CALL sscard.refresh()")
    return messages[-1].split()[0] if messages else None


def scans(db):
    db.execute("SELECT pg_stat_force_next_flush()")
    return one(db, "SELECT pg_stat_get_numscans('t'::regclass)")


def test_refresh_folds_in_every_kind_of_change_without_a_scan(db):
    make_table(db)
    analyze(db, options="track => true")
    db.execute("""
        INSERT INTO t VALUES (0, 'Zebra'), (0, NULL), (0, 'passing');
        UPDATE t SET name = 'quartz ' || id WHERE id BETWEEN 1 AND 30;
        DELETE FROM t WHERE id BETWEEN 20 AND 60 OR name = 'passing';
        CREATE UNIQUE INDEX ON t (id) WHERE id > 0;
        INSERT INTO t VALUES (99, 'x') ON CONFLICT (id) WHERE id > 0 DO UPDATE SET name = 'zebra';
        MERGE INTO t USING (VALUES (98)) v (id) ON t.id = v.id WHEN MATCHED THEN DELETE""")
    with db.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write("0\tzebra crossing\n")
    assert (stats(db).state, stats(db).changed_rows) == ("pending", 78)

    before = scans(db)
    assert refresh(db) == "updated"
    assert scans(db) == before
    assert_card_is_true(db)
    assert_card_is_true(db, fold="lower")
    assert (stats(db).state, stats(db).log_size) == ("fresh", 0)
    assert refresh(db) is None
    db.execute("ANALYZE t")
    assert_planner_is_right(db, condition="name LIKE '%quartz%'")


def test_an_update_of_other_columns_logs_nothing(tracked):
    tracked.execute("UPDATE t SET id = -id")
    assert stats(tracked).log_size == 0


def test_only_what_commits_is_logged(tracked):
    tracked.execute("""
        BEGIN; INSERT INTO t VALUES (0, 'quartz'); ROLLBACK;
        BEGIN; INSERT INTO t VALUES (0, 'zebra 1');
        SAVEPOINT a; INSERT INTO t SELECT 0, repeat('quartz', 99) FROM generate_series(1, 999);
        SAVEPOINT b; DELETE FROM t; RELEASE b; TRUNCATE t; ROLLBACK TO a;
        SAVEPOINT c; INSERT INTO t VALUES (0, 'zebra 2'); RELEASE c;
        INSERT INTO t VALUES (0, 'zebra 3'); COMMIT""")
    assert refresh(tracked) == "updated"
    assert_card_is_true(tracked)


@pytest.mark.parametrize("call", ["refresh()", "analyze('t')"])
@pytest.mark.parametrize("ending", ["RELEASE", "ROLLBACK TO"])
def test_a_transactions_own_changes_count_once(tracked, call, ending):
    with tracked.transaction():
        tracked.execute("INSERT INTO t VALUES (0, 'zebra 1'); SAVEPOINT s")
        tracked.execute(f"CALL sscard.{call}")
        tracked.execute(f"{ending} s; INSERT INTO t VALUES (0, 'zebra 2')")
    assert refresh(tracked) == "updated"
    assert_card_is_true(tracked)


def test_truncate(tracked):
    tracked.execute("INSERT INTO t VALUES (0, 'quartz'); TRUNCATE t")
    tracked.execute("INSERT INTO t VALUES (0, 'zebra')")
    assert stats(tracked).reason == "the table was truncated"
    refresh(tracked)
    assert_card_is_true(tracked)


def test_an_expression_is_evaluated_by_the_refresh_and_never_by_writers(db):
    db.execute("CREATE TABLE t (gone int, doc jsonb, id int, pad char(4)); ALTER TABLE t DROP gone")
    expression = "concat(pad, doc ->> 'title', 10 / id)"
    analyze(db, "t", expression, "track => true")
    db.execute("""INSERT INTO t VALUES ('{"title": "amber"}', 1, 'x'), (NULL, 2, NULL)""")
    assert refresh(db) == "updated"
    assert_card_is_true(db, "t", expression, ["x   amber10", "5"])

    db.execute("INSERT INTO t (id) VALUES (0)")
    db.execute("DELETE FROM t WHERE id < 2")
    assert refresh(db) == "built"
    assert_card_is_true(db, "t", expression, ["x   amber10", "5"])


def test_a_new_unmirrored_letter_brings_the_upper_image(db):
    make_table(db)
    analyze(db, options="track => true")
    db.execute("INSERT INTO t VALUES (0, 'οδος')")
    refresh(db)
    assert_card_is_true(db, patterns=["%ΟΣ"], fold="upper")


@pytest.mark.parametrize("rows_each", [1, 2000])
def test_the_log_is_bounded(db, rows_each):
    make_table(db)
    analyze(db, options="track => true, max_log_size => '4kB', fold_case => false")
    for _ in range(200 if rows_each == 1 else 2):
        fill(db, rows=rows_each, words=["zebra"])

    assert stats(db).log_size <= 8192
    assert (stats(db).state, stats(db).reason) == ("needs rebuild", "the change log is full")
    assert leftovers(db)["gap"] == 1
    assert refresh(db) == "built"
    fill(db, rows=3, words=["quartz"])
    assert refresh(db) == "updated"
    assert_card_is_true(db)


def test_a_rebuild_waits_for_a_writer_that_has_stopped_logging(tracked, dsn):
    tracked.execute("TRUNCATE t")
    with connect(dsn) as writer, connect(dsn) as latecomer:
        writer.execute("BEGIN; SAVEPOINT s; INSERT INTO t VALUES (0, 'zebra'); RELEASE s")
        with running(dsn, "CALL sscard.refresh()") as rebuild:
            wait_until_blocked(tracked, rebuild)
            latecomer.execute("SET lock_timeout = '5s'; INSERT INTO t VALUES (0, 'quartz')")
            writer.execute("COMMIT")
            rebuild.result()
    refresh(tracked)
    assert_card_is_true(tracked)


@pytest.mark.parametrize("call", ["first", "analyze", "refresh"])
def test_writers_go_on_during_a_build_or_refresh_and_count_once(gated, dsn, call):
    statement = f"CALL sscard.analyze('t', '{GATED}', track => true, fold_case => false)"
    if call != "first":
        gated.execute(statement)
    gated.execute("INSERT INTO t VALUES (0, 'zebra before')")

    with (
        connect(dsn) as slow_writer,
        held_at_turnstile(gated, dsn, "CALL sscard.refresh()" if call == "refresh" else statement),
    ):
        slow_writer.execute("BEGIN; INSERT INTO t VALUES (0, 'quartz'); COMMIT")
        gated.execute("INSERT INTO t VALUES (0, 'zebra during'); DELETE FROM t WHERE id = 7")

    assert stats(gated).changed_rows == 3
    assert refresh(gated) == "updated"
    assert_card_is_true(gated, "t", GATED)


def test_a_transaction_that_spans_a_rebuild_counts_once(tracked, dsn):
    with connect(dsn) as writer, writer.transaction():
        writer.execute("SAVEPOINT s; INSERT INTO t VALUES (0, 'zebra'); RELEASE s")
        analyze(tracked)
    assert refresh(tracked) == "updated"
    assert_card_is_true(tracked)


def test_tracking_starts_after_open_writers_without_queueing_others(db, dsn):
    make_table(db)
    with connect(dsn) as writer:
        writer.execute("BEGIN; INSERT INTO t VALUES (0, 'zebra')")
        with running(dsn, "CALL sscard.analyze('t', track => true)") as build:
            wait_for(lambda: one(db, "SELECT pg_blocking_pids(%s)", build.pid))
            db.execute("SET lock_timeout = '5s'; INSERT INTO t VALUES (0, 'quartz')")
            writer.execute("COMMIT")
            build.result()
    assert_card_is_true(db)


def test_nothing_is_lost_among_writers_refreshes_and_rebuilds(db, dsn):
    make_table(db)
    analyze(db, options="track => true, fold_case => false, max_log_size => '32kB'")

    def write(seed):
        draw = random.Random(seed)
        with connect(dsn) as writer:
            while not all(job.done() for job in upkeep):
                row, word = 2 * draw.randrange(350) + seed, draw.choice(WORDS)
                with writer.transaction():
                    writer.execute("UPDATE t SET name = %s WHERE id = %s", [word, row])
                    writer.execute("DELETE FROM t WHERE id = %s", [row + 2])
                    writer.execute("INSERT INTO t VALUES (%s, %s)", [row + 2, word + "7"])
                    writer.execute("SELECT pg_sleep(0.005)")
                    if draw.random() < 0.2:
                        raise psycopg.Rollback

    def repeat(call):
        with connect(dsn) as keeper:
            for _ in range(3):
                keeper.execute(f"CALL sscard.{call}")

    with ThreadPoolExecutor(5) as pool:
        upkeep = [pool.submit(repeat, call) for call in ("refresh()", "refresh()", "analyze('t')")]
        for job in [*upkeep, pool.submit(write, 0), pool.submit(write, 1)]:
            job.result()
    refresh(db)
    assert_card_is_true(db)


@pytest.mark.parametrize("mishap", ["ALTER TABLE t DISABLE TRIGGER ALL", "DROP TRIGGER {} ON t"])
def test_a_silenced_trigger_calls_for_a_rebuild(tracked, mishap):
    tracked.execute(mishap.format(f"sscard_{stats(tracked).card}_rows"))
    tracked.execute("INSERT INTO t VALUES (0, 'zebra'); ALTER TABLE t ENABLE TRIGGER ALL")
    assert stats(tracked).state == "needs rebuild"
    assert refresh(tracked) == "built"
    tracked.execute("INSERT INTO t VALUES (0, 'quartz')")
    assert refresh(tracked) == "updated"
    assert_card_is_true(tracked)


def test_tracking_can_be_turned_off(tracked):
    tracked.execute("INSERT INTO t VALUES (0, 'zebra')")
    analyze(tracked, options="track => false")
    assert not stats(tracked).tracked
    assert leftovers(tracked).keys() == A_BUILT_CARD


@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_a_build_sees_past_its_transactions_snapshot(db, dsn, level):
    make_table(db)
    db.execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
    with connect(dsn) as writer:
        fill(writer, rows=5, words=["zebra"])
    analyze(db, options="track => true")
    assert one(db, "SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock'") == 0
    db.execute("COMMIT")
    assert refresh(db) is None
    assert_card_is_true(db)


def test_a_writers_settings_do_not_change_what_it_logs(db):
    db.execute("CREATE TABLE t (day date, span interval, share float8, name name)")
    expression = "to_char(day, 'Month') || extract(epoch FROM span) || (share * 3) || name"
    analyze(db, "t", expression, "track => true")
    db.execute("""
        SET datestyle = 'SQL, DMY'; SET intervalstyle = sql_standard; SET extra_float_digits = -9;
        INSERT INTO t VALUES ('2021-04-02', '-1 day -1 hour', 1 / 3.0, 'x'); RESET ALL""")
    assert refresh(db) == "updated"
    assert_card_is_true(db, "t", expression, ["April%-90000%1x"])


def test_memory_stays_level_while_subtransactions_commit_inside_a_load(tracked):
    tracked.execute("""
        CREATE FUNCTION guarded() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN BEGIN RETURN NULL; EXCEPTION WHEN OTHERS THEN NULL; END; END';
        CREATE TRIGGER guarded AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION guarded()""")
    held = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'sscard changes'"
    with tracked.transaction():
        tracked.execute("INSERT INTO t SELECT 0, repeat('z', 500) FROM generate_series(1, 9999)")
        assert one(tracked, held) < 500_000


def test_an_ordinary_owner_can_still_disable_all_triggers(new_user):
    owner = new_user()
    make_table(owner)
    analyze(owner, options="track => true")
    owner.execute("ALTER TABLE t DISABLE TRIGGER ALL; INSERT INTO t VALUES (0, 'zebra')")
    owner.execute("ALTER TABLE t ENABLE TRIGGER ALL")
    assert refresh(owner) == "updated"
    assert_card_is_true(owner)
