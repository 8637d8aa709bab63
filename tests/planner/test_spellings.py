"""Each way to write a search, against its true count."""

import random

import pytest
from psycopg import sql

from sscard.admin.accuracy import q_error
from tests.planner.helpers import (
    assert_accurate,
    assert_stock,
    one,
    phrases,
    plan,
    planned_rows,
    reasons,
    stock_rows,
    true_rows,
)

EXACT = r"""
name LIKE '%quartz%'
name LIKE '%nowhere%'
name LIKE 'garden%'
name LIKE '%garden'
name LIKE 'garden'
name LIKE '%'
name LIKE ''
name LIKE '%50\%%'
name LIKE '%r\_s%'
name LIKE '%k\\s%'
name LIKE '%50!%%' ESCAPE '!'
name LIKE '%k\s%' ESCAPE ''
name::varchar LIKE '%quartz%'
name COLLATE "C" LIKE '%quartz%'
name ILIKE '%QUEEN%'
lower(name) LIKE '%queen%'
lower(name) LIKE '%Queen%'
lower(name) ILIKE '%Queen%'
UPPER(name::text) LIKE UPPER('%queen%')
upper(name) LIKE '%Queen%'
name LIKE '%' || 'quartz' || '%'
name LIKE concat('%', 'quartz', '%')
name LIKE '%' || current_setting('application_name') || 'quartz%'
name NOT LIKE '%river%'
name NOT ILIKE '%stone%'
NOT (name LIKE '%river%')
(name LIKE '%river%') IS TRUE
(name LIKE '%river%') IS NOT TRUE
(name LIKE '%river%') IS FALSE
(name LIKE '%river%') IS NOT FALSE
strpos(name, '0%') > 0
strpos(name, 'quartz') >= 1::bigint
0 < strpos(name, 'k\s')
strpos(name, 'river') <> 0
strpos(name, 'river') = 0
strpos(name, 'river') = 1
strpos(name, '') > 0
strpos(lower(name), 'queen') > 0
position('r_s' IN name) > 0
starts_with(name, 'garden')
NOT starts_with(name, 'river')
name ^@ 'garden'
name ~ 'quartz'
name ~ '^garden'
name ~ 'garden$'
name ~ 'a\.b'
name ~* 'QUEEN'
name !~ 'river'
name !~* 'STONE'
upper(name) ~ 'QUEEN'
regexp_like(name, 'quartz')
regexp_like(name, 'QUARTZ', 'i')
regexp_like(name, 'a.b', 'q')
regexp_match(name, 'quartz') IS NOT NULL
regexp_match(name, 'STONE', 'i') IS NULL
regexp_count(name, 'quartz') > 0
name ~ '(?i)QUEEN'
name ~* '(?c)queen'
name ~ '[Qq]ueen'
name ~ 'rivers?'
name SIMILAR TO '%quartz%'
UPPER(name::text) = UPPER('queen')
'queen' = lower(name)
lower(name) = 'Queen'
lower(name) <> 'stone'
lower(name) IN ('queen', 'stone', '50%', 'stone')
upper(name) NOT IN ('QUEEN', 'STONE')
left(name, 5) = 'river'
left(name, 7) = 'river'
left(name, 3) = 'river'
right(name, 3) = '50%'
lower(left(name, 3)) IN ('sto', 'queen')
right(upper(name), 5) <> 'STONE'
substr(name, 1, 5) = 'Queen'
substr(name, 2, 4) = 'iver'
substr(lower(name), 4, 1) = 'e'
substring(name FROM 1) = 'Queen'
name LIKE 'garden%' AND left(name, 1) = 'g'
name IS NOT NULL AND name LIKE '%river%'
lower(name) LIKE '%river%' AND name IS NOT NULL
name IS NULL AND name LIKE '%river%'
NOT (name LIKE '%river%' AND name IS NOT NULL)
id::text LIKE '%quartz%' OR name LIKE '%quartz%'
UPPER(id::text) LIKE UPPER('%e%') OR (id * 1.5)::text ~* 'quartz|x' OR name LIKE '%quartz%'
name LIKE '%river%' AND name LIKE '%riverside%'
name LIKE '%river%' OR name LIKE '%riverside%'
name LIKE '%river%' AND name NOT LIKE '%riverside%'
name LIKE '%riverside%' AND name NOT LIKE '%river%'
name NOT LIKE '%river%' AND name NOT LIKE '%riverside%'
name LIKE '%river%' OR name NOT LIKE '%riverside%'
name LIKE ALL ('{%river%,%side%,%riverside%}')
name LIKE ANY ('{%river%,%riverside%}')
name LIKE ANY ('{garden%,house%,quartz%}')
name NOT LIKE ALL ('{%river%,%riverside%}')
name NOT LIKE ANY ('{%river%,%riverside%}')
"""

