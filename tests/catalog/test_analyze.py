import psycopg
import pytest
from psycopg import errors

import sscard
from sscard.admin.session import Client
from sscard.server import building
from sscard.server.images import standalone
from sscard.server.options import CardOptions
from sscard.server.targets import own_tables
from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    column,
    connect,
    leftovers,
    make_table,
    stats,
    stored_card,
    stored_images,
)


def test_analyze_builds_a_card_that_open_connections_use(db, dsn):
    make_table(db)
    db.execute("INSERT INTO t VALUES (0, NULL), (0, ''); ANALYZE t")
    with connect(dsn) as earlier:
        earlier.execute("SELECT FROM t")
        db.execute("CALL sscard.analyze('t', 'name')")
        assert_planner_is_right(earlier)

    assert_card_is_true(db)
    card = stats(db)
    assert (card.expression, card.rows, card.nulls, card.state) == ("name", 702, 1, "fresh")
    assert (card.exact, card.epsilon, card.sample_fraction) == (True, 0, 1)
    assert (card.max_size, card.fold_case, card.tracked) == (8 * 2**20, True, False)


def test_the_stored_card_is_the_librarys(db):
    make_table(db)
    analyze(db)
    built = sscard.build(column(db, "SELECT name FROM t"))
    assert standalone(stored_images(db)) == built.to_bytes()


def test_a_table_alone_means_all_its_text_columns(db):
    db.execute("""
        CREATE EXTENSION citext; CREATE DOMAIN label AS varchar(9);
        CREATE TABLE t (id int, a text, gone text, b char(5), c label, d citext, e text[]);
        ALTER TABLE t DROP gone;
        INSERT INTO t VALUES (1, 'Ab', 'Ab', 'Ab', 'Ab')""")
    db.execute("CALL sscard.analyze('t', fold_case => false)")
    assert cards(db) == [("t", name) for name in "abcd"]
    assert [stored_card(db, "t", name).estimate("Ab").rows for name in "abcd"] == [1, 0, 1, 1]

    db.execute("CALL sscard.drop('t', 'b')")
    assert len(cards(db)) == 3
    db.execute("CALL sscard.drop('t')")
    assert leftovers(db) == {}


def test_char_keeps_its_padding_when_folded(db):
    db.execute("CREATE TABLE t AS SELECT 'Ab'::char(4) AS name")
    analyze(db)
    assert stored_card(db, fold="lower").estimate("ab  ").rows == 1


def test_an_empty_table(db):
    make_table(db, rows=0)
    analyze(db)
    assert (stats(db).rows, stats(db).state) == (0, "fresh")


def test_quoted_and_qualified_names(db):
    table = '"My Schema"."it\'s; a ""table"""'
    db.execute(f"""CREATE SCHEMA "My Schema"; CREATE TABLE {table} AS SELECT 'x' AS "Full Name" """)
    analyze(db, table, "Full Name", "track => true")
    analyze(db, table, '"Full Name"')
    db.execute(f"INSERT INTO {table} VALUES ('y')")
    db.execute("CALL sscard.refresh()")
    assert cards(db) == [(table, '"Full Name"')]
    assert_card_is_true(db, table, '"Full Name"', ["x", "y"])


def test_a_materialized_view(db):
    make_table(db)
    db.execute("CREATE MATERIALIZED VIEW v AS TABLE t")
    analyze(db, "v")
    db.execute("UPDATE t SET name = 'zebra' WHERE id < 50; REFRESH MATERIALIZED VIEW v")
    db.execute("CALL sscard.refresh()")
    assert_card_is_true(db, "v")
    with pytest.raises(errors.WrongObjectType, match="cannot be tracked"):
        analyze(db, "v", options="track => true")


