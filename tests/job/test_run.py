import csv
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from psycopg.conninfo import make_conninfo

from tests.job.films import archive_of

# Stock expects some matches, and walks the primary key in the hope of stopping early.
NEWEST = "SELECT id FROM item WHERE name LIKE '%zq%' ORDER BY id DESC LIMIT 5"
COUNT = "SELECT count(*) FROM item WHERE name LIKE '%ab%'"


@pytest.fixture
def run(job, dsn, db, tmp_path):
    """Runs some queries, and returns the exit code, results.json and the messages."""
    db.execute("""
        CREATE TABLE item (id int PRIMARY KEY, name text, note varchar(9))
            WITH (autovacuum_enabled = off);
        INSERT INTO item SELECT id, md5(id::text), 'n' || id FROM generate_series(1, 5000) id;
        UPDATE item SET name = name || 'zq' WHERE id % 2 = 0""")
    db.execute("ANALYZE item")
    db.execute("UPDATE item SET name = left(name, 32)")
    folder, out = tmp_path / "queries", tmp_path / "out"
    folder.mkdir()

    def run(queries, *flags, dsn=dsn):
        for name, text in queries.items():
            (folder / f"{name}.sql").write_text(text)
        code, _, messages = job("run", "-d", dsn, "--queries", folder, "--out", out, *flags)
        results = out / "results.json"
        return code, results.exists() and json.loads(results.read_text()), messages

    return run


def cards(db):
    return set(db.execute("SELECT relation::text, expression FROM sscard.stats"))


def test_each_mode_is_timed_and_only_a_new_plan_counts_as_a_change(run, db):
    code, results, _ = run({"count": COUNT, "newest": NEWEST})
    assert code == 0
    assert cards(db) == {("item", "name")}
    count, newest = results["queries"]
    assert list(count["modes"]) == ["PostgreSQL", "SSCard", "TrueCard"]
    assert count["answers"] == newest["answers"] == "equal"
    for mode in count["modes"].values():
        assert len(mode["planning_ms"]) == len(mode["execution_ms"]) == 3

    [(truth,)] = db.execute(COUNT)
    assert count["predicates"][0]["true_rows"] == truth
    assert f"rows={truth} " in count["modes"]["TrueCard"]["plan"]
    assert "Index Scan Backward" in newest["modes"]["PostgreSQL"]["plan"]
    assert "Seq Scan" in newest["modes"]["SSCard"]["plan"]
    summary = results["summary"]["SSCard"]
    assert (summary["unchanged"], summary["improved"] + summary["regressed"]) == (1, 1)
    assert summary["q_error"]["max"] < 1.1 < results["summary"]["PostgreSQL"]["q_error"]["max"]


def test_cards_are_found_through_views_expressions_and_quoted_names(run, db):
    db.execute("""
        CREATE VIEW notes AS SELECT note AS body FROM item;
        CREATE SCHEMA "My Shop";
        CREATE TABLE "My Shop"."Order" AS
            SELECT id, name AS "Full Name", jsonb_build_object('a', note) AS doc FROM item""")
    code, results, messages = run(
        {
            "view": "WITH n AS (TABLE notes) SELECT * FROM n WHERE UPPER(body::text) LIKE '%N12%'",
            "quoted": """SELECT id FROM "My Shop"."Order" WHERE "Full Name" ILIKE '%abc%'
                         OR doc ->> 'a' LIKE '%77%' OR id::text LIKE '%123%'""",
            "no_constant": "SELECT count(*) FROM item WHERE name LIKE note",
        }
    )
    assert (code, len(cards(db))) == (0, 4), messages
    assert results["summary"]["SSCard"]["q_error"]["max"] < 1.1


def test_each_partition_gets_its_card_and_its_true_count(run, db):
    db.execute("""
        CREATE TABLE part (LIKE item) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF part FOR VALUES FROM (0) TO (1000);
        CREATE TABLE high PARTITION OF part DEFAULT;
        INSERT INTO part TABLE item;
        ANALYZE part""")
    [query] = run({"count": COUNT.replace("item", "part")})[1]["queries"]
    assert cards(db) == {("low", "name"), ("high", "name")}
    assert (sum(each["true_rows"] for each in query["predicates"]),) == db.execute(COUNT).fetchone()


def test_another_estimator_is_injected_from_the_list_of_predicates(run, tmp_path):
    run({"count": COUNT, "newest": NEWEST}, "--runs", 1)
    with (tmp_path / "out" / "predicates.csv").open(newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["table"], row["operand"], row["pattern"]) == ("item", "name", "%ab%")
    path = tmp_path / "mine.csv"
    path.write_text(f"Table;Predicate;Rows\r\nitem;{row['predicate']};1234\r\n", encoding="utf-16")

    _, results, messages = run({}, "--estimates", path, "--runs", 1)
    count, newest = results["queries"]
    assert "rows=1234 " in count["modes"]["mine"]["plan"]
    estimates = newest["predicates"][0]["estimates"]
    assert estimates["mine"] == estimates["PostgreSQL"]
    assert "mine lacks 1 of 2 predicates" in messages


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("table,predicate,rows\nitem,other,3", "none of these queries' predicates"),
        ('table,predicate,rows\nitem,p,"1,5"', "Write them as in 1234.5"),
        ("table,predicate,rows\nitem,p,nan", "Write them as in 1234.5"),
        ("table,predicate,rows\nitem,p,1\nitem,p,2", "two estimates"),
        ("table,predicate,rows\nitem,,1", "lacks its table or predicate"),
        ("table,predicate,count\nitem,p,1", 'no column "rows"'),
    ],
)
def test_bad_estimates_are_refused_before_any_card_is_built(run, db, tmp_path, content, cause):
    (tmp_path / "mine.csv").write_text(content)
    code, _, message = run({"count": COUNT}, "--estimates", tmp_path / "mine.csv")
    assert (code, cards(db)) == (1, set())
    assert cause in message


