"""Starts a sandbox in a folder, loads real text, and shows what cards do to the planner."""

import os
import shutil
import sys
import tempfile
import time
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import psycopg
from psycopg import sql

from sscard.admin.connection import Connection, connect
from sscard.admin.host.download import obtain_installation
from sscard.admin.host.installation import library_environment
from sscard.admin.host.programs import quote, run
from sscard.admin.host.sandbox import Sandbox
from sscard.cli.output import format_size, print_table
from sscard.errors import Error

TABLES = """
DROP TABLE IF EXISTS unicode, part, orders;
CREATE TABLE unicode (code int PRIMARY KEY, glyph text, category text, name text);
CREATE TABLE part (id int PRIMARY KEY, name text);
CREATE TABLE orders (id int PRIMARY KEY, placed date, comment text);
CREATE INDEX ON orders (placed);
"""
# The fields of TPC-H's files that the tables take.
TPCH_FIELDS = {"part": (0, 1), "orders": (0, 4, 8)}
TPCH_SCALE = "0.1"

CARDS = (("unicode", "name"), ("part", "name"), ("orders", "comment"))
SEARCHES = (
    ("unicode", "name LIKE '%ARROW%'"),
    ("unicode", "name LIKE '%SNOWMAN%'"),
    ("unicode", "name ILIKE '%heart%'"),
    ("unicode", "name LIKE 'GREEK%WITH%'"),
    ("part", "name LIKE '%green%'"),
    ("part", "name LIKE '%lemon lime%'"),
    ("orders", "comment LIKE '%dolphins%'"),
    ("orders", "comment LIKE '%special%requests%'"),
    ("orders", "comment LIKE '%refund%'"),
)
# Stock multiplies the two conditions' shares, as if they were independent.
CORRELATED = (
    ("unicode", "name LIKE '%DIGIT%' AND category = 'Nd'"),
    ("unicode", "name LIKE '%CAPITAL%' AND category = 'Lu'"),
    ("unicode", "name LIKE '%SMALL%' AND name LIKE '%LATIN%'"),
)

NEWEST_MATCHES = "SELECT * FROM orders WHERE comment LIKE {} ORDER BY placed DESC LIMIT 10"
# Stock's estimates change with ANALYZE's random sample, so no one term always changes the plan.
TERMS = ("%final dolphins%", "%bold foxes%", "%waters%", "%pearls%", "%sheaves%", "%warthogs%")


def main(folder: Path) -> None:
    print("Starting a private PostgreSQL...", flush=True)
    sandbox = Sandbox(folder)
    sandbox.start(obtain_installation)
    with connect(sandbox.dsn) as db:
        db.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
        load_tables(db)
        build_cards(db)
        compare_rows(db, "The rows that EXPLAIN expects, and the rows that there are", SEARCHES)
        compare_rows(db, "The same for searches that go with another condition", CORRELATED)
        compare_plans(db)
    say_what_next(sandbox)


def load_tables(db: Connection) -> None:
    print("Loading Unicode's character names and two TPC-H tables...", flush=True)
    db.execute(TABLES)
    with db.cursor().copy("COPY unicode FROM STDIN") as copy:
        for code in range(sys.maxunicode + 1):
            name = unicodedata.name(chr(code), "")
            # These two families' names are only numbers and syllables.
            if name and not name.startswith(("CJK UNIFIED", "HANGUL SYLLABLE")):
                copy.write_row((code, chr(code), unicodedata.category(chr(code)), name))
    with tempfile.TemporaryDirectory() as scratch:
        generator = Path(sys.executable).with_name("tpchgen-cli")
        run(generator, "-s", TPCH_SCALE, "--tables", ",".join(TPCH_FIELDS), "--output-dir", scratch)
        for table in TPCH_FIELDS:
            load_tpch_table(db, table, Path(scratch, f"{table}.tbl"))
    db.execute("VACUUM ANALYZE unicode, part, orders")