@pytest.mark.parametrize(
    ("expression", "respelled"),
    [
        ("unaccent(name)", "public.UNACCENT( t.name )"),
        ("doc ->> 'title'", "(doc->>'title'::text)"),
        ("coalesce(name, '') || ' ' || id", "coalesce(name,'')||' '||id -- a comment"),
        ("name", "name::text"),
    ],
)
def test_an_expression_has_one_card_however_it_is_spelled(db, expression, respelled):
    make_table(db, name_type="varchar(20)")
    db.execute("""
        CREATE EXTENSION unaccent; ALTER TABLE t ADD doc jsonb;
        UPDATE t SET doc = jsonb_build_object('title', name);
        INSERT INTO t VALUES (0, 'ámber'), (0, NULL)""")
    analyze(db, "t", expression, "fold_case => false")
    assert_card_is_true(db, "t", expression)
    db.execute("CALL sscard.drop('t', %s)", [respelled])
    assert leftovers(db) == {}


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        ("analyze('t', 'missing')", errors.UndefinedColumn, '"missing" does not exist'),
        ("analyze('t', 'id')", errors.DatatypeMismatch, "of type integer, not text"),
        ("analyze('t', 'name || random()')", errors.InvalidObjectDefinition, "volatile"),
        ("analyze('t', $$'x'::text$$)", errors.InvalidObjectDefinition, "ordinary columns"),
        ("analyze('t', 't::text')", errors.InvalidObjectDefinition, "ordinary columns"),
        ("analyze('t', 'name, name')", errors.SyntaxError, "single expression"),
        ("analyze('t', 'name FROM t')", errors.SyntaxError, "single expression"),
        ("analyze('t', 'name alias')", errors.SyntaxError, "single expression"),
        ("analyze('t', '')", errors.SyntaxError, "single expression"),
        ("analyze('t', 'name) FROM t; DROP TABLE t; --')", errors.SyntaxError, "syntax error"),
        ("analyze('t', 'name || (SELECT 1)')", errors.FeatureNotSupported, "subquery"),
        ("analyze('t', 'max(name)')", errors.GroupingError, "aggregate"),
        ("analyze('t', 'name || 1 / (id - 5)')", errors.DivisionByZero, "^division by zero"),
        ("analyze('v', 'name')", errors.WrongObjectType, "tables that the view reads"),
        ("analyze('passing')", errors.WrongObjectType, "Temporary tables"),
        ("analyze('numbers')", errors.NoDataFound, "no text column"),
        ("analyze(NULL)", errors.NullValueNotAllowed, "must not be NULL"),
        ("analyze('t', max_size => 'big')", errors.InvalidParameterValue, "max_size must be"),
        ("analyze('t', max_size => -1)", errors.InvalidParameterValue, "max_size must be"),
        ("analyze('t', max_size => 10)", errors.DataException, "max_size"),
        ("analyze('t', max_size => 10, track => true)", errors.DataException, "max_size"),
        ("analyze('t', preset => 'novel')", errors.DataException, "preset"),
        ("analyze('t', preset => 'a track=true')", errors.DataException, "preset"),
        ("analyze('t', epsilon => 'NaN')", errors.DataException, "epsilon"),
        ("analyze('t', 'plainly(name)')", errors.UndefinedFunction, "search_path"),
        ("drop('t', 'name')", errors.UndefinedObject, "no card on name"),
        ("refresh('t')", errors.UndefinedObject, "no card"),
        ("refresh(threshold => -1)", errors.InvalidParameterValue, "threshold"),
    ],
)
def test_a_mistake_gets_a_clear_error_and_leaves_nothing(mistaken, call, error, message):
    with pytest.raises(error, match=message) as raised:
        mistaken.execute(f"CALL sscard.{call}")
    assert len(str(raised.value).splitlines()) <= 6
    assert leftovers(mistaken) == {}


@pytest.fixture(scope="module")
def mistaken(module_dsn):
    with connect(module_dsn) as db:
        make_table(db, rows=20)
        db.execute("""
            CREATE FUNCTION same(text) RETURNS text LANGUAGE sql RETURN $1;
            CREATE FUNCTION plainly(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT same($1)';
            CREATE VIEW v AS TABLE t; CREATE TABLE numbers (n int);
            CREATE TEMPORARY TABLE passing (name text)""")
        yield db


def test_max_size_picks_a_card_that_fits_and_is_remembered(db):
    db.execute("CREATE TABLE t AS SELECT md5(i::text) AS name FROM generate_series(1, 5000) i")
    analyze(db, options="max_size => '20kB'")
    small = stats(db)
    assert small.size <= small.max_size == 20480
    assert not small.exact
    assert small.epsilon > 0

    analyze(db)
    assert stats(db).size == small.size
    db.execute("CALL sscard.analyze('t', 'name', max_size => %s)", [1_000_000])
    assert stats(db).exact
    assert stats(db).card == small.card