def test_a_run_carries_on_but_times_again_what_has_changed(run, db, tmp_path):
    first = run({"count": COUNT, "newest": NEWEST})[1]["queries"]
    journal = tmp_path / "out" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-50])
    _, results, messages = run({})
    assert "Resumed: 1 of 2" in messages
    assert results["queries"][0] == first[0]
    assert results["queries"][1] != first[1]
    assert "Resumed: 2 of 2" in run({})[2]

    db.execute("ALTER TABLE item DROP CONSTRAINT item_pkey")
    assert "Seq Scan" in run({})[1]["queries"][1]["modes"]["PostgreSQL"]["plan"]


def test_a_query_cannot_write_and_its_failure_stops_no_other(run, db):
    db.execute("CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS 'DELETE FROM item'")
    code, results, messages = run(
        {
            "a": "SELECT set_config('default_transaction_read_only', 'off', false)",
            "b": "SELECT wipe()",
            "c": "SELECT * FROM nowhere",
            "d": "DELETE FROM item",
            "e": COUNT,
        }
    )
    assert code == 4
    assert "read-only" in results["failed"]["b"] and "nowhere" in results["failed"]["c"]
    assert "Skipped d.sql: not a SELECT." in messages
    assert [query["name"] for query in results["queries"]] == ["a", "e"]
    assert db.execute("SELECT count(*) FROM item").fetchone() == (5000,)


def test_different_rows_are_a_problem(run):
    code, _, messages = run({"peek": "SELECT current_setting('sscard.enabled')"})
    assert code == 4
    assert "peek returned different rows" in messages


def test_a_timeout_counts_as_its_length(run):
    code, results, _ = run({"slow": "SELECT pg_sleep(60)"}, "--timeout", 0.5)
    [query] = results["queries"]
    assert (code, query["answers"]) == (0, "not checked")
    assert query["modes"]["SSCard"]["execution_ms"] == [500]
    assert results["summary"]["SSCard"]["timed_out"] == 1


def test_an_ordinary_user_gets_what_their_rights_allow(run, db, dsn):
    db.execute("""
        CREATE SCHEMA private;
        CREATE TABLE private.secret AS TABLE item;
        CREATE VIEW shown AS TABLE private.secret;
        CREATE ROLE job_reader LOGIN;
        GRANT SELECT ON item, shown TO job_reader""")
    queries = {"count": COUNT, "view": COUNT.replace("item", "shown")}
    try:
        code, results, messages = run(queries, dsn=make_conninfo(dsn, user="job_reader"))
    finally:
        db.execute("DROP OWNED BY job_reader; DROP ROLE job_reader")
    assert (code, list(results["summary"])) == (0, ["PostgreSQL", "SSCard"])
    assert "Could not build a card on item(name)" in messages
    assert "TrueCard was left out" in messages


def test_the_default_queries_are_downloaded_and_rewritten(
    run, job, dsn, tmp_path, web, monkeypatch
):
    (tmp_path / "queries" / "1a.sql").write_text(f"{COUNT} AND id > 7")
    (tmp_path / "queries" / "1b.sql").write_text("SELECT 1")
    web.body = archive_of(tmp_path / "queries")
    monkeypatch.setattr("sscard.job.run.JOB_QUERIES", web.url)
    output = job("run", "-d", dsn, "--out", tmp_path / "out", "--paper", "--json")[1]
    assert [" ".join(query["sql"].split()) for query in json.loads(output)["queries"]] == [COUNT]


def test_the_report_in_a_browser(run, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    markup = "</pre><img src=x><script>document.title = 1</script>"
    _, results, _ = run({"<b>count": f"{COUNT} OR name LIKE '%{markup}%'", "newest": NEWEST})
    command = [
        *(browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "out" / "report.html").as_uri(),
    ]
    page = Page()
    page.feed(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)

    assert not {"script", "img", "b"} & {tag for tag, _ in page.elements}
    assert markup in page.text and "<b>count" in page.text
    ids = {attributes.get("id") for _, attributes in page.elements}
    assert {"changes", "times", "q-errors", "predicates", "plot"} <= ids
    links = {attributes["href"] for _, attributes in page.elements if "href" in attributes}
    assert links - {f"#{name}" for name in ids} == {"data:,"}
    marks = [float(each["cx"].rstrip("%")) for tag, each in page.elements if tag == "circle"]
    assert len(marks) == 3 + 2 * 3 and all(0 <= mark <= 100 for mark in marks)
    for mode in ("PostgreSQL", "SSCard"):
        assert results["queries"][1]["modes"][mode]["plan"] in page.text


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.elements, self.text = [], ""

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data
