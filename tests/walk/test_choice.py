"""Which statements get a budget, and what it saves."""

import pytest

from tests.planner.helpers import analyze, connect, one, plan, setting
from tests.walk.helpers import PAGE, budgets, rows_read, stock_result

EMBER = "FROM post WHERE body ILIKE '%ember%'"
NEWEST = "ORDER BY id DESC LIMIT 5"
MISSING = "current_setting('no.such')"
TOO_MANY = "(SELECT id FROM reply)"


def test_a_walk_that_finds_nothing_gives_way(posts):
    [budget] = budgets(posts, PAGE)
    walk, fallback = budget["Plans"]
    assert budget["Switched"]
    assert budget["Rows Walked"] == budget["Budget"] == pytest.approx(rows_read(walk), abs=2)
    assert rows_read(fallback) == 150
    assert rows_read(budget) < 1000


def test_a_walk_that_fills_its_page_never_runs_the_fallback(posts):
    [budget] = budgets(posts, PAGE.replace("DESC", ""))
    assert not budget["Switched"]
    assert budget["Rows Walked"] == 5
    assert budget["Plans"][1]["Actual Loops"] == 0


@pytest.mark.parametrize("order", ["id", "day, id"])
def test_a_walk_that_keeps_finding_rows_earns_more(posts, order):
    query = f"SELECT id FROM post WHERE body ILIKE '%moss%' ORDER BY {order} LIMIT 5 OFFSET 130"
    [budget] = budgets(posts, query)
    assert budget["Rows Walked"] > budget["Budget"]
    assert not budget["Switched"]


def test_a_search_of_either_of_two_tables_has_a_known_pattern(posts):
    query = """SELECT p.id FROM post p JOIN part_0 q USING (id)
        WHERE p.body ILIKE '%absent%' OR q.body ILIKE '%absent%' ORDER BY p.id DESC LIMIT 20"""
    with setting(posts, "sscard.budgets", "off"):
        unbudgeted = plan(posts, query)
    assert plan(posts, query) == unbudgeted


def test_plain_explain_shows_the_budget_and_both_plans(posts):
    text = "\n".join(line for (line,) in posts.execute(f"EXPLAIN {PAGE}"))
    for part in "Custom Scan (SSCard Budget)", "Budget: ", "Index Scan Backward", "Sort Key":
        assert part in text
    assert "Switched" not in text


@pytest.mark.parametrize("name", ["sscard.budgets", "sscard.enabled"])
def test_a_setting_turns_budgets_off(posts, name):
    posts.execute(f"SET sscard.debug_budget = 1; SET {name} = off")
    assert not budgets(posts, PAGE)


@pytest.mark.parametrize(
    "query",
    [
        f"SELECT id FROM post WHERE code ILIKE '%1%' {NEWEST}",
        f"SELECT id {EMBER} ORDER BY id DESC",
        f"{PAGE} FOR SHARE",
        f"SELECT id, random() {EMBER} {NEWEST}",
        f"SELECT id {EMBER} AND random() < 2 {NEWEST}",
        f"SELECT id, (SELECT random() + post.id) {EMBER} {NEWEST}",
        f"SELECT id, (SELECT 1 FROM reply WHERE id = post.id FOR UPDATE) {EMBER} {NEWEST}",
        f"SELECT id, generate_series(1, 2) {EMBER} {NEWEST}",
        f"SELECT id, row_number() OVER (ORDER BY id DESC) {EMBER} {NEWEST}",
        "SELECT id FROM post WHERE body ILIKE '%plain%' ORDER BY id LIMIT 10000000",
        f"""SELECT (pair).f1 FROM post, LATERAL (SELECT (id, 1) pair FROM reply LIMIT 1) s
            WHERE body ILIKE '%ember%' {NEWEST}""",
        f"""WITH RECURSIVE endless(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM endless)
            SELECT id {EMBER} AND board IN (SELECT n FROM endless) {NEWEST}""",
        f"""SELECT id FROM post, LATERAL (SELECT FROM reply LIMIT board) s
            WHERE body ILIKE '%ember%' {NEWEST}""",
        f"DECLARE page SCROLL CURSOR FOR {PAGE}",
        f"DECLARE page CURSOR FOR {PAGE}",
    ],
)
def test_some_statements_are_planned_as_without_budgets(posts, query):
    with setting(posts, "sscard.budgets", "off"):
        unbudgeted = plan(posts, query)
    posts.execute("SET sscard.debug_budget = 1")
    assert plan(posts, query) == unbudgeted


