"""The advice is checked by taking it, and asking the planner."""

import gzip
import random
import string

import psycopg
import pytest

from sscard.advise import measure
from sscard.advise.catalog import Catalog
from sscard.advise.sql.expressions import Node
from tests.advise.helpers import advice_of, create_ware, kinds


def plan(db, query):
    db.execute("SET enable_seqscan = off")
    return "\n".join(line for (line,) in db.execute(f"EXPLAIN {query}"))


@pytest.fixture(scope="module")
def _more_columns(shop):
    shop.execute("""
        ALTER TABLE ware ADD mail citext, ADD code char(40), ADD gone bool, ADD tags text[];
        UPDATE ware SET mail = label, code = label;
        CREATE FUNCTION plain(text) RETURNS text IMMUTABLE RETURN unaccent('unaccent', $1)""")


@pytest.fixture
def ware(shop, _more_columns):
    yield shop
    for (name,) in shop.execute(
        "SELECT indexname FROM pg_indexes WHERE tablename = 'ware'"
    ).fetchall():
        shop.execute(f'DROP INDEX "{name}"')


@pytest.mark.parametrize(
    "condition",
    [
        "label ILIKE '%abc%'",
        "UPPER(note::text) LIKE UPPER('%tin%')",
        "doc #>> '{title}' ~* 'abc'",
        "coalesce(note, '') || E'\\n' || id LIKE '%abc%'",
        "trim(LEADING 'I' FROM label) LIKE ANY (ARRAY['%abc%', '%def%'])",
        "substring(label FROM 3 FOR 9) % 'abc'",
        "label COLLATE \"C\" LIKE '%abc%'",
        "plain(lower(label)) LIKE '%abc%'",
        "mail::text ILIKE '%abc%'",
    ],
)
def test_the_advised_index_serves_the_search(advise, ware, module_dsn, condition):
    query = f"SELECT id FROM ware WHERE {condition}"
    [index] = advice_of(advise(module_dsn, query), "index")
    for statement in index["statements"]:
        ware.execute(statement)
    assert "Index Cond" in plan(ware, query)
    [search] = advise(module_dsn, query)["searches"]
    assert {advice["kind"] for advice in search["advice"]} <= {"card", "nothing"}


@pytest.mark.parametrize(
    ("index", "condition"),
    [
        ("USING gin (label gin_trgm_ops)", "upper(label) LIKE '%ABC%'"),
        ("USING gin (lower(label) gin_trgm_ops)", "label ILIKE '%abc%'"),
        ("USING gist (note gist_trgm_ops, label gist_trgm_ops)", "label ~ 'abc'"),
        ("USING gin (to_tsvector('simple', label))", "label LIKE '%abc%'"),
        ("USING gin (mail gin_trgm_ops)", "mail LIKE '%abc%'"),
        ("USING gin (label gin_trgm_ops)", "strpos(label, 'abc') > 0"),
        ("USING gin (label gin_trgm_ops)", "unaccent(label) LIKE '%abc%'"),
        ("USING gin (label gin_trgm_ops) WHERE NOT gone", "label LIKE '%abc%' AND gone = false"),
        ("USING gin (label gin_trgm_ops) WHERE id = 1", "label LIKE '%abc%' AND id = 2"),
        ("USING gin (label gin_trgm_ops) WHERE label IS NOT NULL", "label LIKE '%abc%'"),
        ("(label text_pattern_ops)", "label LIKE 'Item' || '%'"),
        ("(label text_pattern_ops)", "label ILIKE 'Item%'"),
        ("(label text_pattern_ops)", "label LIKE '%abc%'"),
        ("(code bpchar_pattern_ops)", "code LIKE 'Item%'"),
        ('(label COLLATE "C")', "label ^@ 'Item'"),
    ],
)
def test_an_index_is_unusable_if_the_planner_cannot_use_it(
    advise, ware, module_dsn, index, condition
):
    ware.execute(f"CREATE INDEX existing ON ware {index}")
    query = f"SELECT id FROM ware WHERE {condition}"
    unusable = advice_of(advise(module_dsn, query), "unusable_index")
    served = "Index Cond" in plan(ware, query)
    assert [advice["index"] for advice in unusable] == ([] if served else ["existing"])


@pytest.mark.parametrize(
    ("condition", "expected", "words"),
    [
        ("strpos(note, 'tin') > 0", ["index", "rewrite"], "Write note LIKE"),
        ("mail LIKE '%abc%'", ["index", "rewrite", "card"], "Write mail::text ILIKE"),
        ("unaccent(note) LIKE '%tin%'", ["rewrite", "card"], "unaccent() is not immutable"),
        ("tags::text LIKE '%tin%'", ["rewrite"], "the text of tags is not immutable"),
        ("note NOT LIKE '%tin%' AND note LIKE '%ti%'", ["nothing"], "estimates of it are good"),
        ("note || random() LIKE '%tin%'", ["nothing"], "volatile"),
    ],
)
def test_searches_that_no_index_serves(advise, ware, module_dsn, condition, expected, words):
    result = advise(module_dsn, f"SELECT FROM ware WHERE {condition}")
    assert list(kinds(result).values()) == [expected]
    assert words in str(result)


def test_an_unfinished_index_is_to_be_built_again(advise, ware, module_dsn):
    ware.execute("""
        CREATE INDEX broken ON ware USING gin (note gin_trgm_ops);
        UPDATE pg_index SET indisvalid = false WHERE indexrelid = 'broken'::regclass""")
    query = "SELECT FROM ware WHERE note LIKE '%tin%'"
    [unusable] = advice_of(advise(module_dsn, query), "unusable_index")
    ware.execute(*unusable["statements"])
    assert kinds(advise(module_dsn, query)) == {"note": ["nothing"]}


