"""Sampling must have no effect but on estimates, and show nothing that the user may not read."""

import pytest

from sscard.admin.accuracy import q_error
from tests.planner.helpers import analyze, assert_accurate, connect, one, planned_rows, true_rows
from tests.sample.helpers import (
    BOOKS,
    assert_unsampled,
    build_library,
    joint_reasons,
    pages_read,
    rows_without_samples,
)

SEARCH = "title LIKE '%Lighthouse%'"
ON_SHELF = f"book WHERE shelf = 3 AND {SEARCH}"
LOANS = f"book JOIN loan ON book_id = id WHERE {SEARCH}"
TOPICS = "book JOIN topic ON title LIKE '%' || word WHERE list = 1"
MOST_PAGES = 1024


def become_reader(db, *grants):
    db.execute("CREATE ROLE sample_reader")
    for grant in grants:
        db.execute(f"GRANT SELECT {grant} TO sample_reader")
    db.execute("SET ROLE sample_reader")


@pytest.mark.parametrize(
    "source",
    [
        f"book WHERE {SEARCH}",
        "book WHERE title LIKE '%house%keeper%' AND title LIKE '%a%'",
        f"book WHERE id = 103 AND shelf = 3 AND {SEARCH}",
        f"book WHERE (id = 3 OR id IN (103, 203)) AND shelf = 3 AND {SEARCH}",
        f"book JOIN loan ON book_id = id WHERE (id = 3 OR id = 103) AND turn = 1 AND {SEARCH}",
        f"book WHERE ctid = '(0,3)' AND shelf = 3 AND {SEARCH}",
        f"{LOANS} AND id = 103",
        f"book a JOIN book b ON b.id = a.shelf WHERE a.id = 3 AND b.shelf = 3 AND b.{SEARCH}",
        f"{TOPICS} AND book.id = 103",
    ],
)
def test_a_lone_search_or_a_look_up_reads_no_page(library, source):
    sampled = pages_read(library, source)
    library.execute("SET sscard.sample_rows = 0")
    assert sampled == pages_read(library, source)


def test_a_statement_has_one_bound_however_many_searches(library):
    searches = (f"SELECT FROM book WHERE reads = 1 AND title LIKE '%{n}%'" for n in range(10, 40))
    assert MOST_PAGES / 2 < pages_read(library, f"({' UNION ALL '.join(searches)}) u") <= MOST_PAGES


def test_long_values_and_dead_index_entries_count_towards_the_bound(db):
    build_library(db)
    db.execute(
        """ALTER TABLE book ADD scan text; ALTER TABLE book ALTER scan SET STORAGE EXTERNAL;
           UPDATE book SET scan = repeat('x', 60000) WHERE title LIKE '%Lighthouse%'"""
    )
    with db.transaction(force_rollback=True):
        db.execute(
            "INSERT INTO loan SELECT id, g FROM book, generate_series(1, 90) g WHERE shelf = 3"
        )
    db.execute("ANALYZE book; SELECT pg_stat_force_next_flush()")
    analyze(db, "book", "title")

    assert 100 < pages_read(db, f"book WHERE {SEARCH} AND scan LIKE 'y%'") <= MOST_PAGES
    assert_accurate(db, LOANS, within=1.5)
    db.execute("SET sscard.sample_rows = 0")
    stock_pages = pages_read(db, LOANS)
    db.execute("SET sscard.sample_rows = 16")
    assert 0 < pages_read(db, LOANS) - stock_pages <= 4 * 16


def test_a_costly_condition_is_cut_short(library):
    costly = "md5(repeat(title, 200000)) = ''"
    [reason] = joint_reasons(library, f"book WHERE {SEARCH} AND {costly}")
    assert int(reason.split()[4]) < 24


@pytest.mark.parametrize(
    "condition",
    [
        "title::int > 0",
        "100 / (shelf - 3) > 0",
        "nextval('calls') > shelf",
        "noisy(shelf)",
        "quiet_outside(shelf)",
        "shelf::checked = 3",
        "shelf::text::checked = 3",
        "txid_current() > shelf",
        "table_to_xml(shelf::oid::regclass, true, true, '') IS NULL",
        r"title ~ '(.*)\1x'",
        r"regexp_replace(title, '(.+) \1x', '') = ''",
        "title ~ blurb",
        "book IS NOT NULL",
        "shelf = (SELECT 3)",
    ],
)
def test_a_condition_that_fails_or_may_have_effects_leaves_the_estimate(library, condition):
    library.execute(
        """CREATE SEQUENCE calls;
           CREATE FUNCTION noisy(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql
               AS $$BEGIN RAISE INFO 'saw %', $1; RETURN nextval('calls') > 0; END$$;
           CREATE FUNCTION quiet_outside(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql
               AS 'BEGIN RETURN noisy($1); END';
           CREATE DOMAIN checked AS int CHECK (noisy(VALUE))"""
    )
    source = f"book WHERE {SEARCH} AND {condition}"
    assert_unsampled(library, source)
    assert not any("sampled rows pass" in reason for reason in joint_reasons(library, source))
    assert not any("keeper" in reason for reason in joint_reasons(library, source))
    assert not one(library, "SELECT is_called FROM calls")


