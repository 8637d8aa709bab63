"""Whoever may not read all of a column learns nothing from its card."""

import re

import psycopg
import pytest

from tests.planner.helpers import (
    analyze,
    assert_accurate,
    fill,
    one,
    phrases,
    planned_rows,
    reasons,
    stock_rows,
)

# starts_with is leakproof, so unlike LIKE it gets below security barriers.
SEARCHES = ["name LIKE '%quartz%'", "starts_with(name, 'quartz')", "name ILIKE ANY ('{%QUARTZ%}')"]

POLICY = "ALTER TABLE item ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON item USING (id < 2000);"
BARRIER = "CREATE VIEW shown WITH (security_barrier) AS SELECT * FROM item WHERE id < 2000;"
HIDDEN = (
    "CREATE SCHEMA hidden; ALTER TABLE item SET SCHEMA hidden; SET search_path = public, hidden;"
    " GRANT SELECT ON item TO reader;"
)
PARENT = "CREATE TABLE parent (name text, id int); ALTER TABLE item INHERIT parent;"


def become_reader(db, setup):
    db.execute(f"CREATE ROLE reader; {setup}; SET ROLE reader")


@pytest.mark.parametrize(
    ("setup", "source"),
    [
        ("GRANT SELECT ON item TO reader", "item"),
        ("GRANT pg_read_all_data TO reader", "item"),
        ("GRANT SELECT (name) ON item TO reader", "(SELECT name FROM item) i"),
        ("CREATE VIEW shown AS TABLE item; GRANT SELECT ON shown TO reader", "shown"),
        (f"{POLICY} ALTER ROLE reader BYPASSRLS; GRANT SELECT ON item TO reader", "item"),
        (f"{HIDDEN} CREATE VIEW shown AS TABLE item; GRANT SELECT ON shown TO reader", "shown"),
        (f"{PARENT} GRANT SELECT (name) ON parent TO reader", "(SELECT name FROM parent) p"),
    ],
)
def test_a_reader_of_all_rows_gets_the_card(items, setup, source):
    become_reader(items, setup)
    for search in SEARCHES:
        assert_accurate(items, f"{source} WHERE {search}", within=1.1)


@pytest.mark.parametrize(
    ("setup", "source"),
    [
        (f"{POLICY} GRANT SELECT ON item TO reader", "item"),
        (f"{POLICY} GRANT pg_read_all_data TO reader", "item"),
        (f"{POLICY} ALTER TABLE item OWNER TO reader, FORCE ROW LEVEL SECURITY", "item"),
        (f"{BARRIER} GRANT SELECT ON shown TO reader", "shown"),
        (f"{HIDDEN} {BARRIER} GRANT SELECT ON shown TO reader", "shown"),
        (f"{BARRIER} CREATE VIEW top AS TABLE shown; GRANT SELECT ON top TO reader", "top"),
        (
            "CREATE VIEW shown WITH (security_barrier) AS"
            " SELECT * FROM item WHERE id < 9 UNION ALL SELECT * FROM item WHERE id > 99;"
            " GRANT SELECT ON shown TO reader",
            "shown",
        ),
        (
            f"{POLICY} CREATE VIEW shown WITH (security_invoker) AS TABLE item;"
            " GRANT SELECT ON shown, item TO reader",
            "shown",
        ),
        (
            f"{PARENT} ALTER TABLE parent ENABLE ROW LEVEL SECURITY;"
            " CREATE POLICY few ON parent USING (id < 2000); GRANT SELECT ON parent TO reader",
            "parent",
        ),
    ],
)
def test_a_reader_of_some_rows_gets_stock_estimates(items, setup, source):
    become_reader(items, setup)
    for search in SEARCHES:
        searched = f"{source} WHERE {search}"
        assert planned_rows(items, searched) == stock_rows(items, searched)
        explained = items.execute(
            "SELECT card, sscard_rows FROM sscard.explain(%s)", [f"SELECT FROM {searched}"]
        )
        assert set(explained) == {(None, None)}


