"""What a card costs a connection that runs one statement: its time and its private memory."""

import time
from pathlib import Path
from statistics import median

import psycopg
from psycopg import sql

from benchmarks.columns import Column
from benchmarks.markdown import Cell
from benchmarks.planner.databases import load_databases
from benchmarks.server import sandbox

_TURNS = 150
_PRIVATE = ("Private_Clean:", "Private_Dirty:")

# The work of running a statement would hide what loading adds, so each stops at its first row.
_STATEMENTS = {
    "no search": "SELECT * FROM words LIMIT 1",
    "a plain search": "SELECT * FROM words WHERE value ILIKE {plain} LIMIT 1",
    "a wildcard search": "SELECT * FROM words WHERE value ILIKE {wild} LIMIT 1",
}


def measure(column: Column) -> dict[str, dict[str, Cell]]:
    """Stock is a database with no extension, on a server that preloads nothing."""
    word = column.rows[0][:4].replace("\\", "_")
    patterns = {"plain": sql.quote(f"%{word}%"), "wild": sql.quote(f"%{word[:2]}%{word[2:]}%")}
    with (
        sandbox() as plain,
        sandbox(preload=True) as preloading,
        load_databases(plain, column) as on_demand,
        load_databases(preloading, column) as preloaded,
    ):
        dsns = [on_demand.stock, on_demand.carded, preloaded.carded]
        return {
            name: _compare(dsns, statement.format_map(patterns))
            for name, statement in _STATEMENTS.items()
        }


def _compare(dsns: list[str], statement: str) -> dict[str, Cell]:
    turns = [[_visit(dsn, statement) for dsn in dsns] for _ in range(_TURNS)]
    stock_memory, memory, _ = (median(turn[at][1] for turn in turns) for at in range(len(dsns)))
    return {
        "time ÷ stock": median(turn[1][0] / turn[0][0] for turn in turns),
        "the same, preloaded": median(turn[2][0] / turn[0][0] for turn in turns),
        "private memory, kB": round(memory),
        "the same, stock": round(stock_memory),
    }


def _visit(dsn: str, statement: str) -> tuple[float, int]:
    """The seconds to connect and get the answer, and then the backend's private kilobytes."""
    start = time.perf_counter()
    with psycopg.connect(dsn, autocommit=True) as connection:
        connection.execute(statement.encode())
        seconds = time.perf_counter() - start
        usage = Path(f"/proc/{connection.info.backend_pid}/smaps_rollup").read_text()
    lines = [line.split() for line in usage.splitlines()]
    return seconds, sum(int(words[1]) for words in lines if words[0] in _PRIVATE)