@pytest.mark.parametrize(
    "definition",
    [
        "LANGUAGE sql IMMUTABLE AS $$SELECT concat(n, '') = '3'$$",
        "LANGUAGE sql IMMUTABLE RETURN concat(n, '') = '3'",
        "LANGUAGE sql SET search_path = pg_catalog BEGIN ATOMIC SELECT n = 3; END",
        "LANGUAGE plpgsql STABLE AS $$ Begin\n Return CASE n WHEN 3 THEN true END;\nEnd; $$",
    ],
)
def test_a_function_of_one_harmless_expression_is_tested(library, definition):
    library.execute(f"CREATE FUNCTION is_third(n int) RETURNS bool {definition}")
    assert_accurate(library, f"book WHERE {SEARCH} AND is_third(shelf)")


def test_no_lock_or_predicate_lock_is_added(_library_dsn):
    def locks(rows):
        with connect(_library_dsn) as db:
            db.execute(f"BEGIN ISOLATION LEVEL SERIALIZABLE; SET sscard.sample_rows = {rows}")
            planned = [planned_rows(db, source) for source in (ON_SHELF, LOANS, TOPICS)]
            held = "SELECT locktype, relation, mode FROM pg_locks WHERE pid = pg_backend_pid()"
            return planned, set(db.execute(held))

    (sampled, with_samples), (guessed, without) = locks(256), locks(0)
    assert all(a != b for a, b in zip(sampled, guessed, strict=True))
    assert with_samples == without


def test_only_columns_that_the_user_may_read_are_tested(library):
    library.execute("CREATE VIEW third AS SELECT title FROM book WHERE shelf = 3")
    become_reader(library, "(id, title) ON book", "ON third")
    [reason] = joint_reasons(library, "book WHERE id < 1500 AND title LIKE '%glacier%'")
    assert "sampled rows pass" in reason
    assert_unsampled(library, f"third WHERE {SEARCH}")


@pytest.mark.parametrize("options", ["", "WITH (security_barrier)"])
def test_a_view_does_not_lend_its_owners_rows(library, options):
    for table in ("book", "loan", "topic"):
        library.execute(f"CREATE VIEW my_{table} {options} AS TABLE {table}")
    become_reader(library, "ON my_book, my_loan, my_topic")
    assert_unsampled(library, f"my_{ON_SHELF}")
    library.execute("RESET ROLE; GRANT SELECT ON book TO sample_reader; SET ROLE sample_reader")
    assert_unsampled(library, LOANS.replace("loan", "my_loan"))
    assert_unsampled(library, TOPICS.replace("topic", "my_topic"))


@pytest.mark.parametrize(
    ("table", "source"), [("book", ON_SHELF), ("loan", LOANS), ("topic", TOPICS)]
)
def test_row_level_security_rules_a_table_out(library, table, source):
    library.execute(f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY")
    library.execute(f"CREATE POLICY everything ON {table} USING (true)")
    become_reader(library, "ON book, loan, topic")
    assert_unsampled(library, source)


def test_under_allow_rls_hidden_rows_reach_no_condition(library):
    library.execute("CALL sscard.analyze('book', 'title', allow_rls => true)")
    library.execute("ALTER TABLE book ENABLE ROW LEVEL SECURITY")
    library.execute("CREATE POLICY mine ON book USING (shelf = current_setting('app.shelf')::int)")
    library.execute("SET app.shelf = 4")
    become_reader(library, "ON book")
    # The division would fail on shelf 3, and that failure would show in the estimate.
    assert_accurate(library, "book WHERE title LIKE '%keeper%' AND 1 / (shelf - 3) = 1", within=1.3)
    assert planned_rows(library, f"book WHERE {SEARCH}") == 1


def test_rows_of_an_open_transaction_are_not_seen(library, _library_dsn):
    library.execute("INSERT INTO topic VALUES (0, 2, 'echo')")
    assert planned_rows(library, TOPICS.replace("= 1", "= 2")) == 800
    with connect(_library_dsn) as other:
        assert planned_rows(other, TOPICS.replace("= 1", "= 2")) == 1


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE book SET shelf = 4 WHERE id % 300 = 3",
        "UPDATE book SET shelf = 4 WHERE shelf = 3",
        "UPDATE book SET title = 'plain' WHERE id < 15000",
        "INSERT INTO book SELECT id + 20000, 4, 0, title FROM book",
        "DELETE FROM book WHERE id > 3000; VACUUM book",
        "UPDATE book SET reads = 1 WHERE id % 2 = 0; VACUUM FULL book",
        f"TRUNCATE book; INSERT INTO book {BOOKS} ORDER BY title",
    ],
)
def test_after_changes_estimates_are_no_worse(db, change):
    db.execute(f"CREATE TABLE book WITH (autovacuum_enabled = off) AS {BOOKS}")
    db.execute("ANALYZE book; SELECT pg_stat_force_next_flush()")
    db.execute("CALL sscard.analyze('book', 'title', fold_case => false)")
    for statement in [*change.split(";"), "SELECT pg_stat_force_next_flush()", "ANALYZE book"]:
        db.execute(statement)

    for condition in ("shelf = 3", "shelf = 4", "id > 20000"):
        source = f"book WHERE {condition} AND {SEARCH}"
        true = true_rows(db, source)
        without = q_error(rows_without_samples(db, source), true)
        assert q_error(planned_rows(db, source), true) <= 1.1 * without, source


