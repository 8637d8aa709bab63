"""What the database says of the names in statements. All of it is read from the catalogs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import psycopg

from sscard.admin.connection import Connection
from sscard.advise.sql.expressions import Node, parse_loosely
from sscard.advise.sql.spelling import key, quote_name, write
from sscard.advise.sql.tokens import Token, Unreadable, tokenize

# They last for one transaction, so they suit a pooler too.
_SETTINGS = """
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    SET LOCAL search_path = pg_catalog, pg_temp; SET LOCAL lock_timeout = '1s';
    SET LOCAL statement_timeout = '1min'; SET LOCAL standard_conforming_strings = on;
    SET LOCAL jit = off; SET LOCAL max_parallel_workers_per_gather = 0"""

_RELATIONS = """
    SELECT nspname, c.oid, relkind::text, relrowsecurity,
           EXISTS (SELECT FROM pg_index WHERE indpred IS NOT NULL AND indrelid = c.oid)
               OR relhassubclass
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relname::text = %(name)s AND relkind IN ('r', 'p', 'm', 'v', 'f', 'S')
      AND relpersistence <> 't'"""

_COLUMNS = """
    WITH RECURSIVE typed(attnum, attname, attcollation, type) AS (
        SELECT attnum, attname, attcollation, atttypid FROM pg_attribute
        WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT attnum, attname, attcollation, typbasetype
        FROM typed JOIN pg_type t ON t.oid = type WHERE typtype = 'd')
    SELECT attname, typname, nspname, typcategory = 'S', collname, provolatile = 'i'
    FROM typed JOIN pg_type t ON t.oid = type AND typtype <> 'd'
    JOIN pg_namespace n ON n.oid = typnamespace
    JOIN pg_proc p ON p.oid = typoutput
    LEFT JOIN pg_collation l ON l.oid = attcollation
    ORDER BY attnum"""

_PARTS = """
    WITH RECURSIVE member(relid) AS (
        SELECT %s::oid UNION SELECT inhrelid FROM pg_inherits JOIN member ON inhparent = relid)
    SELECT c.oid, c.oid::regclass::text,
           pg_relation_size(c.oid) / current_setting('block_size')::int, reltuples
    FROM member JOIN pg_class c ON c.oid = relid
    WHERE relkind IN ('r', 'm') AND relpersistence <> 't' ORDER BY 2"""

# A partition's index goes by the name of the partitioned index that it belongs to.
_INDEXES = """
    SELECT indrelid, coalesce(pg_partition_root(indexrelid), indexrelid)::regclass::text, amname,
           pg_get_indexdef(indexrelid, place + 1, false), pg_get_expr(indpred, indrelid),
           indisvalid, collname,
           ARRAY(SELECT oprname::text FROM pg_amop JOIN pg_operator o ON o.oid = amopopr
                 WHERE amopfamily = opcfamily)
    FROM pg_index CROSS JOIN generate_series(0, indnkeyatts - 1) place
    JOIN pg_opclass c ON c.oid = indclass[place] JOIN pg_am a ON a.oid = opcmethod
    LEFT JOIN pg_collation l ON l.oid = indcollation[place]
    WHERE indrelid = ANY (%s::oid[]) AND (place = 0 OR amname <> 'btree') ORDER BY 2"""

_FUNCTIONS = """
    WITH named(schema, function) AS (
        SELECT pronamespace, oid FROM pg_proc WHERE proname::text = %(name)s
        UNION ALL
        SELECT oprnamespace, oprcode::oid FROM pg_operator WHERE oprname::text = %(name)s)
    SELECT nspname, provolatile::text, prokind = 'f' AND NOT proretset,
           p.oid < 16384 OR lanname IN ('c', 'internal')
    FROM named JOIN pg_namespace n ON n.oid = schema
    JOIN pg_proc p ON p.oid = function JOIN pg_language l ON l.oid = prolang"""

_DATABASE = """
    SELECT current_database(), datcollate, to_jsonb(d) ->> 'datlocprovider',
           ARRAY(SELECT word FROM pg_get_keywords() WHERE catcode <> 'U')
    FROM pg_database d WHERE datname = current_database()"""

_SYSTEM_SCHEMAS = ("pg_catalog", "information_schema", "sscard")


class Column(NamedTuple):
    """A domain has the type that it is over."""

    type: str
    type_schema: str
    is_text: bool
    collation: str | None
    prints_immutably: bool


@dataclass(eq=False)
class Table:
    oid: int
    sql: str
    kind: str
    is_system: bool
    has_row_security: bool
    may_have_partial_index: bool
    columns: dict[str, Column] = field(repr=False)
    view: Sequence[Token] | None = field(default=None, repr=False)

    @property
    def column_names(self) -> Iterable[str]:
        return self.columns


class Part(NamedTuple):
    """A table that holds rows: the one that a query names, or its partition or child."""

    oid: int
    sql: str
    pages: int
    planner_rows: float


class Index(NamedTuple):
    """One of an index's columns that a search could use. Expressions are keys."""

    part: int
    sql: str
    method: str
    expression: Node
    predicate: Node | None
    valid: bool
    collation: str | None
    operators: list[str]


class StoredCard(NamedTuple):
    part: int
    relation: str
    expression: str
    key: Node
    fold_case: bool
    size: int | None


class Function(NamedTuple):
    """A function, or an operator's. Only a superuser can have written one that is `built_in`."""

    schema: str
    volatility: str
    is_scalar: bool
    built_in: bool