def test_the_library_gets_the_other_options(db):
    make_table(db)
    analyze(db, options="preset => 'paper', memory_limit => '512MB', fold_case => false")
    assert (stats(db).epsilon, stats(db).fold_case) == (32, False)
    analyze(db, options="epsilon => 4")
    assert (stats(db).epsilon, stats(db).fold_case) == (4, False)


def test_upper_has_an_image_only_where_lower_cannot_stand_in(db):
    db.execute("CREATE TABLE t AS SELECT unnest('{Ärger, ΟΔΟΣ}'::text[]) AS name")
    analyze(db)
    assert_card_is_true(db, patterns=["%är%", "%οδ%", "%Ä%"], fold="lower")
    db.execute("TRUNCATE t; INSERT INTO t VALUES ('Ärger')")
    analyze(db)
    assert stored_card(db, fold="upper") is None

    db.execute("INSERT INTO t VALUES ('οδος')")
    analyze(db)
    assert_card_is_true(db, patterns=["%ΟΔΟΣ%"], fold="upper")


@pytest.mark.parametrize(("encoding", "held"), [("LATIN1", "Grüße"), ("SQL_ASCII", "GrÃ¼Ã\x9fe")])
def test_other_encodings(new_database, encoding, held):
    with connect(new_database(f"ENCODING '{encoding}' LOCALE 'C'"), client_encoding="UTF8") as db:
        db.execute("CREATE TABLE t AS SELECT 'Grüße' AS name")
        analyze(db, options="track => true")
        db.execute("INSERT INTO t VALUES ('Grüße')")
        db.execute("CALL sscard.refresh()")
        assert stored_card(db).estimate(held).rows == 2


@pytest.mark.parametrize("track", ["false", "true"])
def test_calls_take_part_in_a_transaction_block(db, track):
    db.execute("CREATE TABLE t (name text, other text); INSERT INTO t VALUES ('amber', 'x')")
    with db.transaction():
        db.execute(f"CALL sscard.analyze('t', track => {track}, fold_case => false)")
        db.execute("INSERT INTO t VALUES ('zebra', 'y')")
        db.execute("CALL sscard.refresh('t', 'name')")
        assert_card_is_true(db)
        db.execute("CALL sscard.drop('t', 'other')")
        raise psycopg.Rollback
    assert leftovers(db) == {}


@pytest.mark.parametrize(("max_text", "sampled"), [(40_000, True), (100_000, False)])
def test_past_a_limit_of_text_the_server_sends_a_sample(db, monkeypatch, max_text, sampled):
    make_table(db, rows=7000)
    db.execute("UPDATE t SET name = NULL WHERE id <= 70")
    monkeypatch.setattr(building, "most_whole_text", lambda max_size: max_text)
    [table] = own_tables(Client(db), "t")
    building.analyze_card(Client(db), table, "name", CardOptions(), table)

    card, estimate = stats(db), stored_card(db, fold="lower").estimate("%amber%")
    assert (card.rows, card.nulls, card.exact) == (7000, 70, not sampled)
    assert card.sample_fraction == pytest.approx(0.26 if sampled else 1, abs=0.03)
    assert estimate.low <= 990 <= estimate.high
    assert estimate.rows == pytest.approx(990, rel=0.2)


def test_a_row_past_the_limit_is_refused(db):
    db.execute("CREATE TABLE t AS SELECT repeat('x', 17 * 1024 * 1024) AS name")
    with pytest.raises(errors.DataException, match="the limit is 16 MB"):
        analyze(db, options="fold_case => false")


@pytest.mark.parametrize(
    ("encoding", "odd_bytes"),
    [("EUC_JP", r"\244\242\365\241"), ("EUC_KR", r"\260\241"), ("WIN1252", r"\201\351")],
)
def test_characters_that_unicode_lacks_do_not_stop_a_build(new_database, encoding, odd_bytes):
    with connect(new_database(f"ENCODING '{encoding}' LOCALE 'C'"), client_encoding="UTF8") as db:
        make_table(db)
        db.execute(f"INSERT INTO t VALUES (0, E'amber 7{odd_bytes}'); ANALYZE t")
        analyze(db)
        assert_planner_is_right(db)
