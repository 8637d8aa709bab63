"""What a card costs, as ratios within one run: beside a trigram index, and beside sdsl."""

import csv
import gzip
import sys
from collections.abc import Iterator
from pathlib import Path

import sscard
from benchmarks.columns import Column, Workload
from benchmarks.lab import Lab, say
from benchmarks.markdown import Cell, table
from benchmarks.methods.result import UnavailableError, ask, timed
from benchmarks.published import SEARCHES
from benchmarks.report import Report
from benchmarks.server import Connection, load_table, spend
from benchmarks.workloads import draw_patterns

_PATTERNS = 1000
# A column of the forge: its table, and its place among the fields.
_FORGE = {
    "commits.subject": ("commits", 4),
    "commits.body": ("commits", 5),
    "file.path": ("file", 2),
}
_HEADER = (
    *("Column", "MB", "analyze, CPU", "analyze, clock", "size"),
    *("build", "look-up", "2 parts"),
)


def costs(lab: Lab) -> Report:
    """Building, size and look-ups, as ratios to a trigram index, the text and sdsl."""
    lab.server.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
    lab.server.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
    rows = [_measure(lab, column) for column in lab.columns]
    rows += (_measure(lab, column) for column in _forge_columns(lab.forge, lab.seed))
    return Report(table(_HEADER, rows), {})


def _measure(lab: Lab, column: Column) -> tuple[Cell, ...]:
    say(f"{column.name}: costs")
    text = column.text_bytes - len(column.rows)
    cpu, clock, size = _in_server(lab.server, column)
    searches = {kind: column.workloads[kind] for kind in SEARCHES if kind in column.workloads}
    card, seconds = timed(lambda: sscard.build(column.rows))
    ours = {kind: ask(card.estimate_many, each).seconds for kind, each in searches.items()}
    build = look_up = None
    try:
        sdsl = lab.fm_index(Column(column.name, column.rows, searches))
        build = seconds / sdsl.build_seconds
        look_up = max(ours[kind] / answers.seconds for kind, answers in sdsl.answers.items())
    except UnavailableError as error:
        lab.gaps["sdsl"] = str(error)
    parts = _in_two_parts(column, searches) if card.info()["parts"] == 1 else None
    name = column.name + ("" if card.info()["exact"] else " (learned)")
    slowed = parts and parts / sum(ours.values())
    return name, text / 2**20, cpu, clock, size / text, build, look_up, slowed


def _in_server(server: Connection, column: Column) -> tuple[float, float, int]:
    """sscard.analyze ÷ CREATE INDEX, by CPU and by the clock, and the card's bytes."""
    load_table(server, "costs", column.rows)
    server.execute("VACUUM ANALYZE costs")
    index = spend(server, "CREATE INDEX ON costs USING gin (value gin_trgm_ops)")
    card = spend(server, "CALL sscard.analyze('costs', 'value')")
    [(size,)] = server.execute("SELECT total_size FROM sscard.stats")
    server.execute("DROP TABLE costs")
    return card.cpu / max(index.cpu, 0.01), card.clock / index.clock, size


def _in_two_parts(column: Column, searches: dict[str, Workload]) -> float | None:
    # A part gets half of the limit or all but 128 MB, at 40 bytes a byte: room for 3/4 of the text.
    room = 30 * column.text_bytes
    limit = max(min(2 * room, room + (128 << 20)), 1 << 20)
    card = sscard.build(column.rows, memory_limit=limit)
    if card.info()["parts"] != 2:
        return None
    return sum(ask(card.estimate_many, each).seconds for each in searches.values())


def _forge_columns(folder: Path | None, seed: int) -> Iterator[Column]:
    """With patterns to time, whose rows nobody counts."""
    csv.field_size_limit(sys.maxsize)
    for name, (table_name, field) in _FORGE.items() if folder and folder.is_dir() else ():
        with gzip.open(f"{folder}/{table_name}.csv.gz", "rt", encoding="utf-8", newline="") as file:
            rows = [record[field] for record in csv.reader(file) if record[field].strip()]
        some = rows[:: len(rows) // 5000 + 1]
        patterns = {kind: draw_patterns(kind, some, _PATTERNS, seed) for kind in SEARCHES}
        yield Column(name, rows, {kind: Workload(each, []) for kind, each in patterns.items()})
