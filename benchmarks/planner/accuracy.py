"""Mean q-errors of the rows that EXPLAIN shows, against true counts."""

from functools import cache
from statistics import fmean

from psycopg import sql

from benchmarks.columns import Column, Workload, thin
from benchmarks.markdown import Cell, cell
from benchmarks.planner.databases import Databases, explain
from benchmarks.server import Connection
from sscard.admin.accuracy import q_error, sample_terms
from sscard.admin.connection import connect
from sscard.patterns.like import quote

_TERMS = 60
_MOST_PATTERNS = 1000

# What follows FROM, and where that is slow to count, the same search on text folded beforehand.
_LOWERED = "folded WHERE lowered LIKE lower({like})"
_PLAIN = "words WHERE value LIKE {like}"
_SPELLINGS = {
    "LIKE": (_PLAIN, None),
    "NOT LIKE": ("words WHERE value NOT LIKE {like}", None),
    "ILIKE": ("words WHERE value ILIKE {like}", _LOWERED),
    "lower()": ("words WHERE lower(value) LIKE lower({like})", _LOWERED),
    "Django's UPPER()": (
        "words WHERE UPPER(value::text) LIKE UPPER({like})",
        "folded WHERE uppered LIKE upper({like})",
    ),
    "citext": ("citexts WHERE value LIKE {like}", _LOWERED),
    "concat()": ("words WHERE value LIKE concat('%', {quoted}, '%')", _PLAIN),
    "strpos()": ("words WHERE strpos(value, {term}) > 0", _PLAIN),
    "position()": ("words WHERE position({term} IN value) > 0", _PLAIN),
    "starts_with()": ("words WHERE starts_with(value, {term})", None),
    "~": ("words WHERE value ~ {regex}", _PLAIN),
    "~*": ("words WHERE value ~* {regex}", _LOWERED),
    "~ with an alternation": (
        "words WHERE value ~ ({regex} || '|' || {other_regex})",
        "words WHERE value LIKE ANY (ARRAY[{like}, {other}])",
    ),
    "ANY of two": ("words WHERE value LIKE ANY (ARRAY[{like}, {other}])", None),
    "AND of two": ("words WHERE value LIKE {like} AND value LIKE {other}", None),
}


def measure_spellings(databases: Databases, column: Column) -> dict[str, Cell]:
    terms = sample_terms(column.rows, _TERMS)
    pairs = list(zip(terms, [*terms[1:], terms[0]], strict=True))
    with _connect(databases.carded) as carded:
        _add_case_tables(carded)

        @cache
        def count(search: str) -> int:
            [(rows,)] = carded.execute(f"SELECT count(*) FROM {search}".encode())
            return int(rows)

        cells: dict[str, Cell] = {
            name: fmean(
                q_error(
                    _rows(carded, _fill(spelling, *pair)), count(_fill(same or spelling, *pair))
                )
                for pair in pairs
            )
            for name, (spelling, same) in _SPELLINGS.items()
        }
        for name in ("anchored", "wildcards"):
            cells[name] = _mean_q_error(carded, "words", column.workloads[name])
    return cells


def measure_small_cards(databases: Databases, column: Column) -> dict[str, Cell]:
    """A card of a tenth of the text's size, with stock's figure in brackets."""
    with _connect(databases.carded) as carded, _connect(databases.stock) as stock:
        carded.execute("CREATE UNLOGGED TABLE small AS TABLE words")
        carded.execute("ANALYZE small")
        build = "CALL sscard.analyze('small', 'value', fold_case => false, max_size => {})"
        carded.execute(sql.SQL(build).format(column.text_bytes // 10))
        return {
            name: f"{cell(_mean_q_error(carded, 'small', workload))} "
            f"({cell(_mean_q_error(stock, 'words', workload))})"
            for name, workload in column.workloads.items()
            if workload.patterns
        }


def _connect(dsn: str) -> Connection:
    connection = connect(dsn)
    connection.execute("SET max_parallel_workers_per_gather = 0; SET jit = off")
    return connection


def _add_case_tables(connection: Connection) -> None:
    connection.execute("""
        CREATE EXTENSION citext;
        CREATE UNLOGGED TABLE citexts AS SELECT value::citext FROM words;
        CREATE UNLOGGED TABLE folded AS
            SELECT lower(value) AS lowered, upper(value) AS uppered FROM words;
        ANALYZE citexts
    """)
    connection.execute("CALL sscard.analyze('citexts', 'value')")


def _fill(template: str, term: str, other: str) -> str:
    values = {
        "term": term,
        "quoted": quote(term),
        "like": f"%{quote(term)}%",
        "other": f"%{quote(other)}%",
        "regex": _quote_regex(term),
        "other_regex": _quote_regex(other),
    }
    return template.format_map({name: sql.quote(value) for name, value in values.items()})


def _quote_regex(text: str) -> str:
    return "".join(f"\\{letter}" if letter in "\\^$.|?*+()[]{}" else letter for letter in text)


def _rows(connection: Connection, search: str) -> float:
    return float(explain(connection, f"SELECT FROM {search}")["Plan"]["Plan Rows"])


def _mean_q_error(connection: Connection, table: str, workload: Workload) -> float:
    cases = thin(list(zip(workload.patterns, workload.truth, strict=True)), _MOST_PATTERNS)
    return fmean(
        q_error(_rows(connection, f"{table} WHERE value LIKE {sql.quote(like)}"), truth)
        for like, truth in cases
    )
