"""Which columns a statement searches."""
# ruff: noqa: E501

import random
import re
from pathlib import Path

import pytest

from sscard.advise.catalog import Catalog
from sscard.advise.inputs import Statement
from sscard.advise.sql.tokens import scan
from sscard.advise.workload import gather
from sscard.job.schema import TABLES, index_statements, table_statement
from tests.advise.helpers import efforts

LABEL, NOTE, NAME = "ware(label)", "ware(note)", "maker(name)"
SEARCHES = {
    "SELECT * FROM ware WHERE label LIKE '%a%' AND note = 'b'": [LABEL],
    'SELECT "ware"."id" FROM "ware" WHERE UPPER("ware"."note"::text) LIKE UPPER($1) LIMIT $2': [NOTE],
    "SELECT 1 FROM ware w WHERE lower(w.label) LIKE '%%' || lower(%(q_1)s) || '%%' ESCAPE '/'": [LABEL],
    "select 1 from WARE where ID=? and LABEL like '%'||?||'%' and doc ?? 'a' and doc ?| ?": [LABEL],
    "SELECT 1 FROM ware WHERE id=%s AND label ILIKE %s OR note~:term OR note~*:'term'": [LABEL, NOTE],
    "SELECT 1 FROM ware WHERE id=@id AND label LIKE ?1 AND note LIKE #{a.b} LIMIT ${n}": [LABEL, NOTE],
    "SELECT 1 FROM ware WHERE label LIKE $1 || $2 || $3 AND now() < $4 + interval $5 day": [LABEL],
    "SELECT 1 FROM ware WHERE id IN ($1 /*, ... */) AND label ILIKE ANY (ARRAY[$2, $3])": [LABEL],
    "SELECT 1 FROM ware WHERE position($1 IN label) > $2 OR starts_with(note, 'a')": [LABEL, NOTE],
    "SELECT 1 FROM ware WHERE label NOT SIMILAR TO 'a' AND 'tin' <% note AND id % 2 = 0": [LABEL, NOTE],
    "SELECT 1 FROM ware WHERE (label)::text OPERATOR(pg_catalog.~~*) E'\\'%'::text": [LABEL],
    "SELECT 1 FROM ware WHERE coalesce(trim(label), $1) COLLATE \"C\" LIKE $2": [LABEL],
    "SELECT 1 FROM ware JOIN maker m ON m.id = maker_id AND name ~ $1 WHERE note IS NULL": [NAME],
    "SELECT 1 FROM maker, LATERAL (SELECT FROM ware WHERE label LIKE name || '%') x": [LABEL],
    "SELECT (SELECT max(id) FROM maker WHERE name LIKE $1 AND label LIKE $2) FROM ware": [NAME, LABEL],
    "WITH ware(t) AS (SELECT name FROM maker) SELECT FROM ware WHERE t LIKE 'a'": [NAME],
    "SELECT FROM (SELECT label FROM ware UNION ALL SELECT name FROM maker) u WHERE label ~ 'a'": [LABEL, NAME],
    "SELECT FROM (SELECT w.*, 1 AS from FROM ware w) s(a, b, c) WHERE s.c LIKE 'a'": [LABEL],
    "SELECT FROM (ware LEFT JOIN maker USING (id)) j WHERE j.name LIKE 'a'": [NAME],
    "SELECT FROM listed WHERE title LIKE 'a%'": [LABEL],
    "TABLE kettles": [NOTE],
    "UPDATE ware w SET note = label FROM maker WHERE name LIKE 'a' RETURNING w.id": [NAME],
    "DELETE FROM ONLY public.ware WHERE public.ware.label LIKE 'a'": [LABEL],
    "INSERT INTO maker (id) SELECT id FROM ware WHERE note LIKE 'a' ON CONFLICT DO NOTHING": [NOTE],
    "MERGE INTO ware USING maker ON name LIKE 'a' WHEN MATCHED THEN DELETE": [NAME],
    "DECLARE c NO SCROLL CURSOR WITH HOLD FOR SELECT FROM ware WHERE label LIKE 'a'": [LABEL],
    "COPY (SELECT id FROM ware WHERE label LIKE 'a') TO STDOUT": [LABEL],
    "CREATE TEMP TABLE t AS SELECT id FROM ware WHERE label LIKE 'a' WITH DATA": [LABEL],
    "EXPLAIN (ANALYZE, BUFFERS) SELECT FROM ware WHERE label LIKE 'a'": [LABEL],
    "SELECT FROM ware WHERE doc->>'title' ILIKE $1": ["ware(doc ->> 'title')"],
    "SELECT FROM ware WHERE CAST(id AS varchar) LIKE $1": ["ware(id::varchar)"],
    'SELECT FROM "Order" WHERE "Full ""Name""" || "user" ~ $1': ['"Old Stock"."Order"("Full ""Name""" || "user")'],
    "SELECT FROM maker WHERE \"Größe\" LIKE $a$ ' $a$": ['maker("Größe")'],
    # Neither an index nor a card can help these.
    "SELECT label LIKE 'a', count(*) FILTER (WHERE note LIKE 'b') FROM ware GROUP BY 1": [],
    "SELECT FROM ware WHERE label = ' note LIKE ''a'' ' /* OR /* note */ LIKE 'b' */ -- note ~ 'c'": [],
    "SELECT FROM ware WHERE 'abc' LIKE label OR label LIKE note OR lower(label) = 'a'": [],
    "SELECT FROM ware, unnest(ARRAY['a']) AS t(label) WHERE t.label LIKE 'a'": [],
    "SELECT FROM pg_class WHERE relname ~ '^ware$'": [],
    "EXPLAIN SELECT FROM ware WHERE label LIKE 'a'": [],
    "CREATE TABLE copy (LIKE ware)": [],
}  # fmt: skip


