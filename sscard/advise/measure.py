"""Figures for a column or a harmless expression, from a sample of the table's pages."""

import json
import math
import re
from collections.abc import Sequence
from functools import cached_property
from statistics import fmean

import psycopg
from psycopg.types.string import TextLoader

from sscard import build
from sscard.admin.accuracy import q_error, sample_terms
from sscard.admin.connection import Connection
from sscard.advise.catalog import Catalog, Part, Table
from sscard.advise.sql.expressions import Node
from sscard.advise.sql.spelling import columns_in, quote_name
from sscard.advise.trigrams import Build, index_size
from sscard.card.options import DEFAULT_MAX_SIZE
from sscard.patterns.like import quote

SAMPLE_BYTES = 8 << 20
_MAX_PAGES = 20_000
_MIN_PAGES = 100
_BYTES_A_ROW = 8
_CARD_BYTES = 1 << 20
# A stored card also has a sample of rows, and what case folding needs.
_STORED_CARD = 1.1
_TERMS = 100
# No name or constant can hold it.
_VALUE = "\0"
_SAMPLED_ROW = re.compile(r"\((\d+),(\d+)\)(.*)", re.DOTALL)

_OWNER = """
    SELECT relowner::regrole::text, o.rolsuper OR o.oid = u.oid,
           u.rolsuper OR pg_has_role(relowner, 'MEMBER'), u.rolsuper
    FROM pg_class c JOIN pg_roles o ON o.oid = relowner JOIN pg_roles u ON u.rolname = current_user
    WHERE c.oid = %s"""

# From PostgreSQL 18, workers sort a GIN index's entries, if each can have 32 MB.
_INDEX_BUILD = """
    SELECT memory, current_setting('server_version_num')::int >= 180000 AND memory >= 64 << 20
               AND current_setting('max_parallel_maintenance_workers') <> '0'
               AND %s::bigint * current_setting('block_size')::int
                   >= pg_size_bytes(current_setting('min_parallel_table_scan_size')),
           datctype IN ('C', 'POSIX')
    FROM pg_size_bytes(current_setting('maintenance_work_mem')) memory, pg_database
    WHERE datname = current_database()"""

# SET ROLE would not do, since the owner's code could set it back. In here it cannot.
_AS_OWNER = """
    CREATE FUNCTION pg_temp.sscard_as_owner(query text, arguments text[]) RETURNS SETOF text
        LANGUAGE plpgsql SECURITY DEFINER AS $$
    DECLARE argument text; result text;
    BEGIN
        FOREACH argument IN ARRAY arguments LOOP
            FOR result IN EXECUTE query USING argument LOOP RETURN NEXT result; END LOOP;
        END LOOP;
    END $$;
    ALTER FUNCTION pg_temp.sscard_as_owner OWNER TO """


class Unmeasured(Exception):
    """The table cannot be read, or not safely. The message says why."""


