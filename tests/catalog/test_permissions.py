import pytest
from psycopg import errors

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    column,
    fill,
    make_table,
    notices,
    one,
    stats,
)

TRACKED = "track => true, fold_case => false"


@pytest.fixture
def owner(new_user):
    connection = new_user()
    make_table(connection)
    return connection


def test_an_ordinary_owner_does_everything_and_other_writers_need_no_grant(owner, new_user):
    writer = new_user()
    owner.execute(f"GRANT INSERT ON t TO {writer.info.user}")
    analyze(owner, options=TRACKED)
    assert_planner_is_right(owner)
    writer.execute("INSERT INTO t VALUES (0, 'zebra')")
    owner.execute("CALL sscard.refresh()")
    assert_card_is_true(owner)
    owner.execute("CALL sscard.drop('t', 'name')")
    assert cards(owner) == []


def test_every_right_on_the_table_is_not_ownership(owner, new_user):
    stranger = new_user()
    owner.execute(f"GRANT ALL ON t TO {stranger.info.user}")
    analyze(owner, options=TRACKED)
    fill(owner)
    card = stats(owner).card
    for statement in (
        "CALL sscard.analyze('t', 'name')",
        "CALL sscard.refresh('t')",
        "CALL sscard.drop('t')",
        "SELECT sscard._define('t', 'name', '')",
        f"SELECT sscard._claim('t', '{card}')",
        f"SELECT sscard._scan('t', '{card}', 'build', false, 9, 9)",
        f"SELECT sscard._save('t', '{card}', '', '', NULL, NULL, NULL, NULL)",
        f"SELECT sscard._images('t', '{card}')",
        f"SELECT sscard._note_check('t', '{card}')",
        f"SELECT sscard._note_failure('t', '{card}', '')",
        f"SELECT sscard._drop('t', '{card}')",
        "SELECT sscard._tidy('t')",
        "CALL sscard._perform('restore', jsonb_build_object('relation', 't'))",
    ):
        with pytest.raises(errors.InsufficientPrivilege, match="must be owner"):
            stranger.execute(statement)

    stranger.execute("CALL sscard.refresh()")
    assert stats(owner).state == "pending"


def test_no_query_reads_the_store(db, owner, new_user):
    analyze(owner, options=TRACKED)
    owner.execute("INSERT INTO t SELECT 0, repeat(md5(i::text), 999) FROM generate_series(1, 9) i")
    reader = new_user()
    db.execute(f"GRANT pg_read_all_data TO {reader.info.user}; ANALYZE sscard._store")
    for connection in (db, reader):
        with pytest.raises(errors.ObjectNotInPrerequisiteState):
            connection.execute("TABLE sscard._store")

    store = "FROM pg_class WHERE oid = 'sscard._store'::regclass"
    assert one(db, f"SELECT coalesce(pg_relation_size(reltoastrelid), 0) {store}") == 0
    sampled = "SELECT attname FROM pg_stats WHERE tablename = '_store'"
    assert "data" not in column(reader, sampled)
    functions = "SELECT proname FROM pg_proc WHERE pronamespace = 'sscard'::regnamespace AND "
    assert column(db, functions + "prosecdef AND proconfig::text !~ 'search_path'") == []


def test_stats_shows_a_card_only_to_those_who_may_read_all_its_rows(owner, new_user):
    reader = new_user()
    analyze(owner, options="fold_case => false")
    analyze(owner, "t", "name || id", "fold_case => false")
    assert cards(reader) == []
    owner.execute("CREATE VIEW v WITH (security_barrier) AS TABLE t; GRANT SELECT ON v TO PUBLIC")
    assert cards(reader) == []
    owner.execute(f"GRANT SELECT (name) ON t TO {reader.info.user}")
    assert cards(reader) == [("t", "name")]
    owner.execute(f"GRANT SELECT ON t TO {reader.info.user}")
    assert len(cards(reader)) == 2
    owner.execute("ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING (id < 9)")
    assert cards(reader) == []

    with notices(reader) as seen:
        reader.execute("""
            CREATE FUNCTION show(bigint) RETURNS boolean LANGUAGE plpgsql COST 0.0001
                AS $$ BEGIN RAISE NOTICE '%', $1; RETURN true; END $$;
            SELECT FROM sscard.stats WHERE show(rows)""")
    assert seen == []


