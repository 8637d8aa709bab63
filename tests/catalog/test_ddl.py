import pytest
from psycopg import errors

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    column,
    connect,
    leftovers,
    make_table,
    one,
    stats,
    wait_for,
)

TRACKED = "track => true, fold_case => false"


@pytest.fixture
def carded(db):
    make_table(db)
    analyze(db, options=TRACKED)
    db.execute("INSERT INTO t VALUES (0, 'zebra')")
    return db


def test_a_card_follows_renames_and_rewrites(carded):
    analyze(carded, "t", "name || id", TRACKED)
    carded.execute("""
        ALTER TABLE t RENAME name TO "Label"; ALTER TABLE t ADD name text DEFAULT random();
        ALTER TABLE t RENAME TO u; CREATE SCHEMA s; ALTER TABLE u SET SCHEMA s;
        ALTER SCHEMA s RENAME TO r; INSERT INTO r.u VALUES (1, 'quartz')""")
    carded.execute("VACUUM FULL r.u")
    carded.execute("CALL sscard.refresh()")

    assert sorted(cards(carded)) == [("r.u", '"Label"'), ("r.u", '("Label" || id)')]
    assert_card_is_true(carded, "r.u", '"Label"')
    assert_card_is_true(carded, "r.u", '"Label" || id')
    assert_planner_is_right(carded, "r.u", """"Label" LIKE '%amber 7%'""")


@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE t",
        "ALTER TABLE t DROP name",
        "DROP STATISTICS sscard.card_{card}",
        "CREATE SCHEMA s; ALTER TABLE t SET SCHEMA s; DROP SCHEMA s CASCADE",
        "SET session_replication_role = replica; DROP TABLE t",
        "BEGIN; INSERT INTO t VALUES (0, 'unwritten'); DROP TABLE t; COMMIT",
        "ALTER TABLE t ALTER name TYPE int USING 0",
        "ALTER TABLE t ALTER name TYPE varchar, DROP id; ALTER TABLE t DROP name",
    ],
)
def test_a_card_goes_with_what_it_describes(carded, statement):
    carded.execute(statement.format(card=one(carded, "SELECT card FROM sscard.stats")))
    assert leftovers(carded) == {}


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ("varchar USING name::varchar", True),
        ("text USING name::text", True),
        ("text USING upper(name)", False),
        ('text COLLATE "C"', False),
        ("char(20)", False),
    ],
)
def test_a_retyped_column_keeps_its_cards_definition(carded, change, kept):
    before = stats(carded)
    carded.execute(f"ALTER TABLE t ALTER name TYPE {change}")
    assert stats(carded).state == ("pending" if kept else "needs rebuild")
    carded.execute("INSERT INTO t VALUES (0, 'quartz')")
    carded.execute("CALL sscard.refresh()")

    after = stats(carded)
    assert (after.card, after.tracked, after.fold_case) == (before.card, True, False)
    assert (after.built_at == before.built_at) == kept
    assert_card_is_true(carded)


def test_a_failed_retype_leaves_the_card(carded):
    with carded.transaction():
        with pytest.raises(errors.DataError), carded.transaction():
            carded.execute("ALTER TABLE t ALTER name TYPE int USING name::int")
        carded.execute("ALTER TABLE t ADD other int")
    assert stats(carded).state == "pending"


def test_a_retype_drops_only_the_card_whose_expression_no_longer_fits(db):
    db.execute("CREATE TABLE t (name varchar(9), aliases varchar[])")
    analyze(db)
    analyze(db, "t", "CASE WHEN ARRAY[name] <@ aliases THEN name END")
    db.execute("ALTER TABLE t ALTER name TYPE text")
    assert cards(db) == [("t", "name")]


def test_a_broken_function_in_a_card_fails_no_query(db):
    make_table(db)
    db.execute("""
        CREATE FUNCTION inner_one(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN $1;
        CREATE FUNCTION outer_one(text) RETURNS text LANGUAGE sql IMMUTABLE
            AS 'SELECT public.inner_one($1)'""")
    analyze(db)
    analyze(db, "t", "outer_one(name)")
    db.execute("DROP FUNCTION inner_one; ALTER TABLE t ADD other int; ANALYZE t")
    assert_planner_is_right(db)


@pytest.mark.parametrize("cause", ["sscard", "plpython3u CASCADE"])
def test_changes_may_outlive_the_extension(carded, cause):
    carded.execute(f"BEGIN; INSERT INTO t VALUES (0, 'quartz'); DROP EXTENSION {cause}; COMMIT")
    assert one(carded, "SELECT count(*) FROM t WHERE name LIKE '%quartz%'") == 1


def test_a_marker_goes_to_its_tables_new_owner(db, new_user):
    first, second = new_user(), new_user()
    make_table(first)
    analyze(first, options=TRACKED)
    name = first.info.user
    db.execute(f"ALTER TABLE t OWNER TO {second.info.user}")
    db.execute(f"REVOKE ALL ON SCHEMA public FROM {name}; DROP ROLE {name}")
    assert_planner_is_right(second)


