"""A build that goes wrong leaves the old card in use, and no process or file behind."""

import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
from psycopg import errors

from tests.catalog.helpers import (
    A_BUILT_CARD,
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    connect,
    held_at_turnstile,
    leftovers,
    make_table,
    make_turnstile,
    one,
    running,
    stats,
    wait_for,
    wait_until_blocked,
)


@pytest.fixture
def old_card_stays(db, server):
    make_table(db)
    analyze(db, options="fold_case => false")
    before = stats(db)
    yield
    assert stats(db).built_at == before.built_at
    assert_planner_is_right(db)
    files = server.datadir.glob("base/pgsql_tmp/*")
    assert [path for path in files if not path.name.startswith("pgsql_tmp_sscard")] == []


@contextmanager
def building(dsn, options=""):
    """A build whose child process is stopped, so that it cannot finish first."""
    with running(dsn, f"CALL sscard.analyze('t', 'name'{options})") as build:
        backend = psutil.Process(build.pid)
        (child,) = wait_for(lambda: [p for p in backend.children() if "-m" in p.cmdline()])
        child.suspend()
        yield build, child
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.parametrize("options", ["", ", track => true"])
def test_a_cancel_ends_the_build_and_its_child(db, dsn, old_card_stays, options):
    with building(dsn, options) as (build, _):
        db.execute("SET lock_timeout = '5s'; SELECT FROM t; UPDATE t SET id = id WHERE false")
        db.execute("SELECT pg_cancel_backend(%s)", [build.pid])
        assert isinstance(build.exception(30), errors.QueryCanceled)
    assert leftovers(db).keys() == A_BUILT_CARD


def test_a_terminated_backend_takes_its_child_along(db, dsn, old_card_stays):
    with building(dsn) as (build, child):
        db.execute("SELECT pg_terminate_backend(%s, 30000)", [build.pid])
        assert isinstance(build.exception(30), errors.AdminShutdown)
        with suppress(psutil.NoSuchProcess):
            child.resume()


def test_a_killed_child_is_only_an_error(dsn, old_card_stays):
    with building(dsn) as (build, child):
        os.kill(child.pid, signal.SIGKILL)
        assert "killed by signal 9" in str(build.exception(30))


def test_no_room_for_the_childs_files(server, dsn, old_card_stays):
    with building(dsn) as (build, child):
        limit = ["prlimit", f"--pid={child.pid}", "--fsize=100"]
        subprocess.run(limit, check=True, **server.process_options())
        child.resume()
        assert "File too large" in str(build.exception(30))


def test_no_room_for_the_scan(db):
    db.execute("CREATE TABLE t AS SELECT repeat('amber', 50) AS name FROM generate_series(1, 999)")
    analyze(db, options="fold_case => false")
    db.execute("SET temp_file_limit = 0; SET work_mem = '64kB'")
    with pytest.raises(errors.ConfigurationLimitExceeded):
        analyze(db, options="fold_case => true")
    assert not stats(db).fold_case
    assert_card_is_true(db)


@pytest.mark.parametrize("track", ["false", "true"])
def test_two_first_builds_at_once_make_one_card(db, dsn, track):
    make_table(db)
    make_turnstile(db)
    call = f"CALL sscard.analyze('t', 'turnstile(name)', track => {track}, fold_case => false)"
    with held_at_turnstile(db, dsn, call), running(dsn, call) as second:
        wait_until_blocked(db, second)
        # Another card of the table need not wait.
        analyze(db, options="fold_case => false")
        db.execute("SELECT pg_advisory_unlock(1)")
        second.result()
        db.execute("SELECT pg_advisory_lock(1)")
    assert len(cards(db)) == leftovers(db)["markers"] == 2
    assert_card_is_true(db, "t", "turnstile(name)")


def test_a_drop_and_a_refresh_queue_behind_a_build_without_deadlock(db, dsn):
    make_table(db)
    make_turnstile(db)
    call = "CALL sscard.analyze('t', 'turnstile(name)', track => true, fold_case => false)"
    with ExitStack() as stack:
        with held_at_turnstile(db, dsn, call):
            drop = stack.enter_context(running(dsn, "CALL sscard.drop('t')"))
            wait_until_blocked(db, drop)
            refresh = stack.enter_context(running(dsn, "CALL sscard.refresh()"))
            wait_until_blocked(db, refresh)
        drop.result(30)
        refresh.result(30)
    assert leftovers(db) == {}


def test_a_crash_during_a_build(new_server):
    server = new_server()
    with connect(server.dsn) as db:
        db.execute("CREATE EXTENSION sscard CASCADE")
        make_table(db)
        analyze(db, options="track => true, fold_case => false")
        db.execute("INSERT INTO t VALUES (0, 'zebra')")
        with building(server.dsn) as (build, child):
            server.stop_server("immediate")
            child.kill()
            assert build.exception(30)

    server.start_server()
    with connect(server.dsn) as db:
        assert_planner_is_right(db)
        assert one(db, "SELECT state FROM sscard.stats") == "pending"
        db.execute("CALL sscard.refresh()")
        assert_card_is_true(db)