@pytest.mark.parametrize(
    ("query", "is_budgeted"),
    [
        (f"SELECT code::int {EMBER} {NEWEST}", True),
        (f"SELECT 1 / (id - 1), body {EMBER} {NEWEST}", True),
        (f"SELECT id {EMBER} AND code::int <> 0 {NEWEST}", False),
        (f"SELECT max(id) {EMBER} AND 1 / (id - 1) >= 0", False),
        (f"SELECT id {EMBER} ORDER BY day DESC, code::int LIMIT 5", False),
        (f"SELECT id, sum(code::int) {EMBER} GROUP BY id {NEWEST}", False),
        (f"SELECT code::int FROM (SELECT * {EMBER} ORDER BY id DESC) s LIMIT 5", True),
        (f"SELECT * FROM (SELECT 1 / (id - 148) {EMBER} {NEWEST}) page LIMIT 1", True),
        (f"SELECT * FROM (SELECT 1 / (id - 3) {EMBER} ORDER BY id LIMIT 5) page LIMIT 1", True),
        (f"SELECT CASE WHEN id < 9 THEN {TOO_MANY} END {EMBER} {NEWEST}", True),
        (f"SELECT id {EMBER} AND (id > 9 OR board = {TOO_MANY}) {NEWEST}", False),
        (f"SELECT id {EMBER} AND (id > 9 OR {MISSING} IS NULL) {NEWEST}", False),
        (f"SELECT id {EMBER} AND body NOT LIKE (9 / (id - 1))::text {NEWEST}", False),
        (f"SELECT id {EMBER} AND body NOT LIKE '%' || code {NEWEST}", False),
        (f"SELECT id {EMBER} AND unaccent(code) NOT LIKE 'x%' {NEWEST}", True),
        (f"SELECT id {EMBER} AND length(lower(code)) < '9'::text::int {NEWEST}", True),
    ],
)
def test_no_error_comes_from_a_row_that_the_walk_would_not_reach(posts, query, is_budgeted):
    """The code of post 1 is no number."""
    with setting(posts, "sscard.budgets", "off"):
        walked = posts.execute(query).fetchall()
    posts.execute("SET sscard.debug_budget = 1")
    assert posts.execute(query).fetchall() == walked
    assert bool(budgets(posts, query)) == is_budgeted


def test_only_a_whole_index_proves_that_a_searched_expression_cannot_fail(posts):
    """A card does not, since a later row may fail its expression."""
    posts.execute("""CREATE FUNCTION checked(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$
        BEGIN ASSERT $1 <> 'bad'; RETURN $1; END $$""")
    analyze(posts, "post", "checked(body)")
    query = f"SELECT id FROM post WHERE checked(body) ILIKE '%moss%' {NEWEST}"
    index = "CREATE INDEX ON post USING gin (checked(body) gin_trgm_ops)"
    posts.execute("SET sscard.debug_budget = 1")
    with posts.transaction(force_rollback=True):
        posts.execute(f"INSERT INTO post (id, body) VALUES (0, 'bad'); {index} WHERE id > 0")
        assert not budgets(posts, query)

    posts.execute(index)
    assert budgets(posts, query)[0]["Switched"]


@pytest.mark.parametrize("table", ["post", "part"])
@pytest.mark.parametrize("limit", ["20", "$2"])
def test_a_generic_plan_suits_common_and_absent_words(posts, table, limit):
    posts.execute("SET plan_cache_mode = force_generic_plan")
    posts.execute(f"""PREPARE page(text, int) AS
        SELECT * FROM {table} WHERE body ILIKE $1 ORDER BY id DESC LIMIT {limit}""")
    for word, switches in ("plain", False), ("absent", True), ("plain", False):
        [budget] = budgets(posts, f"EXECUTE page('%{word}%', 20)")
        assert budget["Switched"] == switches
        assert rows_read(budget) < 1500