class Catalog:
    def __init__(self, conn: Connection) -> None:
        self.conn = conn
        # Nothing is left prepared, for a pooler to lose or a table's owner to replace.
        conn.prepare_threshold = None
        [(path,)] = conn.execute("SELECT pg_catalog.current_schemas(false)")
        self.path: tuple[str, ...] = tuple(path)
        [(self.database, collate, provider, keywords)] = self.read(_DATABASE)
        self.keywords = frozenset(keywords)
        self.sorts_by_bytes = provider == "b" or (provider == "c" and collate in ("C", "POSIX"))
        self.extensions: dict[str, str] = dict(
            self.read(
                "SELECT extname, nspname FROM pg_extension "
                "JOIN pg_namespace n ON n.oid = extnamespace"
            )
        )
        self._relations = cache(lambda name: {r[0]: r[1:] for r in self._named(_RELATIONS, name)})
        self._table = cache(self._load_table)
        self.functions = cache(
            lambda name: [Function(*row) for row in self._named(_FUNCTIONS, name)]
        )

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """One that keeps nothing, finds only built-in names, and gives up on a lock."""
        with self.conn.transaction(force_rollback=True):
            self.conn.execute(_SETTINGS)
            yield self.conn

    def read(self, query: str, values: Any = None) -> list[Any]:
        with self.transaction() as conn:
            conn.execute("SET TRANSACTION READ ONLY")
            return conn.execute(query, values).fetchall()

    def _named(self, query: str, name: str) -> list[Any]:
        try:
            return self.read(query, {"name": name})
        except psycopg.DataError:  # the database's encoding cannot hold the name
            return []

    def shorten(self, qualified: str) -> str:
        """A table or index without its schema, if that is the first on the user's path."""
        first = "".join(quote_name(schema, self.keywords) for schema in self.path[:1])
        return qualified.removeprefix(f"{first}.")

    def write(self, node: Node) -> str:
        return write(node, self.keywords)

    def qualify(self, schema: str, name: str, always: bool = False) -> str:
        """A name as SQL, with its schema unless the user's search path has that."""
        parts = (schema, name) if always or schema not in self.path else (name,)
        return ".".join(quote_name(part, self.keywords) for part in parts)

    def table(self, name: tuple[str, ...], path: Sequence[str] | None = None) -> Table:
        """A name that is not on the path is still found, if only one schema has it."""
        schemas = self._relations(name[-1])
        if len(name) > 1:
            found = [name[-2]] if name[-2] in schemas else []
        else:
            found = self._on_path(schemas, self.path if path is None else path) or list(schemas)
        shown = ".".join(quote_name(part) for part in name)
        if not found:
            raise Unreadable(f"there is no table {shown}")
        if len(found) > 1:
            raise Unreadable(f"several schemas have a table {shown}; set search_path in PGOPTIONS")
        if (table := self._table(found[0], name[-1])) is None:
            raise Unreadable(f"a table of the view {shown} is locked")
        return table

    @staticmethod
    def _on_path(schemas: Iterable[str], path: Sequence[str]) -> list[str]:
        return [schema for schema in ("pg_catalog", *path) if schema in schemas][:1]

    def _load_table(self, schema: str, name: str) -> Table | None:
        oid, kind, secured, partial = self._relations(name)[schema]
        columns = {row[0]: Column(*row[1:]) for row in self.read(_COLUMNS, [oid])}
        hidden = self._on_path(self._relations(name), self.path) != [schema]
        sql = self.qualify(schema, name, always=hidden)
        table = Table(oid, sql, kind, schema in _SYSTEM_SCHEMAS, secured, partial, columns)
        if kind == "v" and not table.is_system:
            try:
                [(definition,)] = self.read("SELECT pg_get_viewdef(%s::oid)", [oid])
            except psycopg.errors.LockNotAvailable:
                return None
            table.view = tokenize((definition or "").removesuffix(";"))
        return table

    def parts(self, table: Table) -> list[Part]:
        return [Part(*row) for row in self.read(_PARTS, [table.oid]) if row[2] is not None]

    def indexes(self, parts: Sequence[Part]) -> list[Index]:
        parse = cache(lambda text: text and _stored_key(text))
        return [
            Index(part, self.shorten(name), method, parse(expression), parse(predicate), *rest)
            for part, name, method, expression, predicate, *rest in self.read(
                _INDEXES, [[part.oid for part in parts]]
            )
            if expression
        ]

    def cards(self, parts: Sequence[Part] | None = None) -> list[StoredCard]:
        """The cards that the user may see, of these tables or of all."""
        if "sscard" not in self.extensions:
            return []
        query = """
            SELECT relation::oid, relation::text, expression, fold_case, total_size
            FROM sscard.stats WHERE built_at IS NOT NULL"""
        if parts is not None:
            query += f" AND relation::oid = ANY ('{{{','.join(str(p.oid) for p in parts)}}}')"
        return [
            StoredCard(part, self.shorten(relation), expression, _stored_key(expression), *rest)
            for part, relation, expression, *rest in self.read(f"{query} ORDER BY 2, 3")
        ]

    def ancestors(self, oid: int) -> set[int]:
        """The table, and those that it is a partition or child of."""
        query = """
            WITH RECURSIVE member(relid) AS (
                SELECT %s::oid
                UNION SELECT inhparent FROM pg_inherits JOIN member ON inhrelid = relid)
            TABLE member"""
        return {relid for (relid,) in self.read(query, [oid])}


def _stored_key(expression: str) -> Node:
    return key(parse_loosely(tokenize(expression)))
