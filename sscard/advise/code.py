"""What an expression from a statement would run, and whether that is safe."""

from typing import NamedTuple

from sscard.advise.catalog import Catalog, Function, Table
from sscard.advise.sql.expressions import Node
from sscard.advise.sql.spelling import TEXT_TYPES

# Other stable functions can read tables and settings.
_HARMLESS_STABLE = ("||", "unaccent", "concat", "concat_ws", "array_to_string", "to_char")
# These can make a gigabyte of each row.
_INFLATING = ("repeat", "lpad", "rpad", "array_fill")
# A cast to a domain or a user's type can run a user's function.
_HARMLESS_TYPES = (*TEXT_TYPES, "text[]", "json", "jsonb", "int", "integer", "regdictionary")


class Code(NamedTuple):
    """
    `node` has its functions' schemas. `hidden` says that one of its constants is a parameter.
    `changeable` names what keeps it from being immutable, and `volatile` says it is not even
    stable. It is `harmless` if all that it calls is built in, and only computes.
    """

    node: Node
    hidden: bool
    changeable: str | None
    volatile: bool
    harmless: bool


def examine(catalog: Catalog, table: Table, expression: Node) -> Code | None:
    """None if it calls what does not exist, or an aggregate."""
    hidden, changeable, volatile, harmless = False, None, False, True
    for part in expression.walk():
        if part.kind in ("call", "op"):
            # Types are not known here, so any function of the name may be the one.
            functions = _candidates(catalog, part)
            if not any(function.is_scalar for function in functions):
                return None
            volatilities = {function.volatility for function in functions}
            if "i" not in volatilities:
                changeable = f"{part.label}()"
            volatile |= volatilities == {"v"}
            harmless &= part.label not in _INFLATING
            allowed = ("i", "s") if part.label in _HARMLESS_STABLE else ("i",)
            everywhere = catalog.functions(part.label)
            harmless &= all(f.built_in and f.volatility in allowed for f in everywhere)
        if part.kind == "cast":
            harmless &= part.label in _HARMLESS_TYPES and part.name[:-1] in ((), ("pg_catalog",))
        if part.kind == "cast" or part.is_a("op", "||"):
            for column in part.args:
                if column.kind == "column" and not table.columns[column.label].prints_immutably:
                    changeable = f"the text of {catalog.write(column)}"
        hidden |= part.kind == "param"
    return Code(_qualified(catalog, expression), hidden, changeable, volatile, harmless)


def _candidates(catalog: Catalog, call: Node) -> list[Function]:
    functions = catalog.functions(call.label)
    if call.kind == "call" and len(call.name) > 1:
        return [function for function in functions if function.schema == call.name[-2]]
    return [f for f in functions if f.schema in ("pg_catalog", *catalog.path)] or functions


def _qualified(catalog: Catalog, node: Node) -> Node:
    if node.kind == "call":
        schemas = {function.schema for function in _candidates(catalog, node)}
        schema = next((s for s in ("pg_catalog", *catalog.path) if s in schemas), min(schemas))
        shadowed = any(f.schema != schema for f in catalog.functions(node.label))
        bare = schema == "pg_catalog" and not (shadowed and len(node.name) > 1)
        node = node._replace(name=(node.label,) if bare else (schema, node.label))
    return node._replace(args=tuple(_qualified(catalog, part) for part in node.args))
