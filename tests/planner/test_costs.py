"""The price of a match, and what the plan cache and JIT make of it."""

import re

import pytest

from tests.planner.helpers import carded_table, connect, one, phrases, plan, setting


@pytest.fixture(scope="module", autouse=True)
def _long_texts(items_dsn):
    with connect(items_dsn) as db:
        carded_table(db, "article", [row and row * 12 for row in phrases(12_000)])
        db.execute("CREATE INDEX ON article (id)")


def surcharge(db, table, clause):
    """For one row."""
    query = f"SELECT FROM {table} WHERE {clause}"
    with setting(db, "sscard.price_matches", "off"):
        unpriced = plan(db, query)["Total Cost"]
    return (plan(db, query)["Total Cost"] - unpriced) / one(db, f"SELECT count(*) FROM {table}")


def test_the_price_follows_the_operator_and_the_length(items):
    items.execute("SET max_parallel_workers_per_gather = 0")
    prefix, like, ilike, both = (
        surcharge(items, "article", clause)
        for clause in [
            "name LIKE 'x%'",
            "name LIKE '%x%'",
            "name ILIKE '%x%'",
            "name LIKE '%x%' OR name ILIKE '%x%'",
        ]
    )
    assert prefix < like < ilike
    assert both == pytest.approx(like + ilike, rel=0.01)
    assert 0 < surcharge(items, "item", "name ILIKE '%x%'") < ilike / 3
    assert surcharge(items, "item", "id::text ILIKE '%x%'") == 0


@pytest.mark.parametrize(
    ("index", "answers"),
    [
        ("USING gin (name gin_trgm_ops)", True),
        ("USING gin (name gin_trgm_ops) WHERE id < 10", False),
        ("USING gin (upper(name) gin_trgm_ops)", False),
        ("(name)", False),
    ],
)
def test_the_price_is_higher_where_an_index_answers_the_search(items, index, answers):
    items.execute("SET max_parallel_workers_per_gather = 0; SET enable_bitmapscan = off")
    items.execute("SET enable_indexonlyscan = off")
    before = surcharge(items, "item", "name ILIKE '%river%'")
    with items.transaction(force_rollback=True):
        items.execute(f"CREATE EXTENSION IF NOT EXISTS pg_trgm; CREATE INDEX ON item {index}")
        after = surcharge(items, "item", "name ILIKE '%river%'")
    assert after > 4 * before > 0 if answers else after == pytest.approx(before, rel=0.05)


def test_the_rows_that_an_index_finds_are_priced_as_longer_than_most(items):
    query = "SELECT FROM article WHERE name ILIKE '%quartz%'"
    items.execute("SET max_parallel_workers_per_gather = 0; SET enable_bitmapscan = off")
    items.execute("CREATE EXTENSION pg_trgm; CREATE INDEX ON article USING gin (name gin_trgm_ops)")
    average = surcharge(items, "article", "name ILIKE '%quartz%'")
    items.execute("SET enable_bitmapscan = on; SET enable_seqscan = off")
    found = surcharge(items, "article", "name ILIKE '%quartz%'") * 12_000
    assert 2 < found / plan(items, query)["Plan Rows"] / average < 2.5


def test_only_single_comparisons_move_ahead_of_a_match(items):
    query = "SELECT count(*) FROM item WHERE name LIKE '%1%' AND name::int > 0 AND id <> 5"
    [scan] = plan(items, query)["Plans"]
    assert scan["Filter"] == "((id <> 5) AND (name ~~ '%1%'::text) AND ((name)::integer > 0))"
    assert one(items, query) == 0


def test_the_price_does_not_trigger_jit(items):
    query = "SELECT FROM article WHERE name ILIKE '%x%'"
    items.execute("SET max_parallel_workers_per_gather = 0")

    def is_compiled(threshold):
        """The plan tree tells this even on a server that has no compiler."""
        printed.clear()
        with setting(items, "jit_above_cost", threshold):
            items.execute(query)
        return re.search(r":jitFlags (\d+)", "".join(printed))[1] != "0"

    printed = []
    items.add_notice_handler(lambda notice: printed.append(notice.message_detail or ""))
    items.execute("SET jit = on; SET debug_print_plan = on; SET client_min_messages = log")
    assert not is_compiled(plan(items, query)["Total Cost"] - 1)
    assert is_compiled(1)


@pytest.mark.parametrize("prepare", [False, True])
@pytest.mark.parametrize("compiles", [False, True])
def test_nor_does_it_in_the_query_that_loads_the_library(items_dsn, items, prepare, compiles):
    query = "SELECT current_setting('jit_above_cost') FROM article WHERE name ILIKE '%river%'"
    items.execute("SET max_parallel_workers_per_gather = 0")
    threshold = 1 if compiles else int(plan(items, query)["Total Cost"]) - 1
    printed = []
    with connect(items_dsn) as db:
        db.add_notice_handler(lambda notice: printed.append(notice.message_detail or ""))
        db.execute(f"""SET max_parallel_workers_per_gather = 0; SET jit = on;
            SET jit_above_cost = {threshold}; SET debug_print_plan = on;
            SET client_min_messages = log""")
        assert db.execute(query, prepare=prepare).fetchone() == (str(threshold),)
    assert (re.findall(r":jitFlags (\d+)", "".join(printed))[-1] != "0") == compiles


def generic_plans_after_many_runs(db, query, arguments):
    db.execute(f"PREPARE search AS {query}")
    for argument in arguments:
        db.execute(f"EXECUTE search('{argument}')")
    count = one(db, "SELECT generic_plans FROM pg_prepared_statements WHERE name = 'search'")
    db.execute("DEALLOCATE search")
    return count


def test_a_costly_prepared_search_is_planned_for_each_pattern(items):
    query = "SELECT id FROM article WHERE name ILIKE '%' || $1 || '%' ORDER BY id DESC LIMIT 20"
    words = ["nowhere"] * 6 + ["river"] * 4
    assert generic_plans_after_many_runs(items, query, words) == 0
    with setting(items, "sscard.enabled", "off"):
        assert generic_plans_after_many_runs(items, query, words) > 0


def test_a_cheap_prepared_search_still_gets_its_generic_plan(items):
    query = "SELECT id FROM article WHERE id = 7 AND name LIKE $1"
    assert generic_plans_after_many_runs(items, query, ["%river%"] * 10) == 5


def test_a_forced_generic_plan_has_the_stock_rows_and_a_plain_cost(items):
    def generic_plan():
        items.execute("PREPARE search AS SELECT * FROM article WHERE name LIKE $1")
        found = plan(items, "EXECUTE search('%river%')")
        items.execute("DEALLOCATE search")
        return found

    items.execute("SET plan_cache_mode = force_generic_plan; SET sscard.price_matches = off")
    with setting(items, "sscard.enabled", "off"):
        stock = generic_plan()
    assert generic_plan() == stock
