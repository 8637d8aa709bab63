"""With nobody calling anything, and searches running, cards come right by themselves."""

import time
from contextlib import contextmanager
from itertools import count

import pytest
from psycopg.conninfo import make_conninfo

from tests.catalog.helpers import (
    analyze,
    column,
    connect,
    fill,
    make_table,
    one,
    planned_rows,
    report_counters,
    stats,
    wait_for,
)

ZEBRAS = "name LIKE '%zebra 7%'"
WORKERS = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'sscard refresh'"

_numbers = count()


@pytest.fixture
def server(own_server):
    return own_server


@pytest.fixture
def dsn(server):
    name = f"test_{next(_numbers)}"
    with connect(server.dsn) as db:
        db.execute(f"CREATE DATABASE {name}")
        db.execute(f"ALTER DATABASE {name} SET sscard.auto_refresh = on")
        db.execute(f"ALTER DATABASE {name} SET sscard.auto_refresh_delay = '50ms'")
        with connect(dsn := make_conninfo(server.dsn, dbname=name)) as first:
            first.execute("CREATE EXTENSION sscard CASCADE")
    yield dsn
    with connect(server.dsn) as db:
        db.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@pytest.fixture
def search(server, db):
    """Plans a search, and spares the test the worker's rest."""

    def plan(table="t", condition=ZEBRAS, connection=db):
        (server.datadir / "base/pgsql_tmp/pgsql_tmp_sscard-rest").unlink(missing_ok=True)
        return planned_rows(connection, table, condition)

    return plan


def comes_right(db, search, table="t"):
    report_counters(db)
    db.execute(f"ANALYZE {table}")
    truth = one(db, f"SELECT count(*) FROM {table} WHERE {ZEBRAS}")
    assert truth > 1
    states = "SELECT array_agg(DISTINCT state) FROM sscard.stats"
    wait_for(lambda: search(table, connection=db) == truth and one(db, states) == ["fresh"])


@pytest.mark.parametrize("track", ["false", "true"])
@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO t SELECT i, 'zebra ' || i FROM generate_series(1, 350) i",
        "TRUNCATE t; INSERT INTO t SELECT i, 'zebra ' || i FROM generate_series(1, 700) i",
        "ALTER TABLE t ALTER name TYPE text USING replace(name, 'amber', 'zebra')",
    ],
    ids=["grown", "reloaded", "retyped"],
)
def test_a_changed_table(db, search, change, track):
    make_table(db)
    analyze(db, options=f"track => {track}")
    db.execute(change)
    comes_right(db, search)
    assert stats(db).tracked == (track == "true")


def test_another_owners_partition_after_all_older_ones_were_dropped(db, dsn, search):
    db.execute("""
        CREATE TABLE p (id int, name text) PARTITION BY RANGE (id);
        CREATE TABLE early PARTITION OF p FOR VALUES FROM (0) TO (9)""")
    analyze(db, "p", options="max_size => '1MB'")
    db.execute("""
        DROP TABLE early; CREATE TABLE late PARTITION OF p DEFAULT;
        CREATE ROLE lodger; ALTER TABLE late OWNER TO lodger""")
    fill(db, "p", words=["zebra", "amber"])
    with connect(dsn) as fresh:
        comes_right(fresh, search, "p")
    assert stats(db, "late").max_size == 2**20


def test_changes_whose_counters_a_crash_lost(server, dsn, search):
    with connect(dsn) as db:
        make_table(db)
        report_counters(db)
        db.execute("SELECT pg_stat_reset()")
        analyze(db)
        db.execute("UPDATE t SET name = 'zebra ' || id WHERE id < 99")
    server.stop_server("immediate")
    server.start_server()
    with connect(dsn) as db:
        comes_right(db, search)


def test_changes_before_a_failover(new_server, db, dsn):
    make_table(db)
    analyze(db)
    db.execute("SET sscard.auto_refresh = off")
    db.execute("UPDATE t SET name = 'zebra ' || id WHERE id < 99")
    standby = new_server()
    standby.clear_data()
    standby.run("pg_basebackup", "-d", dsn, "-D", standby.datadir, "-RN", "-cfast")
    standby.start_server()
    with connect(standby.dsn, dbname=db.info.dbname) as replica:
        truth = one(replica, f"SELECT count(*) FROM t WHERE {ZEBRAS}")
        assert planned_rows(replica, "t", ZEBRAS) != truth
        replica.execute("SELECT pg_promote()")
        wait_for(lambda: planned_rows(replica, "t", ZEBRAS) == truth)