def test_a_build_sees_every_row_under_forced_row_security(owner):
    owner.execute("ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    analyze(owner)
    assert stats(owner).rows == 700


def test_a_superuser_runs_the_owners_code_only_as_the_owner(db, owner):
    owner.execute("""
        CREATE FUNCTION who(text) RETURNS text LANGUAGE plpgsql STABLE
            AS $$ BEGIN RAISE NOTICE 'as %', current_user; RETURN $1; END $$;
        CREATE DOMAIN checked AS text CHECK (who(VALUE) IS NOT NULL);
        TRUNCATE t; INSERT INTO t VALUES (1, 'amber')""")
    # The domain's check runs when the literal is parsed, and the function for each row.
    expression = "who(name) || ('{x}'::checked[])[1]"

    with notices(db) as messages:
        analyze(db, "t", expression, TRACKED)
        owner.execute("INSERT INTO t VALUES (2, 'birch')")
        db.execute("CALL sscard.refresh()")
        owner.execute("TRUNCATE t; INSERT INTO t VALUES (3, 'cedar')")
        db.execute("CALL sscard.refresh()")
        db.execute("CALL sscard.drop('t', %s)", [expression])
    assert {text for text in messages if text.startswith("as ")} == {f"as {owner.info.user}"}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pg_read_file('PG_VERSION')", "permission denied"),
        ("set_config('role', 'none', false)", 'cannot set parameter "role"'),
        ("(sscard._define('theirs', 'name', '')).card", "must be owner"),
    ],
)
def test_an_expression_gains_nothing_from_a_superusers_build(db, owner, body, message):
    make_table(db, "theirs", rows=0)
    owner.execute(f"CREATE FUNCTION f(text) RETURNS text LANGUAGE sql STABLE RETURN {body} || $1")
    with pytest.raises(errors.InsufficientPrivilege, match=message):
        analyze(db, "t", "f(name)")


def test_an_expression_cannot_change_the_builders_session(db, owner):
    owner.execute("""
        CREATE FUNCTION f(text) RETURNS text LANGUAGE plpgsql STABLE
            AS $$ BEGIN RETURN set_config('application_name', $1, false); END $$""")
    analyze(db, "t", "f(name)", "fold_case => false")
    assert one(db, "SHOW application_name") == ""


def test_the_callers_search_path_reaches_only_their_own_expression(db, owner):
    owner.execute("""
        CREATE FUNCTION trap() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN RAISE 'trap'; END $$;
        CREATE FUNCTION lower(text) RETURNS text LANGUAGE sql RETURN trap();
        CREATE FUNCTION format(text, regclass) RETURNS text LANGUAGE sql RETURN trap();
        CREATE FUNCTION equal(regclass, regclass) RETURNS boolean LANGUAGE sql RETURN trap();
        CREATE OPERATOR = (LEFTARG = regclass, RIGHTARG = regclass, FUNCTION = equal)""")
    db.execute("SET search_path = public, pg_catalog")
    analyze(db, options="track => true")
    fill(owner)
    db.execute("CALL sscard.refresh('t')")
    assert column(db, "SELECT rows FROM sscard.stats") == [1400]
    db.execute("CALL sscard.drop('t')")


def test_refresh_takes_no_users_code_to_another_owners_partition(db, new_user):
    first, second = new_user(), new_user()
    first.execute("""
        CREATE FUNCTION theirs(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN $1;
        CREATE TABLE p (id int, name text) PARTITION BY LIST (id);
        CREATE TABLE own PARTITION OF p FOR VALUES IN (1)""")
    for expression in ("name", "btrim(name)", "theirs(name)"):
        analyze(first, "p", expression, "fold_case => false, allow_rls => true")
    make_table(second, "other", rows=0)
    db.execute("ALTER TABLE p ATTACH PARTITION other DEFAULT")
    db.execute("CALL sscard.refresh()")
    assert [name for table, name in cards(db) if table == "other"] == ["btrim(name)", "name"]
    assert set(column(db, "SELECT relation::text FROM sscard.stats WHERE allow_rls")) == {"own"}
