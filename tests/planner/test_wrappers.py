"""Searches that a card cannot count, but can lead to: wrappers and regular expressions."""

import random

import pytest

from sscard.admin.accuracy import q_error
from tests.planner.helpers import (
    WORDS,
    assert_accurate,
    assert_stock,
    collect_warnings,
    connect,
    one,
    phrases,
    planned_rows,
    reasons,
    setting,
    stock_rows,
    true_rows,
)

ROWS = 8000
ACCENTED = ["café", "cafe", "Größe", "façade", "route66", "1984"]
SURNAMES = ["Abbot", "Baker", "Carter", "Dyer", "Fisher", "Glover", "Mason", "Potter"]

SEARCHES = r"""
coalesce(name, '') ILIKE '%QUARTZ%'
coalesce(name, '') NOT LIKE '%river%'
coalesce(name, 'none') LIKE '%none%'
(trim(name) LIKE '%river%') IS NOT TRUE
trim(name) NOT ILIKE '%stone%'
trim(name) LIKE '%garden%house%'
trim(name) LIKE ANY ('{%quartz%,%lantern%}')
trim(name) LIKE ALL ('{%garden%,%river%}')
lower(trim(' ' || name)) = 'queen'
name::varchar(12) LIKE '%garden%'
left(name, 12) LIKE '%garden%'
split_part(name, ' ', 1) = 'garden'
replace(name, ' ', '') LIKE '%gardenhouse%'
translate(name, ' ', '-') LIKE '%garden-house%'
unaccent(name) ILIKE unaccent('%CAFÉ%')
unaccent(name) LIKE '%Grosse%'
plainly(name) ILIKE plainly('%façade%')
lower(by_hand(name)) LIKE '%cafe%'
name || ' ' || surname ILIKE '%quartz%'
name || ' ' || surname ILIKE '%garden potter%'
concat_ws(' ', id, name, surname) LIKE '%Mason%'
(doc -> 'a' -> 'b')::text LIKE '%quartz%'
name ~ '\mriver\M'
name ~* '\yRIVER\y'
name ~ '[[:<:]]side'
name ~ '(^|\W)light($|[^a-z])'
name ~ 'river(?!side)'
name !~ '\mriver\M'
name ~ 'garden\s+house'
name ~ 'gre{2}n|qu[a-z]+z'
name ~ '(?x) garden \s house  # two words'
name ~ 'route\d+'
name ~ '\d{4}'
name ~ '^[A-Z]\w+$'
name SIMILAR TO '%(quartz|meadow) [a-z]+'
regexp_like(name, '\mQUEEN\M', 'i')
"""


@pytest.fixture(scope="module")
def people_dsn(module_dsn):
    draw = random.Random(0)
    names = phrases(ROWS, words=[*WORDS, *ACCENTED])
    with connect(module_dsn) as db:
        db.execute("""
            CREATE EXTENSION unaccent;
            CREATE FUNCTION plainly(text) RETURNS text IMMUTABLE STRICT LANGUAGE sql
                AS $$SELECT public.unaccent('public.unaccent', $1)$$;
            CREATE FUNCTION by_hand(t text) RETURNS text IMMUTABLE LANGUAGE plpgsql
                AS $$BEGIN RETURN translate(t, 'éç', 'ec'); END$$;
            CREATE TABLE person (id int, name text, surname text, doc jsonb)
                WITH (autovacuum_enabled = off)
        """)
        db.execute(
            "INSERT INTO person SELECT id, name, surname,"
            " jsonb_build_object('a', jsonb_build_object('b', name), 'c', surname)"
            " FROM unnest(%s::text[], %s::text[]) WITH ORDINALITY u (name, surname, id)",
            [names, draw.choices(SURNAMES, k=ROWS)],
        )
        db.execute("SET default_statistics_target = 5; ANALYZE person")
        db.execute("SELECT pg_stat_force_next_flush()")
        for expression in ["name", "surname", "doc -> 'a' ->> 'b'"]:
            db.execute("CALL sscard.analyze('person', %s)", [expression])
    return module_dsn


@pytest.fixture
def people(people_dsn):
    with connect(people_dsn) as db, db.transaction(force_rollback=True):
        warnings = collect_warnings(db)
        yield db
        assert not warnings


@pytest.mark.parametrize("clause", SEARCHES.strip().splitlines())
def test_the_real_clause_judges_the_rows_that_the_card_leads_to(people, clause):
    assert reasons(people, f"SELECT FROM person WHERE {clause}") == [None]
    assert_accurate(people, f"person WHERE {clause}", within=1.4)


@pytest.mark.parametrize(
    "path",
    [
        "doc #>> '{a,b}'",
        "jsonb_extract_path_text(doc, 'a', 'b')",
        "doc['a'] ->> 'b'",
        "doc #> '{a,b}' #>> '{}'",
        "lower((doc #>> ARRAY['a', 'b'])::varchar)",
    ],
)
def test_any_spelling_of_a_json_path_finds_its_card(people, path):
    with setting(people, "sscard.sample_rows", 0):
        assert_accurate(people, f"person WHERE {path} LIKE '%quartz%'")


