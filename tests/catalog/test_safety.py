"""No input crashes the server, and no grant lends a right."""

import pytest
from psycopg import errors

from tests.catalog.helpers import analyze, connect, make_table, one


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


@pytest.mark.parametrize(
    "call",
    [
        "_read_as_owner('t', 'SELECT name FROM public.t', '{}', '{}')",
        "_export_unchecked('t', 'name', 'none')",
        "_drop_unchecked('t', 'name')",
        """_scan_unchecked('t', '{"expression": "name", "max_text": 1000000}')""",
        "_create_marker('t', 'name', 'x')",
    ],
)
def test_execute_on_our_functions_lends_no_right(db, new_user, call):
    make_table(db)
    analyze(db, options="fold_case => false")
    stranger = new_user()
    db.execute(f"GRANT ALL ON ALL FUNCTIONS IN SCHEMA sscard TO {stranger.info.user}")
    with pytest.raises(errors.InsufficientPrivilege):
        stranger.execute(f"SELECT sscard.{call}")
