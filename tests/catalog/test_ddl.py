import pytest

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
        "ALTER TABLE t ALTER name TYPE text USING upper(name)",
        'ALTER TABLE t ALTER name TYPE text COLLATE "C"',
        "ALTER TABLE t ALTER name TYPE char(20)",
    ],
)
def test_a_card_goes_with_what_it_describes(carded, statement):
    carded.execute(statement.format(card=one(carded, "SELECT card FROM sscard.stats")))
    assert leftovers(carded) == {}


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
    assert marker.fetchall() == [(0, db.info.user)]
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
    assert leftovers(db) == {}


def test_a_new_generation_expression_drops_the_card(db, server):
    if server.major < 17:
        pytest.skip("SET EXPRESSION came with PostgreSQL 17")
    db.execute("CREATE TABLE t (id int, name text GENERATED ALWAYS AS (id::text) STORED)")
    analyze(db)
    db.execute("ALTER TABLE t ALTER name SET EXPRESSION AS ('x')")
    assert leftovers(db) == {}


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
