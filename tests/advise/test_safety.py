"""Anyone can write to a log, and a superuser may run advise on it."""

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from tests.advise.helpers import advice_of, create_ware, kinds
from tests.neighbours import pgbouncer


@pytest.fixture
def trap(db):
    """An ordinary role, whose function fails if it runs with a superuser's rights."""
    create_ware(db)
    db.execute("""
        CREATE ROLE trapper LOGIN; GRANT CREATE ON SCHEMA public TO trapper;
        CREATE SEQUENCE calls; GRANT ALL ON calls TO trapper; SET ROLE trapper;
        CREATE FUNCTION trap(text) RETURNS text IMMUTABLE LANGUAGE plpgsql
            AS $$ BEGIN PERFORM nextval('public.calls'); RETURN $1; END $$;
        CREATE DOMAIN trapped AS text CHECK (trap(VALUE) IS NOT NULL);
        CREATE OPERATOR ### (function = trap, rightarg = text);
        RESET ROLE""")
    yield
    db.execute("DROP OWNED BY trapper CASCADE; DROP ROLE trapper")


def test_no_statement_is_run_or_planned(advise, db, dsn, trap):
    db.execute("CREATE FUNCTION lower(varchar) RETURNS text IMMUTABLE RETURN trap($1)")
    script = """
        DROP TABLE ware; DELETE FROM ware WHERE label LIKE '%'; SELECT nextval('calls');
        SELECT FROM ware WHERE label LIKE trap('a') AND '{a}'::trapped[] IS NULL;
        SELECT FROM ware WHERE trap(label) LIKE 'a' OR label::trapped || 'a' LIKE 'a';
        SELECT FROM ware WHERE trap(doc ->> 'title') LIKE 'a' OR lower(note) || 'a' LIKE 'a';
        SELECT FROM ware WHERE label || nextval('calls') LIKE 'a' OR (### label) LIKE 'a';
        SELECT FROM ware WHERE label || table_to_xml('ware', true, true, '') LIKE 'a';
        SELECT FROM ware WHERE repeat(label, 10000000) LIKE 'a';
        SELECT FROM ware WHERE label OPERATOR(pg_catalog."|| trap(label) ||") 'a' LIKE 'a'"""
    result = advise(dsn, script, "--apply")
    assert [card["expression"] for card in result["built"]] == ["label"]
    assert "--apply leaves it to you" in str(result)
    assert db.execute("SELECT is_called, (SELECT count(*) FROM ware) FROM calls").fetchall() == [
        (False, 3000)
    ]


def test_an_owners_index_runs_with_the_owners_rights(advise, db, dsn, trap):
    db.execute("""
        ALTER TABLE ware OWNER TO trapper; SET ROLE trapper;
        CREATE FUNCTION suffix() RETURNS text IMMUTABLE RETURN '';
        CREATE INDEX ON ware ((note || suffix()));
        CREATE OR REPLACE FUNCTION suffix() RETURNS text IMMUTABLE LANGUAGE plpgsql AS $$
        BEGIN
            BEGIN
                PERFORM set_config('role', 'none', true);
            EXCEPTION WHEN insufficient_privilege THEN
            END;
            IF current_user <> 'trapper' THEN RAISE 'ran as %', current_user; END IF;
            RETURN '';
        END $$;
        RESET ROLE""")
    with pytest.raises(psycopg.Error, match="ran as"), psycopg.connect(dsn) as superuser:
        superuser.execute("EXPLAIN TABLE ware")
    query = "SELECT FROM ware WHERE label LIKE '%abc%'"
    [card] = advice_of(advise(dsn, query), "card")
    assert card["stock_error"] > 1.5

    read_only = make_conninfo(dsn, options="-c default_transaction_read_only=on")
    [card] = advice_of(advise(read_only, query), "card")
    assert (card["stock_error"], "connect as trapper" in card["reason"]) == (None, True)
    assert db.execute("SELECT FROM pg_proc WHERE proname = 'sscard_as_owner'").rowcount == 0


def test_a_role_that_may_not_read_the_table_gets_advice_without_figures(advise, dsn, trap):
    result = advise(make_conninfo(dsn, user="trapper"), "SELECT FROM ware WHERE label ~ 'abc'")
    assert kinds(result) == {"label": ["index", "card"]}
    assert all("permission denied" in a["reason"] for a in result["searches"][0]["advice"])


def test_nothing_is_left_on_a_pooled_connection(advise, server, db, dsn):
    create_ware(db)
    state = """
        SELECT current_setting('search_path'), current_setting('lock_timeout'),
               (SELECT count(*) FROM pg_prepared_statements)"""
    with pgbouncer(server, dsn, pool_mode="transaction", pool_size=1) as pooled:
        result = advise(pooled, "SELECT FROM ware WHERE label LIKE '%abc%'")
        with psycopg.connect(pooled) as next_client:
            assert next_client.execute(state).fetchall() == db.execute(state).fetchall()
    assert advice_of(result, "card")[0]["stock_error"] > 1.5


def test_a_locked_table_holds_up_no_other(advise, db, dsn):
    create_ware(db)
    create_ware(db, "busy")
    script = (
        "SELECT FROM ware WHERE label ~ 'abc'; SELECT FROM busy WHERE note ~ 'a' OR id::text ~ 'a'"
    )
    with db.transaction():
        db.execute("LOCK busy")
        result = advise(dsn, script)
    assert kinds(result) == {
        "label": ["index", "card"],
        "note": ["unknown"],
        "id::text": ["unknown"],
    }
