"""Cards come, go and are built without failing or holding up anybody else."""

import threading

import pytest
from psycopg import errors

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    connect,
    fill,
    held_at_turnstile,
    leftovers,
    make_table,
    make_turnstile,
    one,
    planned_rows,
    running,
    stats,
    wait_for,
    wait_until_blocked,
)

OUR_LOCKS = """
    SELECT count(*) FROM pg_locks JOIN pg_class c ON c.oid = relation
    WHERE relnamespace = 'sscard'::regnamespace AND pid = pg_backend_pid()"""


def wait_until_it_has_tried(db, future):
    query = "SELECT wait_event FROM pg_stat_activity WHERE pid = %s"
    wait_for(lambda: future.done() or one(db, query, future.pid) == "PgSleep")
    assert not future.done(), future.exception()


@pytest.mark.parametrize("ending", ["TRUNCATE t", "ALTER TABLE t ADD other int", "LOCK t"])
def test_a_refresh_yields_to_a_loader(db, dsn, ending):
    make_table(db)
    analyze(db, options="track => true")
    db.execute("TRUNCATE t")
    with connect(dsn) as loader:
        loader.execute("SET deadlock_timeout = '10ms'; BEGIN")
        fill(loader, rows=9000)
        with running(dsn, "CALL sscard.refresh()") as refresh:
            wait_until_it_has_tried(db, refresh)
            loader.execute(f"{ending}; COMMIT")
            refresh.result(30)
    assert_card_is_true(db)


@pytest.mark.parametrize("in_block", [False, True])
def test_a_first_build_yields_to_create_index_concurrently(db, dsn, in_block):
    make_table(db, rows=3)
    make_turnstile(db)
    db.execute("ALTER FUNCTION turnstile IMMUTABLE")
    call = "CALL sscard.analyze('t', 'name')"
    db.execute("SELECT pg_advisory_lock(1)")
    with running(dsn, "CREATE INDEX CONCURRENTLY i ON t (turnstile(name))") as index:
        wait_until_blocked(db, index)
        with running(dsn, f"BEGIN; {call}; COMMIT" if in_block else call) as build:
            wait_until_it_has_tried(db, build)
            db.execute("SELECT pg_advisory_unlock(1)")
            error = build.exception(30)
        index.result(30)
    assert isinstance(error, errors.LockNotAvailable) if in_block else error is None
    assert one(db, "SELECT indisvalid FROM pg_index WHERE indexrelid = 'i'::regclass")


def test_a_refresh_of_one_table_ignores_locks_on_another(db, dsn):
    for table in ("t", "other"):
        make_table(db, table)
        analyze(db, table)
    fill(db, words=["zebra"])
    with connect(dsn) as holder, holder.transaction():
        holder.execute("LOCK other")
        db.execute("SET lock_timeout = '5s'")
        db.execute("CALL sscard.refresh('t')")
        assert stats(db).rows == 1400


def test_a_build_obeys_lock_timeout(db, dsn):
    make_table(db)
    with connect(dsn) as holder, holder.transaction():
        holder.execute("LOCK t IN SHARE MODE")
        db.execute("SET lock_timeout = '100ms'")
        with pytest.raises(errors.LockNotAvailable, match="could not lock t"):
            analyze(db)


def test_a_table_can_be_dropped_or_retyped_under_a_build(db, dsn):
    make_table(db)
    make_turnstile(db)
    call = "CALL sscard.analyze('t', 'turnstile(name)')"
    with (
        held_at_turnstile(db, dsn, call),
        running(dsn, "ALTER TABLE t ALTER name TYPE text USING upper(name)") as alter,
    ):
        wait_until_blocked(db, alter)
        db.execute("SELECT pg_advisory_unlock(1)")
        alter.result(30)
        db.execute("SELECT pg_advisory_lock(1)")
    assert_card_is_true(db, "t", "turnstile(name)")

    db.execute("SELECT pg_advisory_lock(1)")
    with running(dsn, call) as build:
        wait_until_blocked(db, build)
        with running(dsn, "DROP TABLE t") as drop:
            wait_until_blocked(db, drop)
            db.execute("SELECT pg_advisory_unlock(1)")
            drop.result(30)
        assert isinstance(build.exception(30), errors.UndefinedTable)
    assert leftovers(db) == {}