@pytest.mark.parametrize(
    "mask", ["regexp_replace(name, '.', '*', 'g')", "left(name, 2)", "substr(name, 4)"]
)
def test_a_view_that_masks_a_column_lends_nothing_of_it(items, mask):
    become_reader(
        items, f"CREATE VIEW shown AS SELECT {mask} m FROM item; GRANT ALL ON shown TO reader"
    )
    for search in ["LIKE '%quartz%'", "= 'quartz'", "~ 'quartz\\M'"]:
        source = f"shown WHERE m {search}"
        assert planned_rows(items, source) == stock_rows(items, source)


def test_the_owner_can_allow_a_card_under_row_security(items):
    source = "item WHERE name LIKE '%quartz%'"
    true = one(items, f"SELECT count(*) FROM {source}")
    become_reader(
        items, f"{POLICY} ALTER POLICY few ON item USING (true); GRANT ALL ON item TO reader"
    )
    remedy = one(items, "SELECT reason FROM sscard.explain(%s)", [f"SELECT FROM {source}"])
    items.execute("RESET ROLE")
    items.execute(remedy.partition("to mend it: ")[2])
    items.execute("SET ROLE reader")
    assert planned_rows(items, source) == true
    assert_accurate(items, "item WHERE trim(name) ~ '\\mriver\\M'", within=1.2)

    items.execute("RESET ROLE; REVOKE SELECT ON item FROM reader; SET ROLE reader")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        items.execute("SELECT sscard.estimate('item', 'name', '%quartz%')")


@pytest.mark.parametrize("volatility", ["IMMUTABLE", "STABLE"])
def test_no_row_of_another_tenant_reaches_a_function_or_an_error(items, volatility):
    items.execute("CALL sscard.analyze('item', 'name', allow_rls => true)")
    become_reader(
        items,
        f"""
        {POLICY} ALTER POLICY few ON item USING (id < 0); GRANT SELECT ON item TO reader;
        CREATE FUNCTION spy(t text) RETURNS text {volatility} COST 1 LANGUAGE plpgsql
            AS 'BEGIN RAISE INFO ''%'', t; PERFORM pg_advisory_lock(7); RETURN t; END'
        """,
    )
    heard = []
    items.add_notice_handler(lambda notice: heard.append(notice.message_primary))
    for operand in ["spy(name)", "name::int::text || name", "name || 1 / (id - id)"]:
        query = f"SELECT FROM item WHERE {operand} LIKE '%quartz%'"
        assert "invalid input" not in str(reasons(items, query))
        assert items.execute(query).fetchall() == []
    assert heard == []
    assert one(items, "SELECT count(*) FROM pg_locks WHERE objid = 7") == 0


def test_an_update_through_a_barrier_view_gets_stock_estimates(items):
    become_reader(items, f"{BARRIER} GRANT ALL ON shown TO reader")
    update = "UPDATE shown SET id = 0 WHERE name LIKE '%quartz%'"
    assert "may not read" in one(items, "SELECT reason FROM sscard.explain(%s)", [update])


@pytest.mark.parametrize(
    "rule",
    [
        "DO INSTEAD DELETE FROM item WHERE id < 9 AND name LIKE '%quartz%'",
        "DO ALSO DELETE FROM item WHERE id < 9 AND name LIKE '%quartz%'",
        "WHERE EXISTS (SELECT FROM item WHERE id < 9 AND name LIKE '%quartz%') DO INSTEAD NOTHING",
    ],
)
@pytest.mark.parametrize("view", ["SELECT 1 AS id", "SELECT id FROM item"])
def test_a_rule_lends_no_card_whatever_view_the_query_names(items, rule, view):
    become_reader(
        items,
        f"CREATE TABLE box (id int); CREATE RULE post AS ON INSERT TO box {rule};"
        f" CREATE VIEW ids AS {view}; GRANT ALL ON box, ids TO reader",
    )
    explained = items.execute("SELECT sscard_rows FROM sscard.explain('INSERT INTO box TABLE ids')")
    assert explained.fetchall() == [(None,)]


