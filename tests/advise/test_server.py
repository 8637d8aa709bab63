"""What a real server writes to pg_stat_statements and to its logs."""

import psycopg
from psycopg.conninfo import make_conninfo

from tests.advise.helpers import advice_of, create_ware, kinds
from tests.cli.helpers import wait_until

SETTINGS = {
    "shared_preload_libraries": "pg_stat_statements",
    "logging_collector": "on",
    "log_destination": "stderr,csvlog,jsonlog",
    "log_directory": "advise",
    "log_filename": "server.log",
    "log_line_prefix": "%m [%p] %q%u@%d ",
}


def test_statistics_and_each_log_agree(cli, new_server):
    server = new_server()
    with psycopg.connect(server.dsn, autocommit=True) as db:
        for name, value in SETTINGS.items():
            db.execute(f"ALTER SYSTEM SET {name} = '{value}'")
    server.stop_server()
    server.start_server()
    code, _, err = cli("advise", "-d", server.dsn)
    assert code == 1
    assert "CREATE EXTENSION pg_stat_statements" in err

    with psycopg.connect(server.dsn, autocommit=True) as db:
        create_ware(db)
        db.execute("CREATE SCHEMA tools; CREATE EXTENSION pg_stat_statements SCHEMA tools")
        db.execute("CREATE ROLE watcher LOGIN; GRANT USAGE ON SCHEMA tools TO watcher")
        db.execute("SET log_min_duration_statement = 0")
        for word in "abc":
            db.execute(f"SELECT count(*), ',\"'\nFROM ware\nWHERE note LIKE '%' || 'tin{word}%'")
            db.execute("SELECT id FROM ware WHERE doc ->> 'title' ILIKE %s", [f"%{word * 3}%"])
        db.execute(
            "SELECT pg_sleep(0.3), count(*) FROM ware WHERE upper(label) LIKE upper('%abc%')"
        )
        db.execute("SELECT 'the end'")
    logs = [server.datadir / "advise" / f"server.{kind}" for kind in ("log", "csv", "json")]
    wait_until(lambda: all("the end" in log.read_text() for log in logs))

    results = [cli("advise", "-d", server.dsn, "--json", log).json for log in logs]
    assert results[0] == results[1] == results[2]
    assert results[0]["statements"]["skipped"] == 0
    calls = {search["expression"]: search["calls"] for search in results[0]["searches"]}
    assert calls == {"label": 1, "note": 3, "doc ->> 'title'": 3}

    # Its own queries have added no search, and none that it cannot read.
    result = cli("advise", "-d", server.dsn, "--json").json
    assert result["skipped"] == []
    for first in (result["searches"][0], results[0]["searches"][0]):
        assert (first["expression"], first["spellings"]) == ("label", ["upper(label) LIKE"])
        assert first["total_ms"] >= 300
    assert kinds(result) == {
        "label": ["index", "card"],
        "note": ["index"],
        "doc ->> $2": ["index", "card"],
    }
    hidden = [a for a in advice_of(result, "index") if "doc" in a["expression"]]
    assert [advice["statements"] for advice in hidden] == [[]]

    result = cli("advise", "-d", make_conninfo(server.dsn, user="watcher"), "--json").json
    assert result["searches"] == []
    assert "pg_read_all_stats" in result["skipped"][0]["reason"]
