"""No input crashes the server, and no grant lends a right."""

from itertools import product

import psycopg
import pytest
from psycopg import errors

from tests.catalog.helpers import (
    analyze,
    assert_planner_is_right,
    cards,
    connect,
    make_table,
    one,
    stats,
)


@pytest.mark.parametrize("text", ["*", " * ", "t.*", "(t).*", "ALL *", "DEFAULT", "$1", "*, *"])
def test_text_that_is_no_expression_is_an_error(module_dsn, text):
    with connect(module_dsn) as db:
        db.execute("CREATE TABLE IF NOT EXISTS t (name text)")
        for call in ("SELECT sscard.estimate('t', %s, 'x')", "CALL sscard.analyze('t', %s)"):
            with pytest.raises((errors.ProgrammingError, errors.NotSupportedError)):
                db.execute(call, [text])


@pytest.mark.parametrize("method", ["brin", "btree", "hash"])
def test_an_index_is_costed_with_the_library_loaded(db, dsn, method):
    make_table(db, rows=5000)
    db.execute(f"CREATE INDEX ON t USING {method} (id); CREATE INDEX ON t USING {method} (name)")
    with connect(dsn) as fresh:
        fresh.execute("LOAD 'sscard'")
        assert one(fresh, "SELECT count(*) FROM t WHERE id = 7") == 1
        assert one(fresh, "SELECT count(*) FROM t WHERE name = 'amber 7' AND name ~ 'am'") == 1


KINDS = ("FUNCTIONS", "TABLES", "SEQUENCES", "TYPES", "SCHEMAS")


@pytest.mark.parametrize("default", ["GRANT ALL ON {} TO {}", "REVOKE ALL ON {} FROM PUBLIC"])
def test_default_privileges_change_nothing(new_database, new_user, default):
    name = new_user().info.user
    dsn = new_database(extension=False)
    with connect(dsn) as db, connect(dsn, user=name) as user:
        db.execute(f"GRANT CREATE ON SCHEMA public TO {name}")
        make_table(db, "private")
        for kind in KINDS:
            db.execute("ALTER DEFAULT PRIVILEGES " + default.format(kind, name))
        db.execute("CREATE EXTENSION sscard CASCADE")
        analyze(db, "private")

        make_table(user)
        analyze(user, options="track => true, max_size => '1MB'")
        user.execute("ALTER TABLE t ALTER id TYPE bigint; INSERT INTO t VALUES (0, 'amber 7')")
        user.execute("CALL sscard.refresh(); ANALYZE t")
        assert_planner_is_right(user)
        assert cards(user) == [("t", "name")]
        for statement in (
            "CREATE FUNCTION sscard.analyze(text) RETURNS int RETURN 1",
            "INSERT INTO sscard._gap VALUES (md5(''), '')",
            "SELECT setval('sscard._unlogged_writes', 5)",
        ):
            with pytest.raises(errors.InsufficientPrivilege):
                user.execute(statement)


def test_closing_our_schema_fails_no_statement(db, dsn, new_user):
    owner = new_user()
    make_table(owner)
    analyze(owner, options="track => true")
    analyze(owner, "t", "btrim(name)")
    db.execute("REVOKE ALL ON ALL ROUTINES IN SCHEMA sscard FROM PUBLIC")
    db.execute("REVOKE ALL ON SCHEMA sscard FROM PUBLIC")
    with connect(dsn, user=owner.info.user) as fresh:
        assert one(fresh, "SELECT count(*) FROM t WHERE name LIKE '%amber%'") == 100
        fresh.execute("DELETE FROM t WHERE id = 7; ALTER TABLE t ALTER name TYPE varchar")
        assert one(db, "SELECT changed_rows FROM sscard.stats WHERE tracked") == 1
        fresh.execute("DROP TABLE t")


def test_no_call_of_any_function_crashes_or_tells_a_stranger_anything(db, new_user):
    """Every function, with every mix of likely and unlikely arguments."""
    db.execute("CREATE TABLE t AS SELECT 'confidential' AS name")
    analyze(db, options="track => true")
    db.execute("INSERT INTO t VALUES ('confidential too')")
    before = stats(db)
    stranger = new_user()
    stranger.execute("CREATE TABLE own (name text)")
    db.execute(f"GRANT ALL ON ALL ROUTINES IN SCHEMA sscard TO {stranger.info.user}")
    db.execute(f"GRANT ALL ON ALL TABLES IN SCHEMA sscard TO {stranger.info.user}")

    choices = {
        "regclass": ["'t'", "'own'", "'pg_class_oid_index'", "0"],
        "text": [f"'{before.card}'", "'name'", "'/etc/passwd:none'"],
        "boolean": ["true"],
        "bigint": ["0"],
        "integer": ["-1"],
        "bytea": ["'x'"],
        "sscard._runtime_folder": ["'/tmp'"],
    }
    functions = db.execute("""
        SELECT oid::regproc::text, proargtypes::oid[]::regtype[]::text[] FROM pg_proc
        WHERE pronamespace = 'sscard'::regnamespace AND prokind = 'f'""").fetchall()
    for function, types in functions:
        for arguments in product(*(choices.get(name, ["NULL"]) for name in types)):
            try:
                answer = stranger.execute(f"SELECT {function}({', '.join(arguments)})::text")
                said = str(answer.fetchall())
            except psycopg.Error as error:
                said = str(error)
            assert not stranger.closed, function
            assert "confidential" not in said
            assert b"confidential".hex() not in said
    assert stats(db) == before


def test_the_installer_may_cease_to_be_a_superuser(db, new_database, new_user):
    name = new_user().info.user
    dsn = new_database(f"OWNER {name}", extension=False)
    db.execute(f"ALTER ROLE {name} SUPERUSER")
    with connect(dsn, user=name) as installer:
        installer.execute("CREATE EXTENSION sscard CASCADE")
        make_table(installer)
        analyze(installer, options="track => true")
    db.execute(f"ALTER ROLE {name} NOSUPERUSER")

    with connect(dsn, user=name) as owner:
        owner.execute("DO 'BEGIN PERFORM FROM t; END'; INSERT INTO t VALUES (0, 'amber 7')")
        owner.execute("CALL sscard.refresh(); ANALYZE t")
        assert_planner_is_right(owner, condition="name LIKE 'a%r 7'")
        owner.execute("DROP TABLE t")