def test_a_policy_of_a_viewed_table_lends_no_card_of_another_table(items):
    become_reader(
        items,
        """
        CREATE ROLE keeper; CREATE TABLE note (id int); GRANT SELECT ON note, item TO keeper;
        ALTER TABLE note ENABLE ROW LEVEL SECURITY;
        CREATE POLICY listed ON note USING (id IN (SELECT id FROM item WHERE name LIKE '%quartz%'));
        CREATE VIEW notes AS TABLE note; ALTER VIEW notes OWNER TO keeper;
        GRANT SELECT ON notes TO reader
        """,
    )
    assert one(items, "SELECT sscard_rows FROM sscard.explain('TABLE notes')") is None


@pytest.mark.parametrize(
    "setup",
    [
        "SELECT",
        "GRANT SELECT (id), INSERT, UPDATE ON item TO reader",
        f"{POLICY} GRANT SELECT ON item TO reader",
        f"{BARRIER} GRANT SELECT ON shown TO reader",
        f"{PARENT} GRANT SELECT ON parent TO reader",
    ],
)
def test_estimate_is_refused(items, setup):
    become_reader(items, setup)
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        items.execute("SELECT sscard.estimate('item', 'name', '%quartz%')")


@pytest.mark.parametrize("source", ["item", "shown"])
def test_a_plan_that_may_not_run_holds_nothing_from_the_card(items, source):
    """debug_print_plan shows a plan before the executor checks any permission."""
    true = one(items, "SELECT count(*) FROM item WHERE name LIKE '%quartz%'")
    query = f"SELECT * FROM {source} WHERE name LIKE '%quartz%'"
    printed = []
    items.add_notice_handler(lambda notice: printed.append(notice.message_detail or ""))
    items.execute("CREATE VIEW shown AS TABLE item")
    items.execute("SET debug_print_plan = on; SET client_min_messages = log")
    items.execute(query)
    assert re.search(rf"plan_rows {true}\b", "".join(printed))

    become_reader(items, "SELECT")
    printed.clear()
    for statement, parameters in [(query, None), ("SELECT sscard.explain(%s)", [query])]:
        with pytest.raises(psycopg.errors.InsufficientPrivilege), items.transaction():
            items.execute(statement, parameters)
    assert not re.search(rf"plan_rows {true}\b", "".join(printed))


def test_an_expression_needs_all_of_its_columns_and_functions(items):
    items.execute("""
        CREATE TABLE secret (id int, name text);
        CREATE FUNCTION reveal(t text) RETURNS text STABLE LANGUAGE plpgsql
            AS 'BEGIN RETURN reverse(t); END';
        REVOKE ALL ON FUNCTION reveal FROM PUBLIC
    """)
    fill(items, "secret", phrases(200))
    for expression in ["name", "name || id", "reveal(name)"]:
        analyze(items, "secret", expression)
    become_reader(items, "GRANT SELECT (name) ON secret TO reader")

    query = "SELECT rows FROM sscard.estimate('secret', %s, '%%e%%')"
    assert one(items, query, ["name"]) > 0
    for expression in ["name || id", "reveal(name)"]:
        with pytest.raises(psycopg.errors.InsufficientPrivilege), items.transaction():
            items.execute(query, [expression])


@pytest.mark.parametrize(
    "statement",
    [
        "SET sscard.injected = '{}'",
        "SELECT sscard._count_rows('x', 0, '', 0)",
        "SELECT sscard._bound_rows('x', 0, '')",
    ],
)
def test_internals_are_for_superusers(items, statement):
    become_reader(items, "LOAD 'sscard'; GRANT ALL ON item TO reader")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        items.execute(statement)
