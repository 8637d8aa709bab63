"""Which indexes can find a search's rows, by the planner's rules."""

from collections.abc import Sequence

from sscard.advise.catalog import Catalog, Index, Part
from sscard.advise.searches import Search, conjuncts
from sscard.advise.sql.expressions import Node
from sscard.advise.sql.spelling import columns_in, key, may_equal

TRIGRAM_OPERATORS = ("~~", "~~*", "~", "~*", "%")
# These have operators of their own, which are in no trigram operator class.
UNINDEXED_TYPES = {"citext": "citext", "bpchar": "char(n)", "name": "name"}


def parts_without_index(
    catalog: Catalog, search: Search, parts: Sequence[Part], indexes: Sequence[Index]
) -> list[Part]:
    served = {index.part for index in indexes if index.valid and fits(catalog, index, search)}
    with_rows = [part for part in parts if part.pages] or parts
    return [part for part in with_rows if part.oid not in served]


def fits(catalog: Catalog, index: Index, search: Search) -> bool:
    return (
        has_expression(index, search) and has_rows(index, search) and _finds(catalog, index, search)
    )


def has_expression(index: Index, search: Search) -> bool:
    operand = search.operand
    return may_equal(
        key(operand.args[0] if operand.kind == "collate" else operand), index.expression
    )


def has_rows(index: Index, search: Search) -> bool:
    """A partial index needs each part of its condition to be in the statement too."""
    not_null = Node("form", ("is not null",), (key(search.operand),))
    return index.predicate is None or all(
        any(may_equal(condition, needed) for condition in (not_null, *search.conditions))
        for needed in conjuncts(index.predicate)
    )


def _finds(catalog: Catalog, index: Index, search: Search) -> bool:
    if (
        search.shape == "prefix"
        and search.operator in ("~~", "~", "^@")
        and finds_prefixes(catalog, index)
    ):
        return own_type(search) != "citext"
    return (
        search.operator in index.operators
        and own_type(search) not in UNINDEXED_TYPES
        and index.collation == _collation(search)
    )


def finds_prefixes(catalog: Catalog, index: Index) -> bool:
    by_bytes = index.collation in ("C", "POSIX", "ucs_basic", "pg_c_utf8") or (
        index.collation == "default" and catalog.sorts_by_bytes
    )
    return "~>=~" in index.operators or (index.method == "btree" and by_bytes)


def own_type(search: Search) -> str | None:
    operand = search.operand
    return search.table.columns[operand.label].type if operand.kind == "column" else None


def _collation(search: Search) -> str:
    named = [part.label for part in search.operand.walk() if part.kind == "collate"]
    inherited = [
        search.table.columns[column.label].collation for column in columns_in(search.operand)
    ]
    return (
        next((name for name in named + inherited if name not in (None, "default")), None)
        or "default"
    )
