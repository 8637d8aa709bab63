"""sscard.explain, sscard.estimate and the settings."""

import json

import psycopg
import pytest

from tests.planner.helpers import (
    collect_warnings,
    connect,
    one,
    planned_rows,
    reasons,
    setting,
    stock_rows,
    true_rows,
)

QUARTZ = "item WHERE name LIKE '%quartz%'"


def explain(db, query):
    return db.execute("SELECT * FROM sscard.explain(%s) ORDER BY predicate", [query]).fetchall()


def test_explain_names_the_card_and_both_estimates(items):
    assert explain(items, "SELECT FROM item i (n, alias) WHERE alias LIKE '%quartz%'") == [
        (
            "item",
            "(name ~~ '%quartz%'::text)",
            "name",
            None,
            stock_rows(items, QUARTZ),
            true_rows(items, QUARTZ),
        )
    ]


def test_explain_finds_searches_everywhere_and_prints_them_as_sql(items):
    found = explain(
        items,
        r"""
        WITH c AS MATERIALIZED (SELECT * FROM item WHERE name ILIKE '%queen%')
        SELECT (SELECT count(*) FROM item WHERE name ~ 'meadow')
        FROM c JOIN item a USING (id) LEFT JOIN item b ON b.id = a.id + 1
        WHERE (a.name LIKE '%it''s\%%' OR strpos(b.name, 'garden') > 0)
          AND a.id IN (SELECT id FROM item WHERE NOT starts_with(name, 'river'))
        """,
    )
    assert len(found) == 5
    for relation, predicate, card, _, _, rows in found:
        assert card == "name"
        assert rows == max(true_rows(items, f"{relation} WHERE {predicate}"), 1)


def test_explain_says_why_no_card_was_used(items):
    query = """
        SELECT FROM (SELECT * FROM item LIMIT 5) few, item
        WHERE few.name LIKE '%a%' AND item.name LIKE $1 AND item.id::text LIKE '%1%'
          AND EXISTS (SELECT FROM item i WHERE i.name ILIKE item.name OFFSET 0)
    """
    assert {row[:4] for row in explain(items, query)} == {
        (
            "item",
            "((id)::text ~~ '%1%'::text)",
            None,
            "no card on this column or expression;"
            " to mend it: CALL sscard.analyze('item', '(id)::text')",
        ),
        ("item", "(name ~~ $1)", None, "the pattern is not known at plan time"),
        ("item", "(name ~~* $0)", None, "the pattern is not known at plan time"),
        (
            None,
            "(name ~~ '%a%'::text)",
            None,
            "the search applies to the result of a subquery, view or function",
        ),
    }


@pytest.mark.parametrize(
    ("setup", "clause"),
    [
        ("SELECT", "upper(md5(name)) LIKE '%AB%'"),
        ("CALL sscard.analyze('item', 'name', fold_case => false)", "name ILIKE '%QUEEN%'"),
    ],
)
def test_the_statement_in_a_reason_mends_it(items, setup, clause):
    source = f"item WHERE {clause}"
    items.execute(setup)
    [reason] = reasons(items, f"SELECT FROM {source}")
    items.execute(reason.partition("to mend it: ")[2])
    assert reasons(items, f"SELECT FROM {source}") == [None]
    assert planned_rows(items, source) == true_rows(items, source)


@pytest.mark.parametrize("clause", ["name % 'river'", "similarity(name, 'river') > 0.5"])
def test_explain_names_similarity_as_out_of_scope(items, clause):
    items.execute("CREATE EXTENSION pg_trgm")
    assert reasons(items, f"SELECT FROM item WHERE {clause} AND id % 2 = 0") == [
        "cards do not estimate similarity"
    ]


def test_explain_runs_nothing(items):
    assert reasons(items, f"DELETE FROM {QUARTZ}") == [None]
    assert true_rows(items, QUARTZ) > 0


@pytest.mark.parametrize(
    "query", ["", "SELECT 1; SELECT 2", "DROP TABLE item", "EXPLAIN SELECT", "SELECT 1 INTO t"]
)
def test_explain_takes_one_query(items, query):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=r"sscard\.explain"):
        explain(items, query)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["item", "name || 'x'", "%a%"], "item has no card"),
        (["item", "nothing", "%a%"], "nothing"),
        (["item", "name", "%a\\"], "escape character"),
        (["item", "name", "a" * 20_000], "too long"),
    ],
)
def test_estimate_names_the_mistake(items, arguments, message):
    with pytest.raises(psycopg.Error, match=message):
        items.execute("SELECT sscard.estimate(%s, %s, %s)", arguments)


def test_switched_off_the_planner_is_stock_and_estimate_still_answers(items):
    true = true_rows(items, QUARTZ)
    items.execute("CREATE ROLE reader; GRANT SELECT ON item TO reader; SET ROLE reader")
    with setting(items, "sscard.enabled", "off"):
        assert planned_rows(items, QUARTZ) != true
        assert reasons(items, f"SELECT FROM {QUARTZ}") == [
            "sscard.enabled is off; to mend it: SET sscard.enabled = on"
        ]
        assert one(items, "SELECT rows FROM sscard.estimate('item', 'name', '%quartz%')") == true


@pytest.mark.parametrize("clause", ["name LIKE '%quartz%'", "id::text LIKE '%1%'"])
def test_injected_rows_replace_the_estimate(items, clause):
    source = f"item WHERE {clause}"
    [(_, predicate, *_)] = explain(items, f"SELECT FROM {source}")
    rows = {one(items, "SELECT 'item'::regclass::oid"): {predicate: 1234}}
    with setting(items, "sscard.injected", json.dumps(rows)):
        assert planned_rows(items, source) == 1234
        other = "item WHERE name LIKE '%garden%'"
        assert planned_rows(items, other) == true_rows(items, other)
    assert planned_rows(items, source) != 1234


@pytest.mark.parametrize("value", ["{", "[1]", "7"])
def test_a_malformed_injection_gives_a_warning(items_dsn, value):
    with connect(items_dsn) as db, setting(db, "sscard.injected", value):
        warnings = collect_warnings(db)
        assert planned_rows(db, QUARTZ) > 0
        assert len(warnings) == 1


def test_preloading_works_with_and_without_the_extension(server, items_dsn, new_database):
    preload = {"options": "-c session_preload_libraries=sscard"}
    with connect(items_dsn, **preload) as db:
        assert planned_rows(db, QUARTZ) == true_rows(db, QUARTZ)
    with connect(new_database(extension=False), **preload) as db:
        warnings = collect_warnings(db)
        assert true_rows(db, "pg_description WHERE description LIKE '%LIKE%'") > 0
        assert not warnings
