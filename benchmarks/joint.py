"""Joint estimates on the forge: their errors, and the pages and time that they take.

python -m benchmarks.joint [--searches N] [--seed N] [--page docs/samples.md]
"""

import argparse
import os
import random
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

from benchmarks.forge.load import add_trigram_indexes, build_cards, load_forge
from benchmarks.markdown import Cell, cell, rewrite_block, table
from sscard.admin.accuracy import q_error
from sscard.admin.connection import Connection, connect
from sscard.admin.host.download import obtain_installation
from sscard.admin.host.sandbox import Sandbox

HEADER = "A search with", "q-error", "Pages", "Warm, ms", "Cold, ms"
COLD_SEARCHES = 3

# Every fourth commit, as a CMS and as Odoo would store it, and a table of words to look for.
MORE_TABLES = """
CREATE TABLE post AS SELECT id, subject AS title, left(body, 200) AS teaser,
    replace(subject, ' ', '-') AS slug, jsonb_build_object('en_US', subject) AS names
FROM commits WHERE id % 4 = 0;
CREATE TABLE term AS SELECT id, id % 400 AS list, word FROM (
    SELECT row_number() OVER (ORDER BY md5(word))::int AS id, word FROM (
        SELECT DISTINCT (regexp_matches(lower(title), '[a-z]{4,}', 'g'))[1] AS word FROM post
    ) words) numbered WHERE id <= 8000
"""
ALL_NAMES = "jsonb_path_query_array(names, '$.*')::text"
MORE_CARDS = "title", "teaser", "slug", ALL_NAMES, "names ->> 'en_US'"


class Shape(NamedTuple):
    row: str  # a query for the text that the words a and b come from, and the values x and y
    search: str  # what follows FROM


SHAPES = {
    "a tenant": Shape(
        "SELECT subject, project_id, 0 FROM commits",
        "commits WHERE project_id = {x} AND subject ILIKE '%{a}%'",
    ),
    "a range of ids": Shape(
        "SELECT subject, id - 5000, id + 5000 FROM commits",
        "commits WHERE id BETWEEN {x} AND {y} AND subject ILIKE '%{a}%'",
    ),
    "90 days, in body": Shape(
        "SELECT body, committed_at::date - 45, committed_at::date + 45 FROM commits",
        "commits WHERE committed_at >= '{x}' AND committed_at < '{y}' AND body ILIKE '%{a}%'",
    ),
    "three columns": Shape(
        "SELECT title, 0, 0 FROM post",
        "post WHERE title ILIKE '%{a}%' OR slug ILIKE '%{a}%' OR teaser ILIKE '%{a}%'",
    ),
    "two words, two columns": Shape(
        "SELECT concat_ws(' ', subject, body), 0, 0 FROM commits",
        "commits WHERE (subject ILIKE '%{a}%' OR body ILIKE '%{a}%')"
        " AND (subject ILIKE '%{b}%' OR body ILIKE '%{b}%')",
    ),
    "two forms of a text": Shape(
        "SELECT title, 0, 0 FROM post",
        f"post WHERE {ALL_NAMES} ILIKE '%{{a}}%' AND names ->> 'en_US' ILIKE '%{{a}}%'",
    ),
    "a child table": Shape(
        "SELECT path, 0, 0 FROM file",
        "file JOIN change ON file_id = id WHERE path ILIKE '%{a}%'",
    ),
    "a string join": Shape(
        "SELECT word || ' other', list, 0 FROM term",
        "commits JOIN term ON subject ILIKE '%' || word || '%' WHERE list = {x}",
    ),
    "two words in body": Shape(
        "SELECT body, 0, 0 FROM commits",
        "commits WHERE body ILIKE '%{a}%' AND body ILIKE '%{b}%'",
    ),
    "%a%b% in body": Shape(
        "SELECT body, 0, 0 FROM commits", "commits WHERE body ILIKE '%{a}%{b}%'"
    ),
}


class Planning(NamedTuple):
    rows: float
    pages: int
    milliseconds: float


