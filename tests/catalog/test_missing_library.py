"""Without the library, as on a standby that was not prepared, all goes on with stock estimates."""

from contextlib import ExitStack, contextmanager

import pytest
from psycopg.conninfo import make_conninfo

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    connect,
    leftovers,
    make_table,
    notices,
    one,
    stats,
)

IN_PARALLEL = """
    CREATE TABLE big AS SELECT generate_series(1, 2000) AS n;
    CREATE FUNCTION total(int) RETURNS bigint STABLE PARALLEL SAFE LANGUAGE plpgsql
        AS 'BEGIN RETURN (SELECT count(*) FROM t WHERE id < 3); END';
    SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
    SET min_parallel_table_scan_size = 0"""


@pytest.fixture
def server(own_server):
    return own_server


@pytest.fixture
def dsn(server, request):
    name = f"test_{abs(hash(request.node.name))}"
    with connect(server.dsn) as db:
        db.execute(f"CREATE DATABASE {name}")
    dsn = make_conninfo(server.dsn, dbname=name)
    with connect(dsn) as db:
        db.execute("CREATE EXTENSION sscard CASCADE")
        make_table(db)
        analyze(db, options="track => true")
    return dsn


@contextmanager
def without_library(server, dsn, *, broken=False):
    library = server.pkglibdir / "sscard.so"
    with ExitStack() as cleanup:
        cleanup.callback(library.rename(library.with_suffix(".away")).replace, library)
        if broken:
            library.write_text("no library")
        db = cleanup.enter_context(connect(dsn))
        with notices(db) as messages:
            yield db
        assert messages == []


@pytest.mark.parametrize("broken", [False, True])
def test_statements_work_and_tracking_notes_its_gap(server, db, dsn, broken):
    assert stats(db).state == "fresh"
    with without_library(server, dsn, broken=broken) as bare:
        assert one(bare, "SELECT count(*) FROM t WHERE name LIKE '%amber%'") == 100
        bare.execute("ANALYZE t; CREATE TABLE other (n int); ALTER TABLE other ALTER n TYPE bigint")
        bare.execute("CREATE UNIQUE INDEX ON t (id); CREATE TABLE child (id int REFERENCES t (id))")
        bare.execute("INSERT INTO child VALUES (1)")
        assert stats(db).state == "fresh"
        bare.execute("UPDATE t SET name = 'zebra' WHERE id < 9")
    assert stats(db).reason == "rows were written while the library was missing"
    db.execute("CALL sscard.refresh()")
    assert stats(db).state == "fresh"
    assert_card_is_true(db)


@pytest.mark.parametrize(
    "statement",
    [
        "TRUNCATE t",
        "ALTER TABLE t ALTER name TYPE varchar; INSERT INTO t VALUES (0, 'zebra')",
        "ALTER TABLE t DISABLE TRIGGER ALL; DELETE FROM t; ALTER TABLE t ENABLE TRIGGER ALL",
    ],
)
def test_a_refresh_mends_what_ddl_did_meanwhile(server, db, dsn, statement):
    with without_library(server, dsn) as bare:
        bare.execute(statement)
    db.execute("CALL sscard.refresh()")
    assert_card_is_true(db)


@pytest.mark.parametrize("statement", ["DROP TABLE t", "ALTER TABLE t ALTER name TYPE int USING 0"])
def test_a_refresh_clears_away_what_was_dropped_meanwhile(server, db, dsn, statement):
    with without_library(server, dsn) as bare:
        bare.execute(statement)
    assert cards(db) == []
    db.execute("CALL sscard.refresh()")
    assert leftovers(db) == {}


def test_a_function_in_a_parallel_query_meets_a_marker(server, dsn):
    query = "SELECT sum(total(n)) FROM big"
    with without_library(server, dsn) as bare:
        bare.execute(IN_PARALLEL)
        assert "Gather" in str(bare.execute(f"EXPLAIN {query}").fetchall())
        assert one(bare, query) == 4000
    with connect(dsn) as db:
        db.execute(IN_PARALLEL.split(";", 3)[3])
        assert one(db, query) == 4000
        assert_planner_is_right(db)


def test_the_database_can_be_dumped_and_the_extension_dropped(server, dsn):
    with without_library(server, dsn) as bare:
        assert "sscard.marker" in server.run("pg_dump", "-d", dsn).stdout
        bare.execute("ALTER TABLE t ALTER name TYPE varchar")
        bare.execute("DROP EXTENSION sscard; INSERT INTO t VALUES (0, 'zebra')")
        assert one(bare, "SELECT count(*) FROM pg_statistic_ext") == 0
        assert one(bare, "SELECT count(*) FROM pg_trigger") == 0
