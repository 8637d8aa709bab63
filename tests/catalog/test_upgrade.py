"""A database made by the real release 0.1.0: with the new library, updated, and restored."""

import pytest
from psycopg import errors
from psycopg.conninfo import make_conninfo

from sscard.cli import main
from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    column,
    connect,
    fill,
    leftovers,
    make_table,
    one,
    stats,
    stored_images,
)

FACTS = """
    SELECT relation::text, expression, rows, size, max_size, exact, epsilon, fold_case, tracked,
           CASE WHEN tracked THEN (state, changed_rows, log_size, reason)::text END, built_at, card
    FROM sscard.stats ORDER BY 1, 2"""

OBJECTS = """
    SELECT pg_describe_object(classid, objid, 0) FROM pg_depend
    WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'sscard')
    ORDER BY 1"""


@pytest.fixture(scope="module")
def old(old_server):
    server = old_server()
    with connect(server.dsn) as db:
        db.execute("CREATE DATABASE old")
        db.execute("CREATE ROLE app LOGIN")
    source = make_conninfo(server.dsn, dbname="old")
    with connect(source) as db:
        db.execute("""
            CREATE EXTENSION sscard CASCADE; GRANT CREATE ON SCHEMA public TO app; SET ROLE app;
            CREATE TABLE p (id int, name text) PARTITION BY LIST (id);
            CREATE TABLE p1 PARTITION OF p DEFAULT;
            CREATE VIEW watched AS SELECT relation, state FROM sscard.stats""")
        make_table(db)
        make_table(db, "big", rows=0)
        db.execute("INSERT INTO big SELECT i, md5(i::text) FROM generate_series(1, 45000) i")
        analyze(db, options="track => true, max_log_size => '1MB'")
        analyze(db, "t", "name || id", "track => true, fold_case => false")
        analyze(db, "big", options="max_size => '2MB', fold_case => false")
        analyze(db, "p", options="epsilon => 3")
        db.execute("UPDATE t SET name = 'Zebra' WHERE id < 4; INSERT INTO t VALUES (NULL, NULL)")
        server.facts = db.execute(FACTS).fetchall()
        server.image = one(db, "SELECT sscard._export('big', 'name')")
    server.run("pg_dump", "-d", source, "-Fd", "-j2", "-f", "old.dump")
    server.install_working_tree()
    return server


@pytest.fixture
def dsn(old, request):
    name = f"test_{abs(hash(request.node.name))}"
    with connect(old.dsn) as db:
        template = "template0" if "dump" in request.node.name else "old"
        db.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    return make_conninfo(old.dsn, dbname=name)


def assert_whole(old, dsn):
    with connect(dsn) as db:
        assert db.execute(FACTS).fetchall() == old.facts
        assert stored_images(db, "big") == {"none": old.image}
        assert one(db, "SELECT count(*) FROM watched") == 4
        assert set(column(db, "SELECT stxowner::regrole::text FROM pg_statistic_ext")) == {"app"}

    with connect(dsn, user="app") as db:
        fill(db, rows=2, words=["quartz"])
        db.execute("DROP TABLE p1; CREATE TABLE p2 PARTITION OF p DEFAULT")
        db.execute("CALL sscard.refresh()")
        assert column(db, "SELECT count(refreshed_at) FROM sscard.stats WHERE tracked") == [2]
        assert_card_is_true(db, fold="lower")
        assert_card_is_true(db, "t", "name || id")
        assert stats(db, "p2").state == "fresh"

    dump = old.run("pg_dump", "-d", make_conninfo(dsn, user="app")).stdout
    assert "max_log_size=1048576" in dump
    assert "epsilon=3" in dump
    assert "TRIGGER" not in dump


def test_an_update_keeps_every_card_whole(old, dsn, db):
    db.execute("ALTER EXTENSION sscard UPDATE")
    assert_whole(old, dsn)
    with connect(old.dsn) as fresh:
        fresh.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
        assert column(db, OBJECTS) == column(fresh, OBJECTS)
    db.execute("DROP VIEW watched; DROP EXTENSION sscard; INSERT INTO t VALUES (0, '')")


@pytest.mark.parametrize("order", ["serial", "parallel", "rows last", "triggers first"])
def test_its_dump_restores_in_any_order(old, dsn, order):
    entries = old.run("pg_restore", "--list", "old.dump").stdout.splitlines()
    moved = {"rows last": "TABLE DATA sscard", "triggers first": " STATISTICS "}.get(order, "\0")
    entries.sort(key=lambda entry: moved in entry and "DATA public" not in entry)
    (old.scratch / "order").write_text("\n".join(entries))
    jobs = "-j4" if order == "parallel" else "-j1"
    old.run("pg_restore", "-d", dsn, jobs, "--exit-on-error", "-L", "order", "old.dump")
    assert_whole(old, dsn)


def test_the_new_library_serves_a_database_that_is_not_updated(dsn, db, tmp_path):
    db.execute("SET datestyle = 'SQL, DMY'; ALTER TABLE t ADD day date")
    expression = "to_char(day, 'Month') || name"
    analyze(db, "t", expression, "track => true")
    db.execute("INSERT INTO t VALUES (0, 'quartz', '2020-03-01'), (0, 'quartz', '2020-03-02')")
    db.execute("RESET datestyle")
    assert main(["refresh", "-d", dsn]) == 0
    db.execute("ANALYZE t")
    assert_planner_is_right(db, condition="name ILIKE '%zebra%'")
    assert_planner_is_right(db, condition="name LIKE '%q%z'")
    assert_planner_is_right(db, condition=f"{expression} LIKE 'March%'")

    card = str(tmp_path / "card")
    for command in (["export", "-o", card], ["drop"], ["import", card], ["analyze"], ["status"]):
        assert main([*command, "-d", dsn, "-t", "t(name)"]) == 0
    assert main(["doctor", "-d", dsn]) == 4
    db.execute("ALTER TABLE t ALTER name TYPE int USING 0")
    assert [table for table, _ in cards(db)] == ["big", "p1"]
    db.execute("ALTER EXTENSION sscard UPDATE")
    db.execute("DROP TABLE big, p")
    assert leftovers(db) == {}


@pytest.mark.parametrize(
    "call",
    [
        "_read_as_owner('t', 'SELECT name FROM public.t', '{}', '{}')",
        "_export_unchecked('t', 'name', 'none')",
        "_drop_unchecked('t', 'name')",
        """_scan_unchecked('t', '{"expression": "name", "max_text": 1000000}')""",
        """_take_changes_unchecked('t', '{"expression": "name"}')""",
        "_create_marker('t', 'name', 'x')",
    ],
)
def test_execute_lends_no_right_even_before_the_update(old, call):
    with connect(make_conninfo(old.dsn, dbname="old")) as db, db.transaction(force_rollback=True):
        db.execute("CREATE ROLE stranger; GRANT ALL ON ALL FUNCTIONS IN SCHEMA sscard TO stranger")
        db.execute("SET ROLE stranger")
        with pytest.raises(errors.InsufficientPrivilege):
            db.execute(f"SELECT sscard.{call}")


def test_ddl_needs_no_execute_even_before_the_update(db):
    db.execute("REVOKE ALL ON ALL FUNCTIONS IN SCHEMA sscard FROM PUBLIC; SET ROLE app")
    db.execute("ALTER TABLE big ALTER name TYPE int USING 0; RESET ROLE")
    assert "big" not in dict(cards(db))
