"""Files of SQL and logs, as people save them."""

import gzip
import json
import random

import pytest

from tests.advise.helpers import efforts, workload_of

SCRIPT = """\
-- Bob's searches; ERROR:  none so far
\\set term '%tin%'
\\timing on
SELECT id FROM ware
\\echo looking; now
WHERE label LIKE '%a;b%' \\gx
COPY maker FROM stdin;
1\tSELECT FROM ware WHERE note LIKE 'it's
\\.
CREATE FUNCTION f() RETURNS int LANGUAGE sql AS $$ SELECT 1; SELECT 2; $$;
SELECT it's broken;
SELECT id FROM ware WHERE label LIKE '%b%'

SELECT id FROM maker WHERE "Größe" LIKE :term
UNION
SELECT n FROM unnest(ARRAY[1])
WITH ORDINALITY AS t(a, n);
\\i more.sql
shop=# SELECT id FROM ware
shop-# WHERE label ~ 'c';
SET search_path TO "Old Stock", public;
PREPARE p(text) AS SELECT FROM "Order" WHERE "user" LIKE $1"""
IN_SCRIPT = {
    "ware(label)": (3, None),
    'maker("Größe")': (1, None),
    '"Old Stock"."Order"("user")': (1, None),
}

LOG = """\
\tWHERE note LIKE 'the end of a statement that was cut off'
{a}LOG:  duration: 1.000 ms  parse <unnamed>: SELECT FROM ware WHERE doc ->> $1 LIKE $2
{a}LOG:  duration: 2.000 ms  bind <unnamed>: SELECT FROM ware WHERE doc ->> $1 LIKE $2
{a}DETAIL:  parameters: $1 = 'title', $2 = '%it''s%'
{a}LOG:  duration: 40.000 ms  execute S_1/C_2: SELECT FROM ware WHERE doc ->> $1 LIKE $2
{a}DETAIL:  Parameters: $1 = 'title', $2 = '%it''s%'
{b}LOG:  statement: BEGIN; SELECT id -- a comment
\tFROM ware
\tWHERE label LIKE '%
\tLOG:  duration: 9.000 ms%';
{b}LOG:  duration: 500.000 ms
{a}LOG:  checkpoint starting: time
{a}ERROR:  syntax error at or near "FORM"
{a}STATEMENT:  SELECT * FORM ware WHERE note LIKE 'a'
{a}ERROR:  canceling statement due to statement timeout
{a}STATEMENT:  SELECT FROM ware WHERE label LIKE '%slow%'
{b}LOG:  00000: duration: 7.000 ms  statement: EXECUTE p('a')
{b}DETAIL:  prepare: PREPARE p AS SELECT FROM maker WHERE name LIKE $1
{b}LOCATION:  exec_simple_query, postgres.c:1334
"""
IN_LOG = {"ware(doc ->> 'title')": (1, 43), "ware(label)": (2, 500), "maker(name)": (1, 7)}

SAVED_AS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "mac": lambda text: text.replace("\n", "\r").encode(),
    "coloured": lambda text: f"```\n{text}\n```".replace(
        "WHERE", "\x1b[1;34mWHERE\x1b[0m"
    ).encode(),
    "truncated in place": lambda text: b"\0" * 99 + text.encode(),
}


@pytest.fixture
def read(catalog, tmp_path):
    def run(content, encoding=None):
        (tmp_path / "saved").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        workload = workload_of(catalog, tmp_path / "saved", encoding)
        return efforts(catalog, workload), workload.skipped.total()

    return run


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_psql_script(read, form):
    assert read(SAVED_AS[form](SCRIPT)) == (IN_SCRIPT, 2)


