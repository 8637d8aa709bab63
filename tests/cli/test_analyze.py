"""sscard analyze."""

import signal
import subprocess

import pytest
from psycopg.conninfo import make_conninfo

from sscard.admin.connection import connect
from tests.cli.helpers import SSCARD, create_fruit, planned_rows, run_on_terminal, wait_until


def cards(db):
    return db.execute(
        "SELECT relation::text, expression FROM sscard.stats ORDER BY 1, 2"
    ).fetchall()


def images(db):
    return db.execute(
        "SELECT fold, md5(image) FROM sscard.stats, sscard._images(relation, card) ORDER BY 1, 2"
    ).fetchall()


def test_the_planner_uses_the_card_and_sql_builds_the_same(cli, dsn, db):
    create_fruit(db)
    code, out, err = cli("analyze", "-d", dsn, "-t", "fruit(name)")
    assert (code, err) == (0, "")
    assert out.splitlines()[-1].split()[:3] == ["fruit", "name", "2,000"]
    assert planned_rows(db, "name LIKE '%quince%'") == 7
    assert planned_rows(db, "name ILIKE '%golden%'") == 7

    built_here = images(db)
    db.execute("CALL sscard.analyze('fruit', 'name')")
    assert images(db) == built_here


def test_columns_expressions_and_partitions_at_once(cli, dsn, db):
    create_fruit(db)
    db.execute("""
        CREATE SCHEMA "Sales 100%";
        CREATE TABLE "Sales 100%"."a (b" (id int, "Name, [b]" text) PARTITION BY RANGE (id);
        CREATE TABLE early PARTITION OF "Sales 100%"."a (b" FOR VALUES FROM (0) TO (5);
        CREATE TABLE late PARTITION OF "Sales 100%"."a (b" DEFAULT;
        INSERT INTO "Sales 100%"."a (b" SELECT id, name FROM fruit""")
    tables = ["fruit", "FRUIT(Name, coalesce(name, ',') || note)", '"Sales 100%"."a (b"']
    flags = [word for table in tables for word in ("-t", table)]
    built = cli("analyze", "-d", dsn, *flags, "-j", 3, "--track", "--json").json
    assert [(card["relation"], card["rows"]) for card in built] == [
        *[("fruit", 2000)] * 3,
        ("early", 4),
        ("late", 1996),
    ]
    assert all(card["tracked"] for card in built)
    assert planned_rows(db, "coalesce(name, ',') || note LIKE '%e 7crate 7'") == 1

    for flag in ("--max-log-size=1MB", "--no-track"):
        built = cli("analyze", "-d", dsn, "-t", "fruit", "-j", 2, flag, "--json").json
        assert [card["tracked"] for card in built] == [flag != "--no-track"] * 2


def test_no_table_means_every_table(cli, dsn, db):
    assert "Nothing to build" in cli("analyze", "-d", dsn).out
    db.execute("""
        CREATE TABLE words (word text); CREATE TABLE numbers (n int);
        CREATE VIEW seen AS TABLE words; CREATE TEMP TABLE scratch (word text);
        CREATE MATERIALIZED VIEW unfilled AS TABLE words WITH NO DATA""")
    assert cli("analyze", "-d", dsn).code == 0
    assert cards(db) == [("words", "word")]


def test_options_last_until_changed(cli, dsn, db):
    create_fruit(db)
    command = ["analyze", "-d", dsn, "-t", "fruit(name)", "--json"]
    cli(*command, "--no-fold", "--track", "--max-size", "200kB", "--max-log-size", "1MB")
    [card] = cli(*command).json
    assert (card["fold_case"], card["tracked"], card["max_size"]) == (False, True, 204800)
    [card] = cli(*command, "--fold", "--no-track", "--epsilon", 4).json
    assert (card["fold_case"], card["tracked"], card["epsilon"]) == (True, False, 4)


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_other_encodings(cli, new_database, encoding):
    dsn = new_database(f"ENCODING '{encoding}' LOCALE 'C'")
    with connect(dsn) as db:
        db.execute(r"CREATE TABLE t AS SELECT E'caf\351 noir' AS name")
    assert cli("analyze", "-d", dsn, "-t", "t", "--json").json[0]["rows"] == 1
    assert cli("check", "-d", dsn, "--terms", 9, "--json").json[0]["sscard"]["max"] == 1


def test_mistakes_get_one_message_and_build_nothing(cli, dsn, db, new_database):
    create_fruit(db)
    for table, message in {
        "froot": '"froot" does not exist',
        "fruit(name, nom)": '"nom" does not exist',
        "fruit(id)": "integer",
        "fruit(name || random())": "volatile",
        "fruit(name; DROP TABLE fruit)": "syntax error",
    }.items():
        code, out, err = cli("analyze", "-d", dsn, "-t", table)
        assert (code, out, err.count("sscard: error:")) == (1, "", 1)
        assert message in err
        assert "CONTEXT" not in err
    assert cards(db) == []
    assert "CREATE EXTENSION" in cli("analyze", "-d", new_database(extension=False)).err


def test_only_an_owner_builds(cli, dsn, db, role):
    create_fruit(db)
    command = ["analyze", "-d", make_conninfo(dsn, user=role), "-t", "fruit(name)"]
    assert "owner" in cli(*command).err
    db.execute(f"ALTER TABLE fruit OWNER TO {role}")
    assert cli(*command).code == 0


def test_a_failed_card_does_not_stop_the_others(cli, dsn, db):
    create_fruit(db)
    code, out, err = cli("analyze", "-d", dsn, "-t", "fruit((1 / (id - 9))::text, name)")
    assert code == 1
    assert "division by zero" in err
    assert "2,000" in out
    assert cards(db) == [("fruit", "name")]


def test_progress_on_a_terminal(dsn, db):
    create_fruit(db)
    code, screen = run_on_terminal("analyze", "-d", dsn, "-t", "fruit(name)")
    assert code == 0
    assert "fruit(name): scanning" in screen


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_cancels_the_scan_and_leaves_the_old_card(dsn, db, stop):
    create_fruit(db)
    db.execute("""
        CREATE FUNCTION slow(value text) RETURNS text STABLE LANGUAGE plpgsql
        AS 'BEGIN IF value = ''wait'' THEN PERFORM pg_sleep(600); END IF; RETURN value; END'""")
    db.execute("CALL sscard.analyze('fruit', 'slow(name)')")
    db.execute("INSERT INTO fruit VALUES (0, 'wait', 'wait')")
    before = images(db)

    def sleepers():
        query = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        return db.execute(query).rowcount

    table = "fruit(slow(name), slow(note), note)"
    command = [*SSCARD, "analyze", "-d", dsn, "-t", table, "-j2", "--track"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: sleepers() == 2)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 128 + stop
    assert sleepers() == 0
    assert images(db) == before
    assert db.execute("SELECT count(*) FROM pg_statistic_ext").fetchone() == (1,)