def test_heap_only_updates_are_followed(db):
    db.execute(f"CREATE TABLE book WITH (fillfactor = 50, autovacuum_enabled = off) AS {BOOKS}")
    db.execute("ANALYZE book; SELECT pg_stat_force_next_flush()")
    analyze(db, "book", "title")
    for statement in ("UPDATE book SET shelf = shelf + 1 WHERE id % 100 = 3", "VACUUM book") * 2:
        db.execute(statement)
    assert_accurate(db, f"book WHERE shelf = 5 AND {SEARCH}", within=1.1)


def test_a_table_sample_is_left_alone(library):
    assert_unsampled(library, f"book TABLESAMPLE SYSTEM (50) WHERE shelf = 3 AND {SEARCH}")


@pytest.mark.parametrize(
    ("operator", "pattern"), [("~", "(keeper"), ("~", "a{9,1}"), ("LIKE", "%\\")]
)
def test_a_malformed_pattern_in_a_table_does_not_fail_planning(library, operator, pattern):
    library.execute("CREATE TABLE rule AS SELECT %s::text AS pattern", [pattern])
    assert planned_rows(library, f"book JOIN rule ON title {operator} pattern") > 0


def test_rows_that_a_refresh_added_are_not_taken_to_be_like_the_others(db):
    db.execute(f"CREATE TABLE book WITH (autovacuum_enabled = off) AS {BOOKS}")
    db.execute("CALL sscard.analyze('book', 'title', fold_case => false, track => true)")
    db.execute("INSERT INTO book SELECT id + 20000, shelf, 0, title FROM book WHERE id <= 1500")
    for statement in ("SELECT pg_stat_force_next_flush()", "CALL sscard.refresh()", "ANALYZE book"):
        db.execute(statement)
    assert_accurate(db, "book WHERE id > 20000 AND title LIKE '%echo%'", within=1.3)


def test_a_standby_gives_the_same_estimates(new_server, _library_dsn):
    standby = new_server()
    standby.clear_data()
    standby.run("pg_basebackup", "-d", _library_dsn, "-D", standby.datadir, "-RN", "-cfast")
    standby.start_server()
    with connect(standby.dsn, dbname="sample_library") as db:
        assert one(db, "SELECT pg_is_in_recovery()")
        assert [planned_rows(db, source) for source in (ON_SHELF, LOANS)] == [200, 6000]


def test_a_policy_is_never_read_by_the_users_search_path(library):
    library.execute("CALL sscard.analyze('book', 'title', allow_rls => true)")
    library.execute(
        """CREATE FUNCTION my_shelf() RETURNS int STABLE LANGUAGE sql SET search_path = pg_catalog
               AS 'SELECT abs(4)';
           CREATE FUNCTION public.abs(int) RETURNS int LANGUAGE sql RETURN 3;
           ALTER TABLE book ENABLE ROW LEVEL SECURITY;
           CREATE POLICY mine ON book USING (shelf = my_shelf());
           SET search_path = public, pg_catalog"""
    )
    become_reader(library, "ON book")
    assert_unsampled(library, f"book WHERE {SEARCH} AND reads = 0")


def test_a_table_in_a_closed_schema_is_not_read(library):
    library.execute(
        """CREATE SCHEMA closed; CREATE TABLE closed.topic AS TABLE topic;
           CREATE VIEW open_topic AS TABLE closed.topic"""
    )
    become_reader(library, "ON book, open_topic, closed.topic")
    assert_unsampled(library, TOPICS.replace("topic", "open_topic"))


def test_a_long_row_is_kept_from_a_slow_regular_expression(db):
    db.execute(
        """CREATE TABLE log AS SELECT g AS id, 'line number ' || g || CASE WHEN g = 1
               THEN repeat('a long line ', 16000) || 'kettle' ELSE '' END AS line
           FROM generate_series(1, 2000) g"""
    )
    db.execute("CALL sscard.analyze('log', 'line', fold_case => false)")
    db.execute("SET statement_timeout = '20s'")
    source = "log WHERE id > 1 AND line LIKE '%kettle%' AND line ~ '(?=.*kettle)(?=.*pan)'"
    [reason] = joint_reasons(db, source)
    assert "0 of 0 sampled rows" in reason


def test_patterns_are_counted_only_while_there_is_time(library):
    source = r"book JOIN topic ON title ~ ('\m' || word || '\M') WHERE list > 1"
    assert all(int(reason.split()[3]) < 1000 for reason in joint_reasons(library, source))