@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_drop_table_leaves_nothing_whatever_its_snapshot(db, dsn, level):
    for table in ("rebuilt", "written", "late"):
        make_table(db, table)
    analyze(db, "rebuilt")
    analyze(db, "written", options="track => true")
    with connect(dsn) as dropper:
        dropper.execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
        analyze(db, "rebuilt")
        analyze(db, "late")
        fill(db, "written")
        dropper.execute("DROP TABLE rebuilt, written, late; COMMIT")
    assert leftovers(db) == {}


def test_planning_keeps_no_lock_of_ours(db, dsn):
    make_table(db)
    analyze(db, options="track => true")
    fill(db, rows=1)
    with connect(dsn) as reader:
        reader.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
        assert planned_rows(reader, condition="name LIKE '%am%er 7%'") > 1
        assert one(reader, OUR_LOCKS) == 0
        assert one(reader, "SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock'") == 0


def test_a_drop_waits_for_no_reader_and_is_finished_later(db, dsn):
    make_table(db)
    analyze(db, options="track => true")
    with connect(dsn) as reader, reader.transaction():
        assert_planner_is_right(reader)
        db.execute("CALL sscard.drop('t')")
        fill(db)
        assert cards(db) == []
        assert leftovers(db).keys() == {"markers", "triggers"}
    db.execute("CALL sscard.refresh()")
    assert leftovers(db) == {}


def test_a_drop_fails_no_new_connection(server, db, dsn):
    db.execute("CREATE TABLE t AS SELECT 'x' AS a, 'y' AS b, 'z' AS c")
    script = server.scratch / "read.sql"
    script.write_text("SELECT count(*) FROM t")
    done = []
    arguments = ["--no-vacuum", "--connect", "--client=3", "--time=3", f"--file={script}", dsn]
    bench = threading.Thread(target=lambda: done.append(server.run("pgbench", *arguments)))
    bench.start()
    while bench.is_alive():
        db.execute("SELECT sscard._define('t', name, '') FROM unnest('{a, b, c}'::text[]) name")
        db.execute("CALL sscard.drop('t')")
    assert done[0].stderr == ""


def test_a_writer_commits_while_maintenance_waits_for_the_store(db, dsn):
    make_table(db)
    analyze(db, options="track => true")
    with connect(dsn) as writer:
        writer.execute("BEGIN")
        fill(writer, rows=9000)
        with running(dsn, "ALTER MATERIALIZED VIEW sscard._store OWNER TO CURRENT_USER") as alter:
            wait_until_blocked(db, alter)
            writer.execute("COMMIT")
            alter.result(30)
    assert stats(db).changed_rows == 9000


def test_a_card_built_again_has_what_was_written_while_it_was_dropped(db, dsn):
    make_table(db)
    analyze(db, options="track => true")
    with connect(dsn) as writer:
        writer.execute("BEGIN; SELECT FROM t")
        db.execute("CALL sscard.drop('t')")
        fill(writer, rows=9, words=["zebra"])
        with running(dsn, "CALL sscard.analyze('t', track => true)") as build:
            wait_until_it_has_tried(db, build)
            writer.execute("COMMIT")
            build.result(30)
    assert_card_is_true(db)


def test_a_running_build_keeps_no_lock_on_the_store(db, dsn):
    make_table(db)
    make_turnstile(db)
    with held_at_turnstile(db, dsn, "CALL sscard.analyze('t', 'turnstile(name)')"):
        db.execute("SET lock_timeout = '5s'; REINDEX INDEX sscard._store_key")
    assert_card_is_true(db, "t", "turnstile(name)")
