"""Statements that work without SSCard work with it, and say and do no more."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.catalog.helpers import wait_for
from tests.neighbours import add_extension
from tests.planner.helpers import (
    assert_accurate,
    carded_table,
    collect_warnings,
    connect,
    one,
    phrases,
    plan,
    planned_rows,
    setting,
    stock_rows,
)

# Stock evaluates a LIKE's pattern too, but not with this limit.
IN_OUR_STEP = "current_setting('lock_timeout') = '1s'"


def filter_of(db, source):
    return plan(db, f"SELECT FROM {source}")["Filter"]


@pytest.mark.parametrize(
    "guarded",
    [
        "name LIKE '%quartz%' AND 'x' ~ name",
        "name ILIKE '%quartz%' AND id > 5 AND has_table_privilege(name, 'SELECT')",
        "lower(name) LIKE '%quartz%' AND 1 / id > 0",
        "name LIKE '%quartz%' AND id = (SELECT 1 / count(*) FROM item WHERE false)",
        "name LIKE ANY ('{%quartz%}') AND name ~ 'a' AND isfinite(name::date)",
    ],
)
def test_filters_keep_their_order_where_a_later_one_could_fail(items, guarded):
    with setting(items, "sscard.enabled", "off"):
        stock = filter_of(items, f"item WHERE {guarded}")
    assert filter_of(items, f"item WHERE {guarded}") == stock


def test_a_comparison_that_cannot_fail_goes_first(items):
    assert filter_of(items, "item WHERE name ILIKE '%quartz%' AND id > 5").startswith("((id > 5)")


def test_filters_keep_their_order_around_a_policy(items):
    items.execute("CALL sscard.analyze('item', 'name', allow_rls => true)")
    items.execute("""
        ALTER TABLE item ENABLE ROW LEVEL SECURITY; CREATE POLICY odd ON item USING (id % 2 = 1);
        CREATE ROLE reader; GRANT SELECT ON item TO reader; SET ROLE reader
    """)
    source = "item WHERE starts_with(name, 'river') AND id > 5 AND name ~ 'a'"
    with setting(items, "sscard.enabled", "off"):
        stock = filter_of(items, source)
    assert filter_of(items, source) == stock


@pytest.mark.parametrize("method", ["brin", "btree", "hash", "spgist", "gist", "gin"])
def test_every_kind_of_index_is_costed(items, method):
    items.execute("CREATE EXTENSION btree_gist; CREATE EXTENSION btree_gin")
    items.execute(f"CREATE INDEX ON item USING {method} (name); ANALYZE item")
    assert_accurate(items, "item WHERE name LIKE 'river%' AND name = 'river'", within=20)
    assert planned_rows(items, "item WHERE name = 'x'") == stock_rows(
        items, "item WHERE name = 'x'"
    )


@pytest.mark.parametrize(
    "clause", ["name LIKE '%' || loud() || '%'", "strpos(name, loud()) > 0", "trim(name) ~ loud()"]
)
@pytest.mark.parametrize(
    "body",
    [
        "RAISE NOTICE 'a'; RAISE INFO 'b'; RETURN 'quartz'",
        "RETURN 'quartz' || nextval('counter')",
        "RETURN 'quartz' || set_config('my.calls', current_setting('my.calls') || '+', false)",
    ],
)
def test_a_pattern_says_and_does_no_more_than_with_stock(items, clause, body):
    items.execute(f"""
        CREATE EXTENSION pg_trgm; CREATE SEQUENCE counter;
        CREATE FUNCTION loud() RETURNS text STABLE LANGUAGE plpgsql AS $$BEGIN {body}; END$$
    """)
    heard = []
    items.add_notice_handler(lambda notice: heard.append(notice.message_primary))

    def traces(enabled):
        items.execute(f"SET sscard.enabled = {enabled}; SET my.calls = ''")
        items.execute("SELECT setval('counter', 1)")
        heard.clear()
        planned_rows(items, f"item WHERE {clause} AND name LIKE '%a%'")
        return [*heard], one(items, "SELECT currval('counter') || current_setting('my.calls')")

    assert traces("on") == traces("off")
    items.execute("CREATE INDEX ON item USING gin (name gin_trgm_ops)")
    assert traces("on") == traces("off")


def test_a_pattern_that_fails_gives_no_warning_and_a_cancel_is_heard(items_dsn):
    with connect(items_dsn) as db:
        warnings = collect_warnings(db)
        db.execute(f"""
            CREATE FUNCTION pg_temp.slow(seconds int) RETURNS text STABLE LANGUAGE plpgsql
                AS $$BEGIN
                    IF {IN_OUR_STEP} THEN RETURN pg_sleep(seconds)::text || 1 / seconds; END IF;
                    RETURN 'a';
                END$$
        """)
        assert planned_rows(db, "item WHERE name LIKE pg_temp.slow(0)") > 0
        db.execute("SET statement_timeout = 50")
        with pytest.raises(psycopg.errors.QueryCanceled):
            planned_rows(db, "item WHERE name LIKE pg_temp.slow(60)")
        assert not warnings


def test_a_function_that_stock_does_not_run_is_not_run(items):
    items.execute("""
        CREATE FUNCTION locking() RETURNS text STABLE LANGUAGE plpgsql
            AS $$BEGIN PERFORM pg_advisory_lock(42); RETURN 'quartz'; END$$
    """)
    planned_rows(items, "item WHERE strpos(name, locking()) > 0")
    assert one(items, "SELECT count(*) FROM pg_locks WHERE objid = 42") == 0


def test_a_search_by_a_trigger_leaves_its_statement_and_its_commit_alone(db):
    carded_table(db)
    db.execute("""
        CREATE TABLE upload (id int);
        CREATE FUNCTION search() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN
            PERFORM FROM item WHERE trim(name) LIKE concat('%', 'quartz', '%') AND id > 5;
            ASSERT TG_WHEN = 'AFTER' OR EXISTS (TABLE pg_stat_progress_copy);
            RETURN NEW;
        END$$;
        CREATE TRIGGER early BEFORE INSERT ON upload FOR EACH ROW EXECUTE FUNCTION search();
    """)
    with db.cursor().copy("COPY upload FROM STDIN") as copy:
        copy.write_row([1])
    db.execute("""
        DROP TRIGGER early ON upload; DISCARD PLANS;
        CREATE CONSTRAINT TRIGGER late AFTER INSERT ON upload INITIALLY DEFERRED
            FOR EACH ROW EXECUTE FUNCTION search()
    """)
    with db.transaction():
        db.execute("INSERT INTO upload VALUES (2)")
    assert one(db, "SELECT count(*) FROM upload") == 2


def test_an_invalid_pattern_in_a_row_that_the_query_skips_fails_nothing(items):
    items.execute("""
        CREATE TABLE rule AS SELECT * FROM (VALUES (1, 'qu+artz'), (2, '(open')) r (id, regex);
        CREATE TABLE active AS SELECT 1 AS id; ANALYZE rule, active
    """)
    source = "item, rule JOIN active USING (id) WHERE name ~ regex"
    assert planned_rows(items, source) > 0


def test_settings_survive_a_load_in_the_middle_of_a_parallel_query(items_dsn):
    with connect(items_dsn) as db:
        db.execute("""
            LOAD 'sscard'; CREATE TABLE numbers AS SELECT generate_series(1, 50) AS n;
            CREATE FUNCTION peek() RETURNS bigint STABLE PARALLEL SAFE LANGUAGE plpgsql
                AS 'BEGIN RETURN (SELECT count(*) FROM item WHERE name LIKE ''%a%''); END'
        """)
        changed = db.execute("""
            SELECT name, CASE WHEN vartype = 'bool' THEN (NOT setting::bool)::text
                              WHEN vartype = 'string' THEN '{}' ELSE (setting::float8 + 1)::text END
            FROM pg_settings
            WHERE name LIKE 'sscard.%' AND context IN ('user', 'superuser') AND vartype <> 'enum'
        """).fetchall()

    def values_after(statement):
        with connect(items_dsn) as db:
            warnings = collect_warnings(db)
            for name, value in changed:
                db.execute("SELECT set_config(%s, %s, false)", [name, value])
            db.execute("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0")
            db.execute("SET min_parallel_table_scan_size = 0")
            db.execute(statement)
            db.execute("LOAD 'sscard'")
            assert not warnings
            return [one(db, "SELECT current_setting(%s)", [name]) for name, _ in changed]

    assert len(changed) >= 4
    assert values_after("SELECT sum(n + peek()) FROM numbers") == values_after("SELECT")


@pytest.mark.parametrize("search", ["LIKE '%quartz%'", "LIKE '%qu%tz%'", r"~ '\mquartz'"])
def test_hypopg_keeps_its_indexes_through_the_first_estimate(server, items_dsn, search):
    add_extension(server, "hypopg")
    with connect(items_dsn) as db, db.transaction(force_rollback=True):
        db.execute("CREATE EXTENSION hypopg")
        db.execute("SELECT hypopg_create_index('CREATE INDEX ON item (id)')")
        found = plan(db, f"SELECT FROM item WHERE id = 7 AND name {search}")
        assert "btree_item_id" in found["Index Name"]


@pytest.mark.parametrize("encoding", ["EUC_JP", "EUC_KR", "WIN1252", "MULE_INTERNAL"])
def test_a_character_with_no_equivalent_in_utf8_plans_quietly(server, new_database, encoding):
    has_python = encoding != "MULE_INTERNAL"
    if not has_python and server.major >= 19:
        pytest.skip("MULE_INTERNAL went with PostgreSQL 19")
    dsn = new_database(f"ENCODING '{encoding}' LOCALE 'C'", extension=has_python)
    odd = {"WIN1252": r"\x81", "MULE_INTERNAL": r"\x81\xe9"}.get(encoding, r"\xfe\xfe")
    with connect(dsn, client_encoding="LATIN1" if not has_python else "UTF8") as db:
        warnings = collect_warnings(db)
        if has_python:
            carded_table(db, rows=phrases(600))
        else:
            db.execute("LOAD 'sscard'; CREATE TABLE item AS SELECT 'quartz' AS name")
        for search in ["name LIKE", "name ILIKE", "name ~", "trim(name) LIKE", "lower(name) ="]:
            db.execute(f"SELECT FROM item WHERE {search} E'%a{odd}.%'")
        assert_accurate(db, "item WHERE name LIKE '%quartz%'", within=1 if has_python else 9)
        assert not warnings


def test_a_conflict_with_recovery_cancels_the_statement_and_not_the_connection(new_server, db, dsn):
    carded_table(db, rows=phrases(100))
    db.execute(f"""
        CREATE FUNCTION slow() RETURNS text STABLE LANGUAGE plpgsql
            AS $$BEGIN PERFORM pg_sleep(1) WHERE {IN_OUR_STEP}; RETURN 'quartz'; END$$
    """)
    standby = new_server()
    standby.clear_data()
    standby.run("pg_basebackup", "-d", dsn, "-D", standby.datadir, "-RN", "-cfast")
    standby.configure("max_standby_streaming_delay = 0")
    standby.start_server()

    with (
        connect(standby.dsn, dbname=db.info.dbname) as reader,
        connect(standby.dsn) as watcher,
        ThreadPoolExecutor() as pool,
    ):
        planning = pool.submit(planned_rows, reader, "item WHERE name LIKE slow()")
        asleep = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        wait_for(lambda: one(watcher, asleep))
        db.execute("ALTER TABLE item ADD extra int")
        with pytest.raises(psycopg.errors.SerializationFailure, match="canceling statement"):
            planning.result()
        assert one(reader, "SELECT 1") == 1
