"""Cards, and the changes that await them, go wherever the database goes."""

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    connect,
    leftovers,
    make_table,
    stats,
)


def populate(dsn):
    with connect(dsn) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
        # The dropped column gives the others new numbers in a restore.
        db.execute("CREATE TABLE t (gone int, id int, name text); ALTER TABLE t DROP gone")
        make_table(db, "plain")
        db.execute("INSERT INTO t TABLE plain")
        analyze(db, "t", "name || id", "track => true, fold_case => false")
        analyze(db, "plain")
        db.execute("INSERT INTO t VALUES (0, 'zebra')")


def assert_all_came_along(dsn):
    with connect(dsn) as db:
        db.execute("ANALYZE t, plain")
        assert cards(db) == [("plain", "name"), ("t", "(name || id)")]
        assert_planner_is_right(db, "plain", "name ILIKE '%AMBER 7%'")

        db.execute("INSERT INTO t VALUES (0, 'quartz')")
        assert (stats(db).state, stats(db).changed_rows) == ("pending", 2)
        db.execute("CALL sscard.refresh('t')")
        assert stats(db).refreshed_at is not None
        assert_card_is_true(db, "t", "name || id")


@pytest.fixture(scope="module")
def original(module_dsn):
    populate(module_dsn)
    return module_dsn


def test_a_plain_dump(server, original, new_database):
    copy = new_database(extension=False)
    dump = server.run("pg_dump", "-d", original).stdout
    server.run("psql", "-d", copy, "-v", "ON_ERROR_STOP=1", input=dump)
    assert_all_came_along(copy)


def test_a_parallel_dump_and_a_restore_over_it(server, original, new_database):
    copy = new_database(extension=False)
    server.run("pg_dump", "-d", original, "-Fd", "-j2", "-f", "cards.dump")
    server.run("pg_restore", "-d", copy, "-j4", "--exit-on-error", "cards.dump")
    assert_all_came_along(copy)
    server.run("pg_restore", "-d", copy, "--clean", "--exit-on-error", "cards.dump")
    assert_all_came_along(copy)


def test_refresh_rebuilds_the_cards_that_a_dump_left_out(server, original, new_database):
    copy = new_database(extension=False)
    dump = server.run("pg_dump", "-d", original, "--exclude-table-data=sscard.*").stdout
    server.run("psql", "-d", copy, "-v", "ON_ERROR_STOP=1", input=dump)
    with connect(copy) as db:
        assert cards(db) == []
        db.execute("CALL sscard.refresh()")
        assert stats(db).tracked
        assert_card_is_true(db, "plain")
        assert_card_is_true(db, "t", "name || id")


def test_analyze_replaces_a_card_restored_without_its_marker(server, original, new_database):
    copy = new_database(extension=False)
    dump = server.run("pg_dump", "-d", original, "--section=pre-data", "--section=data").stdout
    server.run("psql", "-d", copy, "-v", "ON_ERROR_STOP=1", input=dump)
    with connect(copy) as db:
        db.execute("CALL sscard.analyze('plain'); CALL sscard.analyze('t')")
        assert leftovers(db)["_card"] == leftovers(db)["markers"] == 2


def test_a_template(server, original):
    with connect(server.dsn) as db:
        db.execute(f"CREATE DATABASE stamped TEMPLATE {conninfo_to_dict(original)['dbname']}")
        try:
            assert_all_came_along(make_conninfo(server.dsn, dbname="stamped"))
        finally:
            db.execute("DROP DATABASE stamped")


def test_pg_upgrade(new_server):
    old, new = new_server(15), new_server()
    populate(old.dsn)
    old.stop_server()
    new.stop_server()
    new.run(
        "pg_upgrade",
        *("-b", old.bindir, "-d", old.datadir, "-D", new.datadir),
        *("-s", new.socket_folder, "--no-sync"),
    )
    new.start_server()
    assert_all_came_along(new.dsn)
