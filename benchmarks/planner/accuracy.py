"""Mean q-errors of the rows that EXPLAIN shows, against true counts."""

import random
from functools import cache
from statistics import fmean

from psycopg import sql

from benchmarks.columns import Column, Workload, thin
from benchmarks.markdown import Cell
from benchmarks.planner.databases import Databases, explain
from benchmarks.server import Connection
from sscard.admin.accuracy import q_error, sample_terms
from sscard.admin.connection import connect
from sscard.patterns.like import quote

_TERMS = 25
_MOST_PATTERNS = 1000

_UNACCENTED = "known WHERE unaccented LIKE lower(unaccent({like}))"
_LOWERED = "known WHERE lowered LIKE lower({like})"
_PLAIN = "words WHERE value LIKE {like}"
_HOLDING = "words WHERE value LIKE {like} AND "

# By kind: what follows FROM, and where that is slow to count, a quicker way to the same rows.
_SPELLINGS: dict[str, list[tuple[str, str | None]]] = {
    "plain literals": [
        (_PLAIN, None),
        ("words WHERE value NOT LIKE {like}", None),
        ("words WHERE value ILIKE {like}", _LOWERED),
        (
            "words WHERE UPPER(value::text) LIKE UPPER({like})",
            "known WHERE uppered LIKE upper({like})",
        ),
        ("words WHERE strpos(value, {term}) > 0", _PLAIN),
        ("words WHERE regexp_like(value, {regex}, 'i')", _LOWERED),
    ],
    "two words": [
        ("words WHERE value LIKE ANY (ARRAY[{like}, {other}])", None),
        ("words WHERE value LIKE {like} AND value LIKE {other}", None),
    ],
    "equality ignoring case": [
        ("words WHERE upper(value) = upper({row})", "known WHERE uppered = upper({row})"),
        (
            "words WHERE lower(value) IN (lower({row}), {term})",
            "known WHERE lowered IN (lower({row}), {term})",
        ),
    ],
    "left, right, substr": [
        ("words WHERE left(value, 4) = left({row}, 4)", None),
        ("words WHERE right(value, 4) = right({row}, 4)", None),
        ("words WHERE substr(value, 3, 3) = substr({row}, 3, 3)", None),
    ],
    "coalesce, trim, casts": [
        ("words WHERE coalesce(value, '') ILIKE {like}", _LOWERED),
        ("words WHERE trim(value) LIKE {like}", _PLAIN),
        ("words WHERE value::varchar(50) LIKE {like}", _HOLDING + "left(value, 50) LIKE {like}"),
    ],
    "unaccent": [
        ("words WHERE unaccent(value) ILIKE unaccent({like})", _UNACCENTED),
        ("words WHERE plainly(value) ILIKE plainly({like})", _UNACCENTED),
    ],
    "joined columns": [
        ("pairs WHERE value || ' ' || other LIKE {like}", None),
        (
            "pairs WHERE concat_ws(' ', value, other) LIKE {like}",
            "pairs WHERE value || ' ' || other LIKE {like}",
        ),
    ],
    "whole words": [
        (
            r"words WHERE value ~ ('\m' || {regex} || '\M')",
            _HOLDING + r"value ~ ('\m' || {regex} || '\M')",
        ),
    ],
    "other regular expressions": [
        ("words WHERE value ~ {dotted}", None),
        (r"words WHERE value ~ ({regex} || '\s+\w')", _HOLDING + r"value ~ ({regex} || '\s+\w')"),
        ("words WHERE value ~ ({regex} || '[a-z]+')", _HOLDING + "value ~ ({regex} || '[a-z]+')"),
        ("words WHERE value ~ ({regex} || 's?')", _PLAIN),
    ],
}
_WITHOUT_LITERAL = [r"\d{4}", r"\d", r"^\w+$", r"\s\w{12}", r"[A-Z]{3}", r"[^\w\s]{2}"]


def measure_spellings(databases: Databases, column: Column) -> dict[str, Cell]:
    terms = sample_terms(column.rows, _TERMS)
    rows = random.Random(0).choices(column.rows, k=_TERMS)
    draws = list(zip(terms, [*terms[1:], terms[0]], rows, strict=True))
    with _connect(databases.carded) as carded:
        _add_tables(carded)

        @cache
        def count(search: str) -> int:
            [(rows,)] = carded.execute(f"SELECT count(*) FROM {search}".encode())
            return int(rows)

        def error(search: str, same: str | None = None) -> float:
            return q_error(_rows(carded, search), count(same or search))

        cells: dict[str, Cell] = {
            name: fmean(
                error(_fill(spelling, *draw), same and _fill(same, *draw))
                for spelling, same in spellings
                for draw in draws
            )
            for name, spellings in _SPELLINGS.items()
        }
        cells["those with no literal"] = fmean(
            error(f"words WHERE value ~ {sql.quote(regex)}") for regex in _WITHOUT_LITERAL
        )
        cells["wildcards"] = _mean_q_error(carded, "words", column.workloads["wildcards"])
    return cells


def measure_small_cards(databases: Databases, column: Column) -> dict[str, Cell]:
    """A card of a tenth of the text's size."""
    with _connect(databases.carded) as carded:
        carded.execute("CREATE UNLOGGED TABLE small AS TABLE words")
        carded.execute("ANALYZE small")
        build = "CALL sscard.analyze('small', 'value', fold_case => false, max_size => {})"
        carded.execute(sql.SQL(build).format(column.text_bytes // 10))
        return {
            name: _mean_q_error(carded, "small", workload)
            for name, workload in column.workloads.items()
            if workload.patterns
        }


def _connect(dsn: str) -> Connection:
    connection = connect(dsn)
    connection.execute("SET max_parallel_workers_per_gather = 0; SET jit = off")
    return connection


def _add_tables(connection: Connection) -> None:
    connection.execute("""
        CREATE EXTENSION unaccent;
        CREATE FUNCTION plainly(text) RETURNS text IMMUTABLE STRICT LANGUAGE sql
            AS $$SELECT public.unaccent('public.unaccent', $1)$$;
        CREATE UNLOGGED TABLE known AS SELECT lower(value) AS lowered, upper(value) AS uppered,
            lower(unaccent(value)) AS unaccented FROM words;
        CREATE UNLOGGED TABLE pairs AS
            SELECT value, lead(value, 7, '') OVER () AS other FROM words LIMIT 20000;
        ANALYZE pairs;
        SELECT pg_stat_force_next_flush()
    """)
    for expression in ("value", "other"):
        build = sql.SQL("CALL sscard.analyze('pairs', {}, fold_case => false)")
        connection.execute(build.format(expression))


def _fill(template: str, term: str, other: str, row: str) -> str:
    middle = len(term) // 2
    values = {
        "term": term,
        "row": row,
        "like": f"%{quote(term)}%",
        "other": f"%{quote(other)}%",
        "regex": _quote_regex(term),
        "dotted": f"{_quote_regex(term[:middle])}.{_quote_regex(term[middle + 1 :])}",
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