def load_tpch_table(db: Connection, table: str, path: Path) -> None:
    statement = sql.SQL("COPY {} FROM STDIN").format(sql.Identifier(table))
    with path.open() as lines, db.cursor().copy(statement) as copy:
        for line in lines:
            fields = line.split("|")
            copy.write_row([fields[index] for index in TPCH_FIELDS[table]])


def build_cards(db: Connection) -> None:
    print("\nOne call builds a column's card:\n")
    for table, column in CARDS:
        call = sql.SQL("CALL sscard.analyze({}, {});").format(table, column).as_string(db)
        print(f"  {call:<44}", end="", flush=True)
        started = time.perf_counter()
        db.execute(call)
        seconds = time.perf_counter() - started
        facts = "SELECT rows, total_size FROM sscard.stats WHERE relation = %s::regclass"
        [(rows, size)] = db.execute(facts, [table])
        print(f"-- {rows:,} rows, {format_size(size)}, {seconds:.1f} s")


def compare_rows(db: Connection, title: str, searches: Sequence[tuple[str, str]]) -> None:
    print(f"\n{title}:\n")
    lines = []
    for table, search in searches:
        query = f"SELECT FROM {table} WHERE {search}"
        expected = [expected_rows(db, query, enabled) for enabled in (False, True)]
        lines.append((table, search, *expected, db.execute(query).rowcount))
    print_table(("table", "search", "stock", "SSCard", "true"), lines)


def expected_rows(db: Connection, query: str, enabled: bool) -> int:
    use_cards(db, enabled)
    [(plans,)] = db.execute(f"EXPLAIN (FORMAT JSON) {query}")
    return int(plans[0]["Plan"]["Plan Rows"])


def compare_plans(db: Connection) -> None:
    for term in TERMS:
        query = sql.SQL(NEWEST_MATCHES).format(term).as_string(db)
        if walks_index(db, query, True) and not walks_index(db, query, False):
            print(f"\nA page that gets faster:\n\n  {query};")
            for name, enabled in (("Stock PostgreSQL", False), ("With SSCard", True)):
                print(f"\n{name}:")
                print("\n".join(f"  {line}" for line in explain(db, query, "ANALYZE", enabled)))
            return
    raise Error("no plan changed. Run 'sscard doctor' on the sandbox to find out why.")


def walks_index(db: Connection, query: str, enabled: bool) -> bool:
    return any("Index Scan Backward" in line for line in explain(db, query, "COSTS off", enabled))


def explain(db: Connection, query: str, option: str, enabled: bool) -> list[str]:
    use_cards(db, enabled)
    return [line for (line,) in db.execute(f"EXPLAIN ({option}, TIMING off, BUFFERS off) {query}")]


def use_cards(db: Connection, enabled: bool) -> None:
    db.execute(sql.SQL("SET sscard.enabled = {}").format(enabled))


def psql_command(sandbox: Sandbox) -> list[str]:
    if shutil.which("psql"):
        return ["psql"]
    bindir = sandbox.installation.bindir
    settings = [f"{name}={value}" for name, value in library_environment(bindir).items()]
    return [*(["env", *settings] if settings else []), str(bindir / "psql")]


def say_what_next(sandbox: Sandbox) -> None:
    sscard = os.path.relpath(Path(sys.executable).with_name("sscard"))
    print(f"""
The server is still running. Connect to it:

  {quote(*psql_command(sandbox), sandbox.dsn)}

and try more:

  EXPLAIN ANALYZE SELECT * FROM unicode WHERE name LIKE '%CAT FACE%';
  SELECT * FROM sscard.estimate('unicode', 'name', '%MOON%');
  SELECT * FROM sscard.stats;
  SET sscard.enabled = off;  -- back to the stock estimates

When you have finished:

  {quote(sscard, "sandbox", "stop", os.path.relpath(sandbox.folder))}""")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except (Error, psycopg.Error) as error:
        sys.exit(f"The demo failed: {error}")