CLOSE = r"""
name LIKE '%garden%house%'
name LIKE 'river%night'
name LIKE '%g_r_en%'
name ILIKE '%stone%WINTER%'
name ~ 'garden.*house'
name ~ 'garden.house'
name SIMILAR TO '%garden_house%'
name ~ 'quartz|lantern|meadow'
name ~* '^(stone|queen)'
name ~ ANY ('{quartz|lantern,meadow}')
name ILIKE ANY (ARRAY['%QUEEN%', '%orchard%'])
name LIKE '%garden%' AND name LIKE '%house%'
name LIKE '%garden%' OR name LIKE '%house%' OR id < 0
(name LIKE '%river%' AND name LIKE '%riverside%') OR name LIKE '%quartz%'
"""


def test_stock_misses_the_word_that_the_tests_search_for(items):
    source = "item WHERE name LIKE '%quartz%'"
    assert q_error(stock_rows(items, source), true_rows(items, source)) > 1.2


@pytest.mark.parametrize("clause", EXACT.strip().splitlines())
def test_an_exact_card_gives_the_true_count(items, clause):
    assert_accurate(items, f"item WHERE {clause}")


@pytest.mark.parametrize("clause", CLOSE.strip().splitlines())
def test_wildcards_and_unrelated_patterns_come_close(items, clause):
    assert_accurate(items, f"item WHERE {clause}", within=1.5)


@pytest.mark.parametrize(
    ("clause", "reason"),
    [
        ("name LIKE (SELECT '%river%')", "not known at plan time"),
        ("name LIKE id::text", "not known at plan time"),
        ("name LIKE ANY (ARRAY['%river%', NULL])", "NULL"),
        ("md5(name) LIKE '%abc%'", "no card"),
        ("id::text LIKE '%12%'", "no card"),
        ("name @@ 'river'", "full-text"),
        ("to_tsvector('simple', name) @@ 'river'", "full-text"),
        ("CASE WHEN id > 5 THEN name LIKE '%river%' END", "inside another expression"),
        ("name COLLATE \"C\" ILIKE '%river%'", "another collation"),
        ("name LIKE '%' || repeat('ab', 6000) || '%'", "too long"),
        ("name LIKE '%' || repeat('ab', 500000) || '%'", "too long"),
        ("name LIKE ANY (array_fill('%river%'::text, '{5000}'))", "too many"),
    ],
)
def test_what_a_card_cannot_speak_for_keeps_the_stock_estimate(items, clause, reason):
    assert_stock(items, f"item WHERE {clause}", reason)


@pytest.mark.parametrize("test", ["> 1", "= 2", "<> 1000", ">= 0"])
def test_other_tests_of_a_position_are_no_search(items, test):
    source = f"item WHERE strpos(name, 'quartz') {test}"
    assert planned_rows(items, source) == stock_rows(items, source)


def test_a_thousand_wildcards_are_estimated(items):
    assert_accurate(items, "item WHERE name LIKE repeat('%', 1000) || 'quartz%'")
    assert reasons(items, "SELECT FROM item WHERE name LIKE repeat('%e', 1000)") == [None]


def test_bound_parameters_are_used(items):
    query = "SELECT * FROM item WHERE name ILIKE '%%' || %s || '%%'"
    expected = true_rows(items, "item WHERE name ILIKE '%orchard%'")
    assert plan(items, query, ["orchard"])["Plan Rows"] == expected


def draw_pattern(draw, rows):
    """A piece of a row, with wildcards, escapes and typos put in."""
    row = draw.choice(rows)
    start = draw.choice([0, draw.randrange(len(row))])
    pieces = [
        draw.choices(
            [f"\\{letter}" if letter == "\\" else letter, f"\\{letter}", "_", "%", "x"],
            [20, 3, 2, 2, 0.3],
        )[0]
        for letter in row[start : start + draw.randint(0, 12)]
    ]
    return draw.choice(["", "%", "%"]) + "".join(pieces) + draw.choice(["", "%", "%"])


def test_drawn_patterns_are_read_as_postgresql_reads_them(items):
    draw = random.Random(7)
    rows = [row for row in phrases(3000) if row]
    tight = 0
    for _ in range(300):
        pattern = draw_pattern(draw, rows)
        true = one(items, "SELECT count(*) FROM item WHERE name LIKE %s", [pattern])
        estimate, low, high = items.execute(
            "SELECT * FROM sscard.estimate('item', 'name', %s)", [pattern]
        ).fetchone()
        assert low <= true <= high, pattern
        assert low <= estimate <= high, pattern
        planned = planned_rows(items, f"item WHERE name LIKE {sql.quote(pattern)}")
        assert planned == pytest.approx(max(estimate, 1), abs=0.51), pattern
        tight += low == high
    assert tight > 150