def test_refreshing_every_materialized_view_only_costs_a_rebuild(carded):
    carded.execute("REFRESH MATERIALIZED VIEW sscard._store; INSERT INTO t VALUES (0, 'quartz')")
    assert one(carded, "SELECT count(*) FROM sscard._store") == 0
    carded.execute("CALL sscard.refresh()")
    assert_card_is_true(carded)
    with pytest.raises(errors.ObjectNotInPrerequisiteState):
        carded.execute("TABLE sscard._store")


def test_a_rolled_back_drop_keeps_the_card(carded):
    carded.execute("BEGIN; DROP TABLE t; ROLLBACK")
    carded.execute("CALL sscard.refresh()")
    assert_card_is_true(carded)


def test_an_owner_can_retype_a_column_that_an_expression_needs_as_text(db, new_user):
    owner = new_user()
    make_table(owner)
    owner.execute("ALTER TABLE t ADD other text")
    analyze(owner, "t", "lower(name)", TRACKED)
    analyze(owner, "t", "other", TRACKED)
    owner.execute("ALTER TABLE t ALTER name TYPE int USING length(name)")
    assert cards(db) == [("t", "other")]


def test_a_wider_varchar_keeps_its_card(db, new_user):
    owner = new_user()
    make_table(owner, name_type="varchar(20)")
    analyze(owner, options=TRACKED)
    owner.execute("ALTER TABLE t ALTER name TYPE varchar(30); ALTER TABLE t ALTER name TYPE text")

    assert_planner_is_right(owner)
    marker = db.execute("SELECT stxstattarget, stxowner::regrole::text FROM pg_statistic_ext")
    assert marker.fetchall() == [(0, owner.info.user)]
    owner.execute("INSERT INTO t VALUES (0, 'zebra')")
    owner.execute("CALL sscard.refresh()")
    assert_card_is_true(db)


def test_retyping_reaches_partitions_and_typed_tables(db):
    db.execute("""
        CREATE TABLE p (id int, name text) PARTITION BY LIST (id);
        CREATE TABLE p1 PARTITION OF p DEFAULT;
        CREATE TYPE shape AS (name text); CREATE TABLE typed OF shape""")
    analyze(db, "p", "lower(name)")
    analyze(db, "typed", "lower(name)")
    db.execute("ALTER TABLE p ALTER name TYPE int USING 0")
    db.execute("ALTER TYPE shape ALTER ATTRIBUTE name TYPE char(3) CASCADE")
    assert cards(db) == [("typed", "lower((name)::text)")]
    assert leftovers(db) == {"markers": 1}


def test_a_new_generation_expression_empties_the_card(db, server):
    if server.major < 17:
        pytest.skip("SET EXPRESSION came with PostgreSQL 17")
    db.execute("CREATE TABLE t (id int, name text GENERATED ALWAYS AS (id::text) STORED)")
    analyze(db)
    db.execute("ALTER TABLE t ALTER name SET EXPRESSION AS ('x')")
    assert leftovers(db) == {"markers": 1}


def test_a_copy_of_the_table_gets_no_marker(carded):
    carded.execute("CREATE STATISTICS theirs ON id, name FROM t")
    carded.execute("CREATE TABLE copy (LIKE t INCLUDING ALL)")
    kept = "SELECT stxkeys::text FROM pg_statistic_ext WHERE stxrelid = 'copy'::regclass"
    assert column(carded, kept) == ["1 2"]


def test_dropping_a_role_that_built_cards(db, new_user):
    owner = new_user()
    make_table(owner)
    analyze(owner, options=TRACKED)
    db.execute(f"DROP OWNED BY {owner.info.user}; DROP ROLE {owner.info.user}")
    assert leftovers(db) == {}


CATALOGS = (
    "pg_namespace",
    "pg_proc",
    "pg_type",
    "pg_cast",
    "pg_class",
    "pg_trigger",
    "pg_event_trigger",
    "pg_statistic_ext",
)


@pytest.mark.parametrize("cascade", ["", "CASCADE"])
def test_dropping_the_extension_leaves_nothing(server, new_database, cascade):
    def objects():
        return {name: set(column(db, f"SELECT oid FROM {name}")) for name in CATALOGS}

    def cache_files():
        return list(server.datadir.glob(f"base/pgsql_tmp/pgsql_tmp_sscard_{database}_*"))

    with connect(new_database(extension=False)) as db:
        database = one(db, "SELECT oid FROM pg_database WHERE datname = current_database()")
        db.execute("CREATE EXTENSION plpython3u")
        make_table(db)
        before = objects()

        db.execute("CREATE EXTENSION sscard")
        analyze(db, options=TRACKED)
        assert_planner_is_right(db)
        assert cache_files()
        with db.transaction():
            db.execute("INSERT INTO t VALUES (0, 'unwritten')")
            db.execute(f"DROP EXTENSION sscard {cascade}")

        assert objects() == before
        wait_for(lambda: not cache_files(), seconds=5)
        db.execute("INSERT INTO t VALUES (0, 'zebra')")
        assert one(db, "SELECT count(*) FROM t WHERE name LIKE '%zebra%'") == 1