def test_any_mixture_of_lines_is_read_or_skipped(read):
    generator = random.Random(2)
    table = 'query | calls\n---+---\n a +| 1\nquery,calls\n"a,1\n{"message": 1}\n[{"a":'
    texts = [SCRIPT, LOG.format(a="", b="[1] "), table]
    outcomes = []
    for _ in range(150):
        lines = generator.choices(generator.choice(texts).splitlines(), k=8)
        lines = [line[: generator.randint(len(line) // 2, 2 * len(line))] for line in lines]
        outcomes.append(read("\n".join(lines)))
    assert any(found for found, _ in outcomes)
    assert any(skipped for _, skipped in outcomes)
    assert read("SELECT 1\n" + "\\echo\n" * 5000 + "FROM kettles; " + "/* " * 50_000) == (
        {"ware(note)": (1, None)},
        1,
    )


def test_another_encoding_loses_only_the_names_that_need_it(read, capsys):
    found, skipped = read(SCRIPT.encode("cp1252"))
    assert (found["ware(label)"], skipped) == ((3, None), 3)
    assert "--encoding" in capsys.readouterr().out
    assert read(SCRIPT.encode("cp1252"), "cp1252") == (IN_SCRIPT, 2)


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(
    "prefix",
    [
        "",
        "2025-03-01 10:00:00.123 UTC [{pid}] ",
        "2025-03-01 10:00:00 UTC:10.0.0.7(5432):ann@shop:[{pid}]:",
        "[{pid}]: [3-1] user=ann,db=shop,app=[unknown],client=::1 ",
        "< 2025-03-01 10:00:00 CET >",
        "select {pid}",
    ],
)
def test_a_log_with_any_prefix(read, prefix, form):
    log = LOG.format(a=prefix.format(pid=11), b=prefix.format(pid=12))
    assert read(SAVED_AS[form](log)) == (IN_LOG, 0)


def test_a_log_from_docker_compose(read):
    lines = LOG.format(a="[11] ", b="[12] ").splitlines(keepends=True)
    assert read("".join(f"db-1  | {line}" for line in lines)) == (IN_LOG, 0)


def test_a_log_without_statements_says_how_to_get_them(read, capsys):
    assert read("[1] LOG:  database system is ready to accept connections") == ({}, 0)
    assert "log_min_duration_statement" in capsys.readouterr().out


def test_a_duration_goes_to_its_own_session(read):
    log = """\
[1] LOG:  statement: SELECT FROM ware WHERE label LIKE 'a'
[2] LOG:  execute <unnamed>: SELECT FROM ware WHERE note LIKE 'a'
[1] LOG:  duration: 5.000 ms
[2] LOG:  duration: 2.900 ms  plan:
\tQuery Text: SELECT FROM ware WHERE note LIKE 'a'
\tSeq Scan on ware  (cost=0.00..1.00 rows=1 width=0)
[2] LOG:  duration: 3.000 ms
[2] LOG:  duration: 80.000 ms
"""
    assert read(log) == ({"ware(label)": (1, 5), "ware(note)": (1, 3)}, 0)


def test_other_databases_are_left_out_if_the_log_names_this_one(read, catalog):
    entry = "[1] ann@{} LOG:  statement: SELECT FROM ware WHERE {} LIKE 'a'\n".format
    other = entry("other", "note")
    assert read(other + entry(catalog.database, "label")) == ({"ware(label)": (1, None)}, 0)
    assert read(other) == ({"ware(note)": (1, None)}, 0)


def test_syslog_and_other_languages(read):
    log = """\
Mar  1 10:00:00 db postgres[7]: [5-1] LOG:  Dauer: 2.000 ms  Anweisung: SELECT id
Mar  1 10:00:00 db postgres[7]: [5-2] #011FROM ware WHERE
Mar  1 10:00:00 db postgres[7]: [5-3]  label LIKE 'a'
Mar  1 10:00:01 db postgres[8]: [2-1] СООБЩЕНИЕ:  продолжительность: 3.000 мс  оператор: TABLE kettles
Mar  1 10:00:02 db postgres[8]: [3-1] ANWEISUNG:  SELECT FROM maker WHERE name LIKE 'failed'
"""  # noqa: E501
    assert read(log) == ({"ware(label)": (1, 2), "ware(note)": (1, 3)}, 0)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_damaged_record_is_counted(read, indent):
    message = "duration: 4.000 ms  statement: TABLE kettles"
    record = json.dumps({"error_severity": "LOG", "message": message}, indent=indent)
    assert read(f"{record}\n{record[:30]}\n{record}\n") == ({"ware(note)": (2, 8)}, 1)


@pytest.mark.parametrize(
    "table",
    [
        'calls,total_exec_time,query\n1200,1500.5,"SELECT 1, 2\nFROM kettles"\n',
        'Slow queries\n\nQuery;Calls;Total Time\n"SELECT 1, 2\nFROM kettles";1.200;1.500,5\n;;\n',
        " calls |     query     | total_exec_time\n-------+---------------+-----\n"
        "  1200 | SELECT 1 || 2+|  1500.5\n       | FROM kettles  |\n(1 row)\n",
    ],
)
def test_statistics_saved_as_a_table(read, table):
    assert read(table) == ({"ware(note)": (1200, 1500.5)}, 0)


def test_a_bad_number_loses_only_its_row(read):
    table = "query,calls\nTABLE kettles,NaN\nTABLE kettles,3\nTABLE kettles,n/a\n"
    assert read(table) == ({"ware(note)": (3, None)}, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (gzip.compress(b"SELECT 1")[:-5], "gzip"), (b"PK\x03\x04", "zip")],
    ids=["missing", "cut", "zip"],
)
def test_a_file_that_cannot_be_read(cli, module_dsn, tmp_path, content, cause):
    if content:
        (tmp_path / "log").write_bytes(content)
    code, out, err = cli("advise", "-d", module_dsn, tmp_path / "log")
    assert (code, out) == (1, "")
    assert cause in err
    assert str(tmp_path / "log") in err