def test_a_common_word_that_starts_late_does_not_get_all_its_rows_sorted(posts):
    query = "SELECT id FROM post WHERE body ILIKE (SELECT '%plain%') ORDER BY id LIMIT 3"
    posts.execute("SET sscard.debug_budget = 60")
    [budget] = budgets(posts, query)
    assert not budget["Switched"]
    assert [child["Actual Loops"] for child in budget["Plans"][-2:]] == [2, 1]
    assert rows_read(budget) < 300
    assert posts.execute(query).fetchall() == [(151,), (152,), (153,)]


def test_rare_words_do_not_leave_a_prepared_page_reading_every_row(posts):
    posts.execute(
        "PREPARE page AS SELECT * FROM part WHERE body ILIKE $1 ORDER BY id DESC LIMIT 20"
    )
    for _ in range(7):
        posts.execute("EXECUTE page('%ember%')")
    common = one(posts, "EXPLAIN (ANALYZE, FORMAT JSON) EXECUTE page('%plain%')")[0]["Plan"]
    assert rows_read(common) < 50


@pytest.mark.parametrize("word", ["plain", "absent"])
def test_a_pattern_out_of_a_json_record_gets_a_budget(posts, word):
    record = f"""json_to_record('{{"w": "{word}"}}') AS a(w text)"""
    for query in [
        f"SELECT id FROM (SELECT w FROM {record} LIMIT 1) a, newest(w)",
        f"SELECT id FROM {record}, post WHERE body ILIKE '%' || w || '%' {NEWEST}",
    ]:
        [budget] = budgets(posts, query)
        assert rows_read(budget) < 1500


def test_under_row_security_a_budget_tells_nothing_of_hidden_rows(posts):
    posts.execute("""
        CREATE ROLE walk_reader;
        GRANT SELECT ON post TO walk_reader;
        ALTER TABLE post ENABLE ROW LEVEL SECURITY;
        CREATE INDEX ON post (code);
        CREATE POLICY few ON post USING (code < '1100' AND id > 150);
        CREATE FUNCTION shout(text) RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN
            ASSERT $1 NOT LIKE '%ember%'; RETURN $1; END $$;
        SET ROLE walk_reader""")
    seen = [
        budgets(posts, f"SELECT id FROM post WHERE body ILIKE '%{word}%' ORDER BY id LIMIT 1")[0]
        for word in ("ember", "ambar")
    ]
    [hidden, absent] = [(each["Budget"], each["Rows Walked"], each["Switched"]) for each in seen]
    assert hidden == absent

    query = "SELECT shout(body) FROM post WHERE body ILIKE '%e%' ORDER BY id LIMIT 1"
    posts.execute("RESET ROLE; SET sscard.debug_budget = 20; SET ROLE walk_reader")
    assert budgets(posts, query)[0]["Switched"]
    assert posts.execute(query).fetchall() == stock_result(posts, query)


@pytest.mark.parametrize("query", [PAGE, f"SELECT max(id) {EMBER}"])
@pytest.mark.parametrize("workers", [0, 2])
def test_a_connections_first_query_has_a_budget(posts_dsn, query, workers):
    with connect(posts_dsn, options=f"-c max_parallel_workers_per_gather={workers}") as db:
        assert budgets(db, query)[0]["Switched"]


@pytest.mark.parametrize(
    "opening",
    [
        f"DECLARE page CURSOR FOR {PAGE}",
        f"DO $$ DECLARE page refcursor = 'page'; BEGIN OPEN page FOR {PAGE}; END $$",
    ],
)
def test_a_cursor_that_is_the_first_query_still_moves_back_and_updates(posts_dsn, opening):
    with connect(posts_dsn) as db, db.transaction(force_rollback=True):
        db.execute(opening)
        db.execute("MOVE 3 IN page")
        assert one(db, "FETCH PRIOR FROM page") == 149
        assert one(db, "UPDATE post SET board = 9 WHERE CURRENT OF page RETURNING id") == 149