@pytest.mark.parametrize("text", SEARCHES)
def test_searched_columns(catalog, text):
    workload = gather(catalog, [Statement(text, "here")])
    assert not workload.skipped
    assert sorted(efforts(catalog, workload)) == sorted(SEARCHES[text])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("SELEKT 1", "not SQL"),
        ("SELECT * FROM ware WHERE label LIKE", "cut short"),
        ("SELECT * FROM ware WHERE label LIKE 'secret' 'secret", "not closed"),
        ("SELECT * FROM ware WHERE (label LIKE 'a'", "brackets"),
        ("SELECT * FROM ware WHERE id 'secret' 7 LIKE 'a'", "syntax"),
        ("SELECT * FROM gone WHERE label LIKE 'a'", "no table gone"),
        ("SELECT * FROM ware w WHERE w.gone LIKE 'a'", "no column w.gone"),
        ("SELECT " + "(" * 5000 + "1" + ")" * 5000, "nested"),
        (
            "SELECT "
            + "FROM (SELECT label || label AS label " * 40
            + "FROM ware"
            + ") s " * 40
            + "WHERE label LIKE 'a'",
            "too large",
        ),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_counted(catalog, text, reason):
    workload = gather(catalog, [Statement(text, "here")] * 2)
    [(given, count)] = workload.skipped.items()
    assert (count, workload.read, workload.first_skipped[given]) == (2, 0, "here")
    assert reason in given
    assert "secret" not in given


def test_any_mixture_of_tokens_is_read_or_skipped(catalog):
    generator = random.Random(1)
    sources = [[text[start:end] for _, start, end in scan(text)] for text in SEARCHES]
    statements = []
    for _ in range(4000):
        tokens = list(generator.choice(sources))
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(tokens) + 1)
            others = generator.sample(generator.choice(sources), generator.randint(0, 1))
            tokens[place : place + generator.randint(0, 2)] = others
        statements.append(Statement(" ".join(tokens) or "?", "here"))
    workload = gather(catalog, statements)
    assert workload.read + workload.skipped.total() == len(statements)
    assert min(workload.searching, workload.skipped.total()) > 400


def test_it_finds_what_the_planner_finds(db):
    for table in TABLES:
        db.execute("; ".join([table_statement(table), *index_statements(table)]))
    for path in (Path(__file__).parents[2] / "job_queries").glob("*.sql"):
        text = re.sub(r"{\w+}", "1", path.read_text())
        planned = db.execute("SELECT relation::text FROM sscard.explain(%s)", [text]).fetchall()
        subjects = gather(Catalog(db), [Statement(text, "here")]).subjects
        assert {table.sql for table, _ in subjects} == {table for (table,) in planned} != set()
