"""Cards, and the changes that await them, go wherever the database goes."""

from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from sscard.admin.host.download import from_conda_forge
from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    column,
    connect,
    leftovers,
    make_table,
    one,
    stats,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"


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


def test_who_can_dump(server, db, dsn, new_user):
    owner, backup = new_user(), new_user()
    make_table(owner)
    analyze(owner, options="track => true, fold_case => false")
    db.execute(f"GRANT pg_read_all_data TO {backup.info.user}")
    db.execute(f"ALTER ROLE {backup.info.user} BYPASSRLS")

    def dump(user, *options):
        return server.run("pg_dump", "-d", make_conninfo(dsn, user=user.info.user), *options).stdout

    assert "COPY sscard._chunk" in dump(backup)
    assert "COPY public.t" in dump(owner, "--exclude-table-data=sscard.*")
    one_table = dump(owner, "-t", "t")
    assert "sscard._track" in one_table
    assert "sscard.marker" not in one_table


def test_analyze_replaces_a_card_restored_without_its_marker(server, original, new_database):
    copy = new_database(extension=False)
    dump = server.run("pg_dump", "-d", original, "--section=pre-data", "--section=data").stdout
    server.run("psql", "-d", copy, "-v", "ON_ERROR_STOP=1", input=dump)
    with connect(copy) as db:
        db.execute("CALL sscard.analyze('plain'); CALL sscard.analyze('t')")
        assert leftovers(db)["_card"] == leftovers(db)["markers"] == 2


def test_a_dump_from_the_first_release_still_restores(server, new_database):
    """The dump is never remade. It has rows in each of our tables, and all three foldings."""
    copy = new_database(extension=False)
    dump = (FIXTURES / "dump_0.1.0.sql").read_text(encoding="utf-8")
    server.run("psql", "-d", copy, "-v", "ON_ERROR_STOP=1", input=dump, encoding="utf-8")

    with connect(copy) as db:
        db.execute("ANALYZE t")
        states = "SELECT state FROM sscard.stats WHERE tracked ORDER BY relation::text"
        assert column(db, states) == ["needs rebuild", "pending"]
        assert_planner_is_right(db, "t", "name || id LIKE 'amber%'")

        db.execute("CALL sscard.refresh()")
        assert one(db, "SELECT count(refreshed_at) FROM sscard.stats") == 1
        for fold in ("none", "lower", "upper"):
            assert_card_is_true(db, patterns=["%irch%", "%ΟΣ%", "zebra", "quartz"], fold=fold)


def test_a_template(server, original):
    with connect(server.dsn) as db:
        db.execute(f"CREATE DATABASE stamped TEMPLATE {conninfo_to_dict(original)['dbname']}")
        try:
            assert_all_came_along(make_conninfo(server.dsn, dbname="stamped"))
        finally:
            db.execute("DROP DATABASE stamped")


def test_pg_upgrade(new_server):
    # The distribution's 15 may be younger than the new server, which could not read its catalog.
    old, new = new_server(lambda: from_conda_forge("15.18")), new_server()
    populate(old.dsn)
    old.stop_server()
    new.stop_server()
    if new.major >= 18:  # whose initdb turns them on
        new.run("pg_checksums", "--disable", "--no-sync", "-D", new.datadir)
    upgrade = new.run(
        "pg_upgrade",
        *("-b", old.bindir, "-d", old.datadir, "-D", new.datadir),
        *("-s", new.socket_folder, "--no-sync"),
        check=False,
    )
    logs = new.datadir.glob("pg_upgrade_output.d/*/log/pg_upgrade_dump_*.log")
    endings = [log.read_text()[-2000:] for log in logs]
    assert upgrade.returncode == 0, "\n".join([upgrade.stdout, *endings])
    new.start_server()
    assert_all_came_along(new.dsn)
