"""The paper's rewrite: a table that has a LIKE keeps one LIKE as its only filter."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from pglast import ast
from pglast.enums import A_Expr_Kind, BoolExprType
from pglast.stream import IndentedStream

from sscard.job.syntax import deparse, find, parse

_LIKES = (A_Expr_Kind.AEXPR_LIKE, A_Expr_Kind.AEXPR_ILIKE)

# Gives the column names of a table, named as in SQL.
ColumnsOf = Callable[[str], Collection[str]]


def rewrite(query: str, columns_of: ColumnsOf) -> str | None:
    """The rewritten query, or None if it has no LIKE."""
    tree = parse(query)
    if not _likes(tree):
        return None
    for select in list(find(tree, ast.SelectStmt)):
        _rewrite_select(select, columns_of)
    return str(IndentedStream(comma_at_eoln=True)(tree))


def _rewrite_select(select: Any, columns_of: ColumnsOf) -> None:
    items = list(_from_items(select.fromClause or ()))
    tables = [item for item in items if isinstance(item, ast.RangeVar)]
    places = [(item, "quals") for item in items if getattr(item, "quals", None)]
    places += [(select, "whereClause")] if select.whereClause else []

    filters: dict[str, list[Any]] = {}
    for node, field in places:
        for condition in _conjuncts(getattr(node, field)):
            if table := _filtered_table(condition, tables, columns_of):
                filters.setdefault(table, []).append(condition)

    replacements: dict[int, Any] = {}
    for conditions in filters.values():
        if likes := [(like, condition) for condition in conditions for like in _likes(condition)]:
            like, holder = min(likes, key=lambda pair: _preference(pair[0]))
            replacements |= dict.fromkeys(map(id, conditions)) | {id(holder): like}

    for node, field in places:
        kept = (replacements.get(id(part), part) for part in _conjuncts(getattr(node, field)))
        setattr(node, field, _conjunction([part for part in kept if part is not None]))


def _from_items(items: Any) -> Iterator[Any]:
    for item in items:
        yield item
        if isinstance(item, ast.JoinExpr):
            yield from _from_items((item.larg, item.rarg))


def _conjuncts(condition: Any) -> list[Any]:
    if getattr(condition, "boolop", None) != BoolExprType.AND_EXPR:
        return [condition]
    return [part for argument in condition.args for part in _conjuncts(argument)]


def _conjunction(parts: list[Any]) -> Any:
    if len(parts) > 1:
        return ast.BoolExpr(BoolExprType.AND_EXPR, tuple(parts))
    return parts[0] if parts else parse("SELECT true").targetList[0].val


def _filtered_table(condition: Any, tables: list[Any], columns_of: ColumnsOf) -> str | None:
    """The alias of the one table that a condition reads. Joins and subqueries have none."""
    if any(find(condition, ast.SubLink)):
        return None
    owners = {_owner(column, tables, columns_of) for column in find(condition, ast.ColumnRef)}
    return owners.pop() if len(owners) == 1 else None


def _owner(column: Any, tables: list[Any], columns_of: ColumnsOf) -> str | None:
    *qualifiers, name = (getattr(field, "sval", "*") for field in column.fields)
    if qualifiers:
        return str(qualifiers[-1])
    for table in tables:
        plain = ast.RangeVar(schemaname=table.schemaname, relname=table.relname, inh=True)
        if name in columns_of(deparse(plain)):
            return str(table.alias.aliasname if table.alias else table.relname)
    return None


def _likes(tree: Any) -> list[Any]:
    return [node for node in find(tree, ast.A_Expr) if node.kind in _LIKES]


def _preference(like: Any) -> tuple[bool, bool]:
    """The paper's '%word%' comes first, then other patterns, then NOT LIKE."""
    pattern = getattr(getattr(like.rexpr, "val", None), "sval", "")
    is_word = pattern.startswith("%") and pattern.endswith("%") and "%" not in pattern[1:-1]
    return like.name[-1].sval.startswith("!"), not is_word
