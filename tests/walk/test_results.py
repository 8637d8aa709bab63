"""Wherever a budget runs out, the rows are stock's."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.planner.helpers import connect, one, setting
from tests.walk.helpers import PAGE, budgets, nodes, stock_result

MOSS = "body ILIKE '%moss%'"
JOINED = f"FROM post p JOIN reply r ON r.post_id = p.id WHERE {MOSS}"
SHAPES = {
    "table": f"SELECT * FROM post WHERE {MOSS} ORDER BY id DESC LIMIT 4",
    "no columns": f"SELECT FROM post WHERE {MOSS} ORDER BY id DESC LIMIT 4",
    "computed": f"""SELECT id * 2, 7, id, id, post, ctid, upper(body) FROM post WHERE {MOSS}
        ORDER BY id DESC LIMIT 4""",
    "subselect": f"""SELECT id, (SELECT count(*) FROM reply WHERE post_id = post.id) FROM post
        WHERE {MOSS} AND board > (SELECT min(id) - 3 FROM reply) ORDER BY id DESC LIMIT 4""",
    "offset": f"SELECT id FROM post WHERE {MOSS} ORDER BY id DESC LIMIT 3 OFFSET 4",
    "two keys": f"SELECT id FROM post WHERE {MOSS} ORDER BY day DESC, id LIMIT 4",
    "ties": """SELECT array_agg(id ORDER BY id) FROM (SELECT id FROM post WHERE body ILIKE '%ember%'
        ORDER BY day FETCH FIRST 3 ROWS WITH TIES) page""",
    "no order": f"SELECT every({MOSS}) FROM (SELECT * FROM post WHERE {MOSS} LIMIT 4) page",
    "join": f"SELECT p.id, r.id {JOINED} ORDER BY p.id DESC, r.id LIMIT 4",
    "ordered by the other table": f"SELECT r.id {JOINED} ORDER BY r.id DESC LIMIT 4",
    "left join": f"""SELECT p.id, r.id FROM post p LEFT JOIN reply r ON r.id = p.id WHERE {MOSS}
        ORDER BY p.id DESC LIMIT 4""",
    "exists": f"""SELECT id FROM reply r
        WHERE EXISTS (SELECT FROM post WHERE id = post_id AND {MOSS})
        ORDER BY id DESC LIMIT 4""",
    "not exists": f"""SELECT id FROM post p WHERE {MOSS}
        AND NOT EXISTS (SELECT FROM reply WHERE post_id = p.id) ORDER BY id DESC LIMIT 3""",
    "distinct": f"SELECT DISTINCT p.id {JOINED} ORDER BY p.id DESC LIMIT 4",
    "groups": f"SELECT p.id, count(*) {JOINED} GROUP BY p.id ORDER BY p.id DESC LIMIT 4",
    "partitions": f"SELECT * FROM part WHERE {MOSS} ORDER BY id DESC LIMIT 4",
    "partitions with a dear output": f"""SELECT id, left(body, 8), to_tsvector('simple', id::text)
        FROM part WHERE {MOSS} ORDER BY id DESC LIMIT 4""",
    "union all": f"""SELECT * FROM (SELECT id, body FROM post UNION ALL SELECT * FROM part_0) both_
        WHERE {MOSS} ORDER BY id DESC LIMIT 4""",
    "min and max": f"SELECT min(day), max(id) + 1 FROM post WHERE {MOSS}",
    "max of partitions": f"SELECT max(id) FROM part WHERE {MOSS}",
    "any row": f"SELECT EXISTS (SELECT FROM post WHERE {MOSS})",
    "limit outside": f"SELECT * FROM (SELECT id FROM post WHERE {MOSS} ORDER BY id DESC) s LIMIT 4",
    "more wanted than planned": f"""SELECT * FROM (SELECT id FROM post WHERE {MOSS}
        ORDER BY id DESC OFFSET 0) s WHERE id % 4 = 0 LIMIT 3""",
    "cte": f"""WITH page AS MATERIALIZED (SELECT id FROM post WHERE {MOSS} ORDER BY id DESC LIMIT 4)
        SELECT * FROM page a, page b ORDER BY 1, 2""",
    "function": "SELECT * FROM newest('moss')",
    "turns": """SELECT p.id, r.id FROM post p JOIN reply r ON r.post_id = p.id
        WHERE body ILIKE (SELECT '%moss%') ORDER BY p.id, r.id LIMIT 4""",
    "rescans": """SELECT word, id FROM unnest('{moss,absent,plain,moss,ember}'::text[]) word,
        newest(word)""",
    "varying limit": f"""SELECT n, id FROM generate_series(0, 3) n,
        LATERAL (SELECT id FROM post WHERE {MOSS} ORDER BY id DESC LIMIT nullif(n, 9)) page""",
    "pattern from a record": """SELECT id FROM
        (SELECT w FROM json_to_record('{"w": "moss"}') AS a(w text) LIMIT 1) a, post
        WHERE body ILIKE '%' || w || '%' ORDER BY id DESC LIMIT 4""",
}


def sweep(db, query, points):
    """Returns the outcomes seen."""
    expected, outcomes = stock_result(db, query), set()
    for point in points:
        db.execute(f"SET sscard.debug_budget = {point}")
        assert db.execute(query).fetchall() == expected, f"with a budget of {point}"
        if point in (points[0], points[-1]):
            outcomes |= {budget["Switched"] for budget in budgets(db, query)}
    return outcomes


@pytest.mark.parametrize("query", SHAPES.values(), ids=SHAPES)
def test_a_switch_at_any_point_gives_the_same_rows(posts, query):
    later = sorted(random.Random(query).sample(range(40, 300), 8))
    assert sweep(posts, query, [*range(40), *later, 10**6]) == {True, False}


@pytest.mark.parametrize(
    ("method", "node"),
    [("nestloop", "Nested Loop"), ("mergejoin", "Merge Join"), ("hashjoin", "Hash Join")],
)
def test_each_join_method_can_be_rescanned_after_a_switch(posts, method, node):
    """A hash join keeps no order, so only how many rows match is compared."""
    for other in {"nestloop", "mergejoin", "hashjoin"} - {method}:
        posts.execute(f"SET enable_{other} = off")
    posts.execute("CREATE TABLE board AS SELECT generate_series(0, 4) id; ANALYZE board")
    join = "board b ON b.id = p.board" if method == "hashjoin" else "reply r ON r.post_id = p.id"
    query = f"""SELECT word, (SELECT array_agg(id) FROM (
            SELECT {"0 id" if method == "hashjoin" else "p.id"} FROM post p JOIN {join}
            WHERE body ILIKE '%' || word || '%' ORDER BY 1 DESC LIMIT 3) page)
        FROM unnest('{{moss,absent,plain,moss}}'::text[]) word"""
    assert True in sweep(posts, query, [*range(0, 90, 7), 10**6])
    [budget] = budgets(posts, query)
    assert node in str(budget["Plans"][0])


@pytest.mark.parametrize("words", ["moss,ember", "ember,moss"])
@pytest.mark.parametrize("kept", ["id", "max(id)"])
def test_a_subplan_that_both_plans_share_is_never_stale(posts, words, kept):
    """The walk for "ember" ends before it needs the subplan, and the one for "moss" never does."""
    query = f"""SELECT * FROM generate_series(0, 2) g, LATERAL (
        SELECT word, page.* FROM unnest('{{{words}}}'::text[]) word, LATERAL (
            SELECT id FROM post WHERE body ILIKE '%' || word || '%' AND board NOT IN (
                SELECT {kept} FROM generate_series(0, 4) id WHERE id = g GROUP BY id)
            ORDER BY id DESC LIMIT 4) page OFFSET 0) pages"""
    assert sweep(posts, query, [100, 10**6]) == {True, False}


def test_paths_that_lose_at_the_top_of_a_subquery_are_not_used(posts):
    dear = "board > ANY (SELECT post_id FROM reply WHERE post_id > post.id)"
    query = f"""SELECT count(a), count(b) FROM (SELECT * FROM (
        SELECT {dear} a, NOT {dear} b FROM post WHERE {MOSS} OFFSET 0) s LIMIT 3) t"""
    posts.execute("SET sscard.debug_budget = 5")
    assert one(posts, query) == 3


@pytest.mark.parametrize("point", [-1, 3])
@pytest.mark.parametrize("gate", ["", "AND now() > '2000-01-01'"])
@pytest.mark.parametrize("word", ["moss", "ember", "plain", "absent"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT {dear} FROM post p WHERE {search} ORDER BY p.id DESC LIMIT 4",
        "SELECT {dear} FROM post p JOIN reply r USING (id) WHERE {search} ORDER BY p.id LIMIT 4",
        "SELECT * FROM (SELECT {dear} FROM post p WHERE {search} ORDER BY p.id) s LIMIT 4",
    ],
)
def test_outputs_that_may_fail_keep_their_columns(posts, query, word, gate, point):
    """The planner writes dear outputs into a scan or join, and puts a gate above it."""
    posts.execute(f"SET sscard.debug_budget = {point}")
    query = query.format(
        dear="p.id, to_tsvector('simple', p.body)", search=f"body ILIKE '%{word}%' {gate}"
    )
    assert posts.execute(query).fetchall() == stock_result(posts, query)


def test_rows_that_outgrow_work_mem_are_passed_on(posts):
    posts.execute("SET work_mem = '64kB'; SET sscard.debug_budget = 5000")
    query = "SELECT * FROM post WHERE body LIKE (SELECT '%') ORDER BY id DESC LIMIT (SELECT 6000)"
    [budget] = budgets(posts, query)
    assert not budget["Switched"]
    assert posts.execute(query).fetchall() == stock_result(posts, query)


def test_the_fallback_keeps_to_the_snapshot(posts_dsn):
    with connect(posts_dsn) as reader, connect(posts_dsn) as writer:
        reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        before = reader.execute(PAGE).fetchall()
        writer.execute("INSERT INTO post (id, body) VALUES (9000, 'ember')")
        try:
            assert budgets(reader, PAGE)[0]["Switched"]
            assert reader.execute(PAGE).fetchall() == before
        finally:
            writer.execute("DELETE FROM post WHERE id = 9000")


def test_a_page_is_run_again_for_a_row_that_changed_meanwhile(posts, posts_dsn):
    query = """UPDATE reply r SET post_id = (SELECT id FROM post WHERE body ILIKE '%ember%'
        AND id <> r.post_id ORDER BY id DESC LIMIT 1) WHERE id = 3 RETURNING post_id"""
    posts.execute("SET sscard.debug_budget = 3")
    assert budgets(posts, query, "COSTS")
    with ThreadPoolExecutor() as pool, connect(posts_dsn) as other:
        with other.transaction():
            other.execute("UPDATE reply SET post_id = 150 WHERE id = 3")
            updated = pool.submit(one, posts, query)
            while not one(other, "SELECT pg_blocking_pids(%s)", [posts.info.backend_pid]):
                assert not updated.done()
                time.sleep(0.01)
        assert updated.result() == 149


@pytest.mark.parametrize("table", ["post", "part"])
def test_a_cached_page_holds_the_indexes_of_a_fallback_that_has_not_started(posts_dsn, table):
    """Or a standby could replay their removal while the walk runs."""
    with connect(posts_dsn) as db:
        db.execute(f"PREPARE page AS {PAGE.replace('post', table).replace('DESC', '')}")
        [budget] = budgets(db, "EXECUTE page")
        needed = {node["Index Name"] for node in nodes(budget["Plans"][1]) if "Index Name" in node}
        assert needed and not budget["Switched"]
        with db.transaction():
            db.execute("EXECUTE page")
            locks = "SELECT relation::regclass::text FROM pg_locks WHERE pid = pg_backend_pid()"
            assert needed <= {name for (name,) in db.execute(locks)}


def test_a_statement_does_not_see_its_own_changes(posts):
    posts.execute("SET sscard.debug_budget = 3")
    query = f"UPDATE post SET body = 'gone' WHERE id IN ({PAGE}) RETURNING id"
    assert budgets(posts, query, "COSTS")
    assert sorted(posts.execute(query)) == [(id,) for id in range(146, 151)]


@pytest.mark.parametrize("point", [3, 10**6])
def test_a_worker_can_run_a_budget(posts, point):
    force = "force_parallel_mode" if posts.info.server_version < 160000 else "debug_parallel_query"
    posts.execute(f"SET {force} = on; SET sscard.debug_budget = {point}")
    top = one(posts, f"EXPLAIN (ANALYZE, FORMAT JSON) {PAGE}")[0]["Plan"]
    assert (top["Node Type"], top["Workers Launched"]) == ("Gather", 1)
    assert top["Plans"][0]["Node Type"] == "Custom Scan"
    assert posts.execute(PAGE).fetchall() == stock_result(posts, PAGE)


def test_the_fallback_can_be_parallel(posts):
    posts.execute("""SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
        SET min_parallel_table_scan_size = 0; SET enable_bitmapscan = off;
        SET sscard.debug_budget = 3""")
    query = f"SELECT page.id FROM generate_series(1, 2) n, LATERAL ({PAGE} OFFSET n) page"
    for each in PAGE, query:
        assert posts.execute(each).fetchall() == stock_result(posts, each)
    [budget] = budgets(posts, PAGE)
    assert any(node.get("Workers Launched") for node in nodes(budget["Plans"][1]))


def test_compiled_filters_are_metered(posts):
    posts.execute("SET jit = on; SET jit_above_cost = 0; SET sscard.price_matches = off")
    assert sweep(posts, SHAPES["computed"], [9, 10**6]) == {True, False}


def test_a_cancelled_walk_leaves_the_connection_fit(posts):
    slow = """SELECT id FROM generate_series(1, 100000) n,
        LATERAL (SELECT id FROM post WHERE body ILIKE '%x' || n ORDER BY id DESC LIMIT 1) page"""
    assert budgets(posts, slow, "COSTS")
    with pytest.raises(psycopg.errors.QueryCanceled), posts.transaction():
        posts.execute("SET LOCAL statement_timeout = '100ms'")
        posts.execute(slow)
    assert posts.execute(PAGE).fetchall() == stock_result(posts, PAGE)


def test_a_page_may_fail_inside_another_pages_walk(posts):
    posts.execute("""
        CREATE FUNCTION first_code(int) RETURNS int LANGUAGE plpgsql STABLE AS $$ BEGIN
            RETURN (SELECT code::int FROM post WHERE body ILIKE '%ember%' ORDER BY id LIMIT 1);
        EXCEPTION WHEN invalid_text_representation THEN RETURN -$1; END $$""")
    query = f"SELECT first_code(id) FROM post WHERE {MOSS} ORDER BY id DESC LIMIT 3"
    with setting(posts, "sscard.debug_budget", 10**6):
        assert budgets(posts, query)
        assert posts.execute(query).fetchall() == stock_result(posts, query)
