import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psycopg

ROOT = Path(__file__).resolve().parents[2]
SSCARD = Path(sys.executable).with_name("sscard")


def call(*command, check=True, **options):
    """Run a program outside the checkout."""
    options.setdefault("cwd", "/")
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def refusal(*command, **options):
    """The message of a command that must fail."""
    done = call(*command, check=False, **options)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


@contextmanager
def running_sandbox(folder, *flags, sscard=SSCARD, **options):
    """Yield what `sandbox start --json` prints."""
    try:
        yield json.loads(
            call(sscard, "sandbox", "start", folder, "--json", *flags, **options).stdout
        )
    finally:
        call(sscard, "sandbox", "stop", folder, **options)


def value(dsn, query):
    with psycopg.connect(dsn) as db:
        return db.execute(query).fetchone()[0]


def load_fruit(db):
    """A table in which 37 of 3,000 rows hold "quince"."""
    db.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
    db.execute("""
        CREATE TABLE fruit AS
        SELECT md5(n::text) || CASE WHEN n <= 37 THEN ' quince' ELSE ' pear' END AS name
        FROM generate_series(1, 3000) n""")
    db.execute("ANALYZE fruit")


def planned_quinces(db):
    query = "EXPLAIN (FORMAT JSON) SELECT FROM fruit WHERE name LIKE '%quince%'"
    return db.execute(query).fetchone()[0][0]["Plan"]["Plan Rows"]


def check_main_job(dsn, sscard=SSCARD, **options):
    """Cards built in the shell and in SQL both reach EXPLAIN."""
    with psycopg.connect(dsn, autocommit=True) as db:
        load_fruit(db)
        assert planned_quinces(db) != 37
        call(sscard, "analyze", "-d", dsn, "-t", "fruit(name)", **options)
        assert planned_quinces(db) == 37
        db.execute("CALL sscard.drop('fruit', 'name')")
        db.execute("CALL sscard.analyze('fruit', 'name')")
        assert planned_quinces(db) == 37