def test_another_json_path_gets_no_estimate_from_that_card(people):
    assert_stock(people, "person WHERE doc ->> 'c' LIKE '%Mason%'", "no card")


@pytest.mark.parametrize(
    ("clause", "within"),
    [
        ("coalesce(name, '') ILIKE '%QUARTZ%'", 1),
        ("trim(name) NOT LIKE '%river%'", 1),
        ("unaccent(name) ILIKE '%grosse%'", 1),
        (r"name ~ '\mriver\M'", 1.3),
        (r"name ~ 'garden\s+house'", 2.5),
    ],
)
def test_with_no_sample_the_counts_still_answer(people, clause, within):
    with setting(people, "sscard.sample_rows", 0):
        assert_accurate(people, f"person WHERE {clause}", within)


@pytest.mark.parametrize("regex", [r"\d{4}", r"\d\s*e", r"^[A-Z]\w+$", r"(e)\1", r"\mside"])
def test_with_no_sample_a_regex_is_no_worse_than_stock(people, regex):
    source = f"person WHERE name ~ '{regex}'"
    true = true_rows(people, source)
    with setting(people, "sscard.sample_rows", 0):
        error = q_error(planned_rows(people, source), true)
    assert error <= q_error(stock_rows(people, source), true)


@pytest.mark.parametrize("regex", [r"night\d+", "night[A-Z]", "[k-t]garden"])
def test_a_class_that_never_meets_the_literal_matches_nothing(people, regex):
    source = f"person WHERE name ~ '{regex}'"
    assert true_rows(people, source) == 0
    with setting(people, "sscard.sample_rows", 32):
        assert planned_rows(people, source) == 1


@pytest.mark.parametrize("regex", [r"part\d", "[a-f]ing"])
def test_with_no_sample_a_row_in_many_leads_counts_once(db, regex):
    db.execute("""CREATE TABLE kit AS SELECT CASE WHEN n % 20 = 0
            THEN 'part1 part2 part3 part4 aing bing cing' ELSE 'other' END || ' ' || n AS name
        FROM generate_series(1, 4000) n""")
    db.execute("ANALYZE kit; SET sscard.sample_rows = 0")
    db.execute("CALL sscard.analyze('kit', 'name')")
    assert_accurate(db, f"kit WHERE name ~ '{regex}'", 1.3)


def test_a_card_on_the_exact_expression_wins(people):
    people.execute("CALL sscard.analyze('person', 'left(name, 12)')")
    query = "SELECT FROM person WHERE left(name, 12) LIKE '%garden%'"
    assert one(people, "SELECT card FROM sscard.explain(%s)", [query]) == '"left"(name, 12)'


def test_a_function_that_cannot_be_seen_through_is_not_run(people):
    people.execute("""
        CREATE FUNCTION noisy(t text) RETURNS text IMMUTABLE LANGUAGE plpgsql
            AS $$BEGIN RAISE WARNING 'run'; RETURN t; END$$
    """)
    assert_stock(people, "person WHERE noisy(name) LIKE '%quartz%'", "cannot be run safely")


def test_a_wrapper_that_fails_on_some_rows_fails_no_plan(people):
    source = "person WHERE id < 0 AND name || 1 / (id % 2) LIKE '%river%'"
    assert planned_rows(people, source) >= 1


def test_a_unique_index_keeps_its_estimate(people):
    people.execute("CREATE UNIQUE INDEX ON person (lower(name || id)); ANALYZE person")
    assert_stock(people, "person WHERE lower(name || id) = 'river7'", "unique index")


@pytest.mark.parametrize(
    ("condition", "values"),
    [
        ("doc -> %s::text ->> %s::text ILIKE %s", ["a", "b", "%e%"]),
        ("doc #>> %s::text[] LIKE '%%e%%'", [["a", "b"]]),
        ("coalesce(name, %s) LIKE %s", ["", "%e%"]),
        ("regexp_like(name, 'E', %s)", ["i"]),
        ("upper(name) <> upper(%s)", ["river"]),
    ],
)
def test_a_prepared_statement_keeps_its_values_in_sight(people, condition, values):
    # As if the table were large enough for planning to be cheap beside the search.
    people.execute("SET seq_page_cost = 100")
    for _ in range(8):
        people.execute(f"SELECT count(*) FROM person WHERE {condition}", values, prepare=True)
    counts = "SELECT generic_plans, custom_plans FROM pg_prepared_statements"
    assert people.execute(counts).fetchall() == [(0, 8)]


@pytest.mark.parametrize("options", ["epsilon => 8", "max_size => '16kB'"])
def test_a_small_card_invents_no_spellings(people, options):
    people.execute(f"CALL sscard.analyze('person', 'name', {options})")
    for clause in ["unaccent(name) ILIKE '%cafe%'", r"name ~ '\mriver\M'"]:
        assert_accurate(people, f"person WHERE {clause}", within=1.5)
    assert planned_rows(people, "person WHERE unaccent(name) ILIKE '%aeiouaeiou%'") < 10