class Sample:
    """It is of the largest of a table's parts, and stands for the others by their pages."""

    def __init__(
        self, catalog: Catalog, table: Table, parts: Sequence[Part], expression: Node
    ) -> None:
        self._catalog = catalog
        self._part = max(parts, key=lambda part: part.pages)
        self._value = f"({catalog.write(expression)})"
        # The operators of a type such as hstore are in its schema.
        types = [table.columns[column.label] for column in columns_in(expression)]
        schemas = ["pg_catalog", *(column.type_schema for column in types if not column.is_text)]
        self._path = ", ".join(map(quote_name, [*dict.fromkeys(schemas), "pg_temp"]))
        self._draw()

    def _draw(self) -> None:
        pages = max(self._part.pages, 1)
        text = f"{self._value}::pg_catalog.text"
        source = f"FROM ONLY {self._part.sql} TABLESAMPLE SYSTEM ({_VALUE}::float4) REPEATABLE (0)"

        least = min(1, _MIN_PAGES / pages)
        weigh = f"pg_catalog.sum(coalesce(pg_catalog.octet_length({text}), 0) + {_BYTES_A_ROW})"
        [weight] = self._run(f"SELECT {weigh}::text {source}", [str(100 * least)])
        wanted = min(1, SAMPLE_BYTES * least / max(int(weight or 0), 1), _MAX_PAGES / pages)
        # Where values are long, a few rows of many pages say more than all rows of a few.
        page_share = max(wanted, least)
        rows_in_1024 = max(1, round(1024 * wanted / page_share))
        self._share = page_share * rows_in_1024 / 1024

        query = f"""
            SELECT pg_catalog.concat(ctid, {text}) {source}
            WHERE (pg_catalog.hashtid(ctid) & 1023) < {rows_in_1024}"""
        rows = self._run(query, [str(100 * page_share)])
        found = [match for row in rows if (match := _SAMPLED_ROW.fullmatch(row or ""))]
        self._addresses = [(int(match[1]), int(match[2])) for match in found]
        self._values = [match[3] for match in found]

    def rows(self, parts: Sequence[Part]) -> int:
        return round(len(self._values) / self._share * self._scale(parts))

    def index_size(self, parts: Sequence[Part]) -> int:
        return round(self._index_size * self._scale(parts))

    def card_size(self, parts: Sequence[Part]) -> int:
        sizes = [self._card_size * self._scale([part]) for part in parts]
        return round(_STORED_CARD * sum(min(size, DEFAULT_MAX_SIZE) for size in sizes))

    def _scale(self, parts: Sequence[Part]) -> float:
        return sum(part.pages for part in parts) / max(self._part.pages, 1)

    def has_ignored_letters(self) -> bool:
        """Whether pg_trgm would pass over most of the text, as it does in the C locale."""
        text = "".join(self._values[:1000])
        return self._build.ascii_letters_only and 2 * len(text.encode("ascii", "ignore")) < len(
            text
        )

    @cached_property
    def _build(self) -> Build:
        [(memory, sorts, ascii_only)] = self._catalog.read(_INDEX_BUILD, [self._part.pages])
        return Build(math.inf if sorts else memory, ascii_only)

    @cached_property
    def _index_size(self) -> int:
        return index_size(self._values, self._addresses, self._share, self._build)

    @cached_property
    def _card_size(self) -> float:
        step = 1 + sum(map(len, self._values)) // _CARD_BYTES
        return (
            len(build(value or None for value in self._values[::step]).to_bytes())
            * step
            / self._share
        )

    def error(self, fold: str | None, *, cards: bool) -> float | None:
        """The planner's mean q-error for words of random rows. None if there are no words.

        `fold` is how the search ignores case: "ilike", "lower" or "upper". Estimates are scaled
        to the sample, so on a large table this understates the error for rare words.
        """
        terms = sample_terms(self._values, _TERMS)
        if not terms:
            return None
        value, pattern = f"{self._value}::pg_catalog.text", f"{_VALUE}::pg_catalog.text"
        if fold in ("lower", "upper"):
            value, pattern = f"pg_catalog.{fold}({value})", f"pg_catalog.{fold}({pattern})"
        operator = "~~*" if fold == "ilike" else "~~"
        query = (
            f"EXPLAIN (FORMAT JSON) SELECT FROM ONLY {self._part.sql} "
            f"WHERE {value} OPERATOR(pg_catalog.{operator}) {pattern}"
        )
        distinct = list(dict.fromkeys(terms))
        plans = self._run(query, [f"%{quote(term)}%" for term in distinct], cards)
        text = "\0".join(self._values)
        text = text.lower() if fold else text
        errors = {}
        for term, plan in zip(distinct, plans, strict=True):
            true = len(re.findall(f"{re.escape(term.lower() if fold else term)}[^\0]*", text))
            errors[term] = q_error(
                json.loads(plan or "")[0]["Plan"]["Plan Rows"] * self._share, true
            )
        return fmean(errors[term] for term in terms)

    def _run(self, query: str, arguments: list[str], cards: bool = False) -> list[str | None]:
        """The first column of the query's rows, with each argument in place of _VALUE."""
        try:
            with self._catalog.transaction() as conn:
                as_owner = self._become_owner(conn)
                conn.execute(
                    "SET TRANSACTION READ ONLY; SET LOCAL row_security = off; "
                    f"SET LOCAL sscard.enabled = {cards}; SET LOCAL search_path = {self._path}"
                )
                cursor = conn.cursor()
                cursor.adapters.register_loader("json", TextLoader)
                if as_owner:
                    call = "SELECT * FROM pg_temp.sscard_as_owner(%s, %s)"
                    query = query.replace(_VALUE, "$1")
                    return [row for (row,) in cursor.execute(call, [query, arguments])]
                query = query.replace("%", "%%").replace(_VALUE, "%s")
                return [row for value in arguments for (row,) in cursor.execute(query, [value])]
        except psycopg.errors.LockNotAvailable:
            raise Unmeasured("the table is locked") from None
        except psycopg.Error as error:
            if self._catalog.conn.broken:
                raise
            # The message of a failed cast or the like would quote a row.
            quotes_row = isinstance(error, psycopg.DataError)
            cause = "a row's value fails" if quotes_row else error.diag.message_primary
            raise Unmeasured(cause or str(error)) from None

    def _become_owner(self, conn: Connection) -> bool:
        """Planning any query on a table can run functions of its indexes and constraints."""
        owners = conn.execute(_OWNER, [self._part.oid]).fetchall()
        if not owners:
            raise Unmeasured("the table was dropped")
        [(owner, trusted, may_become, superuser)] = owners
        if trusted or not may_become:
            return False
        try:
            with conn.transaction():
                conn.execute(_AS_OWNER + owner)
        except psycopg.Error:
            if superuser:
                raise Unmeasured(f"connect as {owner}, who owns the table") from None
            return False
        return True
