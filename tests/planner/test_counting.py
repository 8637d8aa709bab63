"""The two ways to count, and the bound on a statement's work."""

import random

import pytest
from psycopg import sql

from tests.planner.helpers import (
    analyze,
    assert_accurate,
    connect,
    fill,
    one,
    phrases,
    planned_rows,
    proc_file,
    reasons,
    setting,
)

SPELLINGS = [
    "name LIKE '%%' || {} || '%%'",
    "name NOT ILIKE {} || '%%'",
    "upper(name) LIKE '%%' || upper({})",
    "lower(name) IN (lower({}), 'stone')",
    "strpos(name, {}) > 0",
]


@pytest.mark.parametrize("options", ["", ", epsilon => 8", ", max_size => '4kB'"])
def test_the_kernel_and_python_give_equal_answers(items, options):
    items.execute(f"CALL sscard.analyze('item', 'name'{options})")
    draw = random.Random(3)
    rows = [row.replace("\\", "") for row in phrases(3000) if row]
    terms = [draw.choice(rows)[draw.randint(0, 2) : draw.randint(3, 14)] for _ in range(25)]
    sources = [
        "item WHERE " + spelling.replace("%%", "%").format(sql.quote(term))
        for spelling in SPELLINGS
        for term in [*terms, "", "nowhere", "é"]
    ]
    direct = [planned_rows(items, source) for source in sources]
    with setting(items, "sscard.always_python", "on"):
        assert [planned_rows(items, source) for source in sources] == direct
    assert len(set(direct)) > 20


def test_a_plain_literal_starts_no_python_unless_told_to(items_dsn):
    with connect(items_dsn) as db:
        for clause in ["name LIKE '%quartz%'", "name ~* '^QUEEN'", "upper(name) IN ('STONE', 'A')"]:
            assert_accurate(db, f"item WHERE {clause}")
        assert "plpython" not in proc_file(db, "maps")
        db.execute("SET sscard.always_python = on")
        assert_accurate(db, "item WHERE name LIKE '%quartz%'")
        assert "plpython" in proc_file(db, "maps")


@pytest.fixture(scope="module")
def parts(module_dsn):
    with connect(module_dsn) as db:
        db.execute("CREATE TABLE part (id int, name text) PARTITION BY HASH (id)")
        for remainder in range(8):
            db.execute(
                f"CREATE TABLE part_{remainder} PARTITION OF part"
                f" FOR VALUES WITH (MODULUS 8, REMAINDER {remainder})"
            )
        fill(db, "part", phrases(8000))
        db.execute("ANALYZE part")
        analyze(db, "part")
        yield db


def count_python_calls(db, source):
    with db.transaction(force_rollback=True):
        db.execute("SET LOCAL sscard.sample_rows = 0")
        db.execute(COUNT_CALLS)
        planned_rows(db, source)
        return one(db, "SELECT calls()")


COUNT_CALLS = """
CREATE FUNCTION calls() RETURNS int LANGUAGE plpython3u AS $$
from sscard.server import estimating
count = len(estimating._memo)
estimating._memo.clear()
return count
$$;
SELECT FROM part WHERE name LIKE '%a%b%' AND false OR name LIKE '%b%c%' LIMIT 0;
SELECT calls()
"""


def test_most_partitions_go_by_their_siblings(parts):
    source = "part WHERE name LIKE '%garden%river%'"
    assert count_python_calls(parts, source) == 3
    assert_accurate(parts, source, within=1.4)


def test_many_wildcard_patterns_are_counted_roughly(parts):
    words = ["garden", "house", "night", "light", "Queen", "market", "silver", "bridge", "forest"]
    patterns = [f"%{first}%{second}%" for first in words for second in words]
    source = f"part WHERE name LIKE ANY ({sql.quote(patterns)})"
    assert count_python_calls(parts, source) <= 24
    assert_accurate(parts, source, within=1.5)


def test_the_budget_is_for_the_whole_statement_and_no_longer(parts):
    searches = " OR ".join(
        f"name LIKE '%a%{chr(letter)}%{letter}%'" for letter in range(65, 123) if letter != 92
    )
    assert 0 < count_python_calls(parts, f"part WHERE {searches}") <= 24
    assert count_python_calls(parts, "part_0 WHERE name LIKE '%green%house%'") == 1


def test_most_partitions_take_their_siblings_verdict(parts):
    source = r"part WHERE name ~ '\mriver\M'"
    assert reasons(parts, f"SELECT FROM {source}").count(None) == 4
    assert_accurate(parts, source, within=1.3)