def test_a_small_table_needs_nothing(advise, shop, module_dsn):
    shop.execute("INSERT INTO maker VALUES (1, 'Acme')")
    assert kinds(advise(module_dsn, "DELETE FROM maker WHERE name ~ 'acme'")) == {
        "name": ["nothing"]
    }


def test_apply_builds_cards_and_no_index(advise, cli, db, dsn, tmp_path):
    create_ware(db)
    db.execute("""ALTER TABLE ware RENAME label TO "it's; \x1b[2J" """)
    db.execute("CALL sscard.analyze('ware', 'note', fold_case => false)")
    script = """
        SELECT FROM ware WHERE lower("it's; \x1b[2J") LIKE '%abc%';
        SELECT FROM ware WHERE doc ->> 'title' LIKE '%abc%'"""
    result = advise(dsn, script, "--apply")
    assert [card["expression"] for card in result["unused_cards"]] == ["note"]
    for advice, built in zip(advice_of(result, "card"), result["built"], strict=True):
        assert advice["stock_error"] > 1.5
        assert 0.4 < advice["size"] / built["size"] < 2.5
    assert db.execute("SELECT FROM pg_indexes WHERE tablename = 'ware'").rowcount == 0

    code, out, _ = cli("advise", "-d", dsn, tmp_path / "queries.sql")
    assert (code, "\x1b" in out, "sscard.analyze" in out) == (0, False, False)
    assert out.startswith("A trigram index is missing for 2")
    for line in out.splitlines():
        if line.startswith("    "):
            db.execute(line)
    result = advise(dsn, script)
    assert list(kinds(result).values()) == [["nothing"], ["nothing"]]
    assert result["unused_cards"] == []


def test_partitions(advise, db, dsn):
    create_ware(db, "source")
    db.execute("""
        CREATE EXTENSION pg_trgm;
        CREATE TABLE ware (LIKE source) PARTITION BY RANGE (id);
        CREATE TABLE old PARTITION OF ware FOR VALUES FROM (0) TO (2000);
        CREATE TABLE new PARTITION OF ware DEFAULT;
        INSERT INTO ware TABLE source;
        CREATE INDEX ON old USING gin (label gin_trgm_ops)""")
    db.execute("CALL sscard.analyze('old', 'label')")
    query = "SELECT FROM ware WHERE label LIKE '%abc%'"
    result = advise(dsn, query)
    assert (kinds(result), result["unused_cards"]) == ({"label": ["index", "card"]}, [])
    assert result["searches"][0]["rows"] == pytest.approx(3000, rel=0.05)
    for advice in result["searches"][0]["advice"]:
        db.execute(*advice["statements"])
    assert kinds(advise(dsn, query)) == {"label": ["nothing"]}


def test_it_works_before_the_extension_is_created(advise, cli, new_database):
    dsn = new_database(extension=False)
    with psycopg.connect(dsn, autocommit=True) as db:
        create_ware(db)
        query = "SELECT FROM ware WHERE label LIKE '%abc%'"
        code, _, err = cli("advise", "-d", dsn, "--apply")
        assert (code, "CREATE EXTENSION sscard" in err) == (1, True)
        for advice in advise(dsn, query)["searches"][0]["advice"]:
            for statement in advice["statements"]:
                db.execute(statement)
    assert kinds(advise(dsn, query)) == {"label": ["nothing"]}


def made_up_rows(alphabet, words_a_row, rows):
    generator = random.Random(0)
    words = ["".join(generator.choices(alphabet, k=generator.randint(2, 9))) for _ in range(20_000)]
    ranks = (int(len(words) ** generator.random()) - 1 for _ in range(rows * words_a_row))
    return [" ".join(words[next(ranks)] for _ in range(words_a_row)) for _ in range(rows)]


def check_index_size(db, rows, monkeypatch):
    db.execute("CREATE EXTENSION pg_trgm; CREATE TABLE sized (value text)")
    with db.cursor().copy("COPY sized FROM STDIN") as copy:
        for row in rows:
            copy.write_row([row])
    db.execute("CREATE INDEX built ON sized USING gin (value gin_trgm_ops)")
    [(size,)] = db.execute("SELECT pg_relation_size('built')")
    catalog = Catalog(db)
    table = catalog.table(("sized",))
    parts = catalog.parts(table)
    for budget in (measure.SAMPLE_BYTES, sum(len(row or "") + 8 for row in rows) // 2):
        monkeypatch.setattr(measure, "SAMPLE_BYTES", budget)
        sample = measure.Sample(catalog, table, parts, Node("column", ("value",)))
        assert sample.index_size(parts) == pytest.approx(size, rel=0.3)


@pytest.mark.parametrize(
    "shape",
    [
        (string.digits, 1, 40_000),
        (string.ascii_lowercase, 150, 1500),
        ([chr(0x4E00 + n) for n in range(3000)], 4, 15_000),
    ],
    ids=["codes", "essays", "Han"],
)
def test_index_size(db, monkeypatch, shape):
    check_index_size(db, made_up_rows(*shape), monkeypatch)


def test_index_size_of_a_column_that_is_mostly_null(db, monkeypatch):
    check_index_size(db, [None if n % 100 else "some words" for n in range(150_000)], monkeypatch)


def test_index_size_of_real_text(db, monkeypatch, shared_data):
    with gzip.open(shared_data / "columns" / "movie_titles.txt.gz", "rt") as lines:
        check_index_size(db, lines.read().splitlines(), monkeypatch)