def load(db: Connection) -> None:
    """The trigram indexes make the true counts quick to find."""
    load_forge(db)
    db.execute(MORE_TABLES)
    db.execute("VACUUM ANALYZE post, term")
    db.execute("SELECT pg_stat_force_next_flush()")
    add_trigram_indexes(db)
    build_cards(db)
    for expression in MORE_CARDS:
        db.execute("CALL sscard.analyze('post', %s)", [expression])


def draw_searches(db: Connection, shape: Shape, count: int, seed: int) -> list[str]:
    """Each search takes its words and values from one random row."""
    generator = random.Random(seed)
    rows = f"{shape.row} ORDER BY hashint4extended(id, {seed}) LIMIT {4 * count}"
    searches = []
    for text, x, y in db.execute(rows.encode()):
        words = list(dict.fromkeys(re.findall("[a-z]{4,}", (text or "").lower())))
        if len(words) >= 2:
            a, b = sorted(generator.sample(words, 2), key=words.index)
            if "{b}" not in shape.search:
                a = generator.choice([a, b])
            searches.append(shape.search.format(a=a, b=b, x=x, y=y))
    return searches[:count]


def open_session(server: Sandbox, *, sampling: bool) -> Connection:
    """With the catalogs and cards loaded, by searches that read no rows."""
    db = connect(server.dsn)
    db.execute("SET max_parallel_workers_per_gather = 0; SET jit = off")
    db.execute("SET sscard.sample_rows = 0")
    for shape in SHAPES.values():
        date = "'{x}'" in shape.search
        x, y = ("2001-01-01", "2001-02-01") if date else (1, 2)
        plan(db, shape.search.format(a="warm", b="again", x=x, y=y))
    if sampling:
        db.execute("RESET sscard.sample_rows")
    return db


def plan(db: Connection, search: str) -> Planning:
    query = f"EXPLAIN (FORMAT JSON, SUMMARY, BUFFERS) SELECT FROM {search}"
    explained: dict[str, Any] = db.execute(query.encode()).fetchall()[0][0][0]
    buffers = explained["Planning"]
    pages = buffers["Shared Hit Blocks"] + buffers["Shared Read Blocks"]
    return Planning(explained["Plan"]["Plan Rows"], pages, explained["Planning Time"])


def count_rows(db: Connection, search: str) -> int:
    return int(db.execute(f"SELECT count(*) FROM {search}".encode()).fetchall()[0][0])


def plan_cold(server: Sandbox, search: str, *, sampling: bool) -> float:
    """After a restart, with the database's files out of the system's cache."""
    server.stop_server()
    for path in server.datadir.glob("base/[0-9]*/*"):
        if path.stat().st_size > 1 << 20:
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    server.start_server()
    with open_session(server, sampling=sampling) as db:
        return plan(db, search).milliseconds


def measure(server: Sandbox, name: str, count: int, seed: int) -> list[Cell]:
    with open_session(server, sampling=False) as off, open_session(server, sampling=True) as on:
        searches = draw_searches(on, SHAPES[name], count, seed)
        truths = [count_rows(on, search) for search in searches]
        for search in searches:
            plan(on, search)
        pairs = [(plan(off, search), plan(on, search)) for search in searches]
    sides = list(zip(*pairs, strict=True))
    cold = searches[:COLD_SEARCHES]
    return [
        name,
        off_and_on(mean(map(q_error, (p.rows for p in side), truths)) for side in sides),
        round(mean(planning.pages for planning in sides[1])),
        off_and_on(median(planning.milliseconds for planning in side) for side in sides),
        off_and_on(
            median(plan_cold(server, search, sampling=sampling) for search in cold)
            for sampling in (False, True)
        ),
    ]


def off_and_on(figures: Iterable[float]) -> str:
    return "→".join(map(cell, figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", type=int, default=60, help="of each shape")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--page", type=Path, help="a page whose block 'joint' takes the table")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory(prefix="sscard-bench-") as folder:
        server = Sandbox(Path(folder))
        server.start(obtain_installation)
        try:
            with connect(server.dsn) as db:
                load(db)
            rows = [measure(server, name, arguments.searches, arguments.seed) for name in SHAPES]
        finally:
            server.stop()
    print(table(HEADER, rows))
    if arguments.page:
        rewrite_block(arguments.page, "joint", table(HEADER, rows))


if __name__ == "__main__":
    main()