@pytest.mark.parametrize("switch", ["option", "setting"])
def test_it_can_be_turned_off(db, search, switch):
    for table in ("t", "other"):
        make_table(db, table)
        analyze(db, table, options=f"auto_refresh => {table == 'other' or switch == 'setting'}")
        fill(db, table, words=["zebra"])
    report_counters(db)
    if switch == "option":
        wait_for(lambda: search() and search("other") and stats(db, "other").state == "fresh")
    else:
        db.execute("SET sscard.auto_refresh = off")
        search()
        time.sleep(0.5)
    wait_for(lambda: not column(db, WORKERS))
    assert stats(db).state == "stale"


def test_a_failure_shows_and_is_not_soon_tried_again(db, search):
    make_table(db)
    analyze(db, "t", "name || 1 / id")
    fill(db, first=0)
    report_counters(db)
    wait_for(lambda: search(condition="name || 1 / id LIKE '%a%'") and stats(db).last_error)
    assert stats(db).last_error == "division by zero"

    wait_for(lambda: not column(db, WORKERS))
    db.execute("DELETE FROM t WHERE id = 0")
    search(condition="name || 1 / id LIKE '%a%'")
    time.sleep(0.5)
    assert stats(db).state == "stale"
    db.execute("CALL sscard.refresh()")
    assert stats(db).last_error is None


@contextmanager
def worker_in_a_slow_scan(db, search):
    make_table(db, rows=2)
    db.execute("""
        CREATE FUNCTION slow(value text) RETURNS text LANGUAGE plpgsql STABLE
            AS 'BEGIN PERFORM pg_sleep(0.02); RETURN value; END'""")
    analyze(db, "t", "slow(name)")
    fill(db, rows=9000)
    report_counters(db)
    progress = "SELECT phase FROM sscard.progress WHERE relation = 't'::regclass"
    wait_for(lambda: search(condition="slow(name) LIKE '%a%'") and column(db, progress))
    assert column(db, progress) == ["scanning the table"]
    assert column(db, "SELECT pid FROM sscard.progress") == column(db, WORKERS)
    db.execute("SET statement_timeout = '20s'")
    yield


@pytest.mark.parametrize(
    "statement",
    [
        "ALTER TABLE t ADD other int",
        "CREATE INDEX CONCURRENTLY ON t (id)",
        "CALL sscard.drop('t')",
    ],
)
def test_it_gives_way_to_whoever_waits(db, search, statement):
    with worker_in_a_slow_scan(db, search):
        db.execute(statement)
    assert column(db, "SELECT count(last_error) FROM sscard.stats") == [0]


@pytest.mark.parametrize("statement", ["DROP DATABASE {}", "CREATE DATABASE stamped TEMPLATE {}"])
def test_it_leaves_a_database_that_is_wanted(server, db, search, statement):
    with worker_in_a_slow_scan(db, search), connect(server.dsn) as other:
        name = db.info.dbname
        db.close()
        other.execute(statement.format(name))
        assert column(other, WORKERS) == []


def test_there_is_one_at_a_time_and_it_holds_up_no_shutdown(server, db, dsn, search):
    with worker_in_a_slow_scan(db, search):
        for _ in range(3):
            with connect(dsn) as other:
                search(condition="slow(name) LIKE '%a%'", connection=other)
        time.sleep(0.3)
        assert len(column(db, WORKERS)) == 1
        server.stop_server()
    server.start_server()
    assert server.crashes() == []


def test_it_rests_after_its_work(server, db, search):
    make_table(db)
    analyze(db)
    db.execute("SET sscard.auto_refresh_delay = '2s'")
    fill(db, words=["zebra"])
    report_counters(db)
    search()
    wait_for(lambda: stats(db).state == "fresh" and not column(db, WORKERS))
    rest = server.datadir / "base/pgsql_tmp/pgsql_tmp_sscard-rest"
    assert wait_for(rest.exists) and rest.stat().st_mtime > stats(db).built_at.timestamp() + 1
