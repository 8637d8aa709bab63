"""Cards, and the changes that await them, go wherever the database goes."""

import re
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
    make_table,
    notices,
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
        analyze(db, "plain", options="max_size => '1MB'")
        db.execute("INSERT INTO t VALUES (0, 'zebra')")


def assert_all_came_along(dsn, *, logged=1):
    """A restore builds each card anew, so there nothing is left in the log."""
    with connect(dsn) as db:
        db.execute("ANALYZE t, plain")
        assert cards(db) == [("plain", "name"), ("t", "(name || id)")]
        assert_planner_is_right(db, "plain", "name ILIKE '%AMBER 7%'")
        assert (stats(db).fold_case, stats(db, "plain").max_size) == (False, 2**20)

        db.execute("INSERT INTO t VALUES (0, 'quartz')")
        assert (stats(db).state, stats(db).changed_rows) == ("pending", logged + 1)
        db.execute("CALL sscard.refresh('t')")
        assert stats(db).refreshed_at is not None
        assert_card_is_true(db, "t", "name || id")


def restore(server, dsn, dump):
    done = server.run("psql", "-d", dsn, "-v", "ON_ERROR_STOP=1", input=dump, encoding="utf-8")
    assert "WARNING" not in done.stderr


@pytest.fixture(scope="module")
def original(module_dsn):
    populate(module_dsn)
    return module_dsn


def test_a_plain_dump(server, original, new_database):
    copy = new_database(extension=False)
    restore(server, copy, server.run("pg_dump", "-d", original).stdout)
    assert_all_came_along(copy, logged=0)


def test_a_parallel_dump_and_a_restore_over_it(server, original, new_database):
    copy = new_database(extension=False)
    server.run("pg_dump", "-d", original, "-Fd", "-j2", "-f", "cards.dump")
    server.run("pg_restore", "-d", copy, "-j4", "--exit-on-error", "cards.dump")
    assert_all_came_along(copy, logged=0)
    server.run("pg_restore", "-d", copy, "--clean", "--exit-on-error", "cards.dump")
    assert_all_came_along(copy, logged=0)


def test_the_schema_and_then_the_data_count_each_row_once(server, original, new_database):
    copy = new_database(extension=False)
    for part in ("--schema-only", "--data-only"):
        restore(server, copy, server.run("pg_dump", "-d", original, part).stdout)
    with connect(copy) as db:
        db.execute("CALL sscard.refresh()")
        assert stats(db).tracked
        assert_card_is_true(db, "plain")
        assert_card_is_true(db, "t", "name || id")


@pytest.mark.parametrize("extension", [False, True])
@pytest.mark.parametrize("part", ["--table=t", "--schema=public"])
def test_a_dump_of_a_part_holds_nothing_of_ours(server, original, new_database, part, extension):
    dump = server.run("pg_dump", "-d", original, part, "--clean", "--if-exists").stdout
    assert "sscard" not in dump
    restore(server, new_database(extension=extension), dump)


def migrate(owner):
    owner.execute("""
        CREATE TABLE p (id int, name text) PARTITION BY LIST (id);
        CREATE TABLE p1 PARTITION OF p DEFAULT""")
    make_table(owner)
    owner.execute("CREATE MATERIALIZED VIEW v AS TABLE t")
    analyze(owner, "p", "lower(name)")
    analyze(owner, "v")
    analyze(owner, options="track => true, max_size => '1MB'")


def test_ordinary_roles_dump_and_load_with_no_flag(server, db, dsn, new_user, new_database):
    owner, backup = new_user(), new_user()
    name = owner.info.user
    db.execute(f"GRANT pg_read_all_data TO {backup.info.user}")

    def prepare():
        with connect(new_database()) as admin:
            admin.execute(f"ALTER DATABASE {admin.info.dbname} OWNER TO {name}")
            return make_conninfo(dsn, dbname=admin.info.dbname, user=name)

    def dump(source, *options):
        text = server.run("pg_dump", "-d", source, *options).stdout
        return re.sub(r"\\(un)?restrict .*", "", text)

    first, second, copy = prepare(), prepare(), prepare()
    for source in (first, second):
        with connect(source) as migrator:
            migrate(migrator)
    assert dump(first, "--schema-only") == dump(second, "--schema-only")
    assert dump(first) == dump(make_conninfo(first, user=backup.info.user))

    restore(server, copy, dump(first))
    assert dump(copy, "--schema-only") == dump(first, "--schema-only")
    with connect(copy) as restored:
        restored.execute("ANALYZE t, v")
        assert_planner_is_right(restored)
        assert_planner_is_right(restored, "v")
        assert (stats(restored).tracked, stats(restored).state) == (True, "fresh")


def test_a_card_that_cannot_be_built_does_not_fail_a_restore(db):
    make_table(db)
    with notices(db) as messages:
        marker = "sscard.marker(name || 1 / (id - 5), '')"
        db.execute(f"CREATE STATISTICS sscard.card_{'0' * 32} ON ({marker}) FROM t")
    assert "division by zero" in messages[0]
    assert stats(db).state == "needs rebuild"


def test_a_dump_from_the_first_release_still_restores(server, new_database):
    """The dump is never remade. It has rows in each of our tables, and all three foldings."""
    copy = new_database(extension=False)
    restore(server, copy, (FIXTURES / "dump_0.1.0.sql").read_text(encoding="utf-8"))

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
    with connect(new.dsn) as db:
        db.execute("DROP EXTENSION sscard")
