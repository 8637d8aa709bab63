"""What the harness needs to know of a statement's text, read with PostgreSQL's own parser."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from pglast import ast, parse_sql
from pglast.parser import ParseError
from pglast.stream import RawStream

_Node = TypeVar("_Node", bound=ast.Node)

_WRITES = (ast.InsertStmt, ast.UpdateStmt, ast.DeleteStmt, ast.MergeStmt, ast.IntoClause)
_SEARCH_FUNCTIONS = {"strpos", "position", "starts_with"}
_FOLDS = {"lower", "upper"}


class Search(NamedTuple):
    """What a text predicate looks in, and what for, if that is one literal."""

    operand: str
    pattern: str


def parse(statement: str) -> Any:
    return parse_sql(statement)[0].stmt


def deparse(node: Any) -> str:
    return str(RawStream()(node))


def find(tree: object, kind: type[_Node]) -> Iterator[_Node]:
    """Every node of a kind in a tree, parents before children."""
    if isinstance(tree, kind):
        yield tree
    if isinstance(tree, ast.Node):
        tree = tuple(getattr(tree, field) for field in tree)
    if isinstance(tree, tuple):
        for child in tree:
            yield from find(child, kind)


def function_name(call: Any) -> str:
    return str(call.funcname[-1].sval)


def why_not_select(text: str) -> str | None:
    """Why the text is not one SELECT that a read-only transaction can run, if it is not."""
    try:
        statements = parse_sql(text)
    except ParseError as error:
        return str(error.args[0])
    if len(statements) != 1 or not isinstance(statements[0].stmt, ast.SelectStmt):
        return "not a SELECT"
    if any(isinstance(node, (*_WRITES, ast.LockingClause)) for node in find(statements, ast.Node)):
        return "writes or locks rows"
    return None


def read_search(predicate: str) -> Search | None:
    """Take apart a predicate such as `upper(c) ~~ 'A%'`. None means that no card would help."""
    for node in find(parse(f"SELECT {predicate}"), ast.Node):
        sides: Any = None
        if isinstance(node, ast.A_Expr) and _operator(node).strip("!*") in {"~", "~~", "^@"}:
            sides = node.lexpr, node.rexpr
        elif isinstance(node, ast.FuncCall) and function_name(node) in _SEARCH_FUNCTIONS:
            sides = node.args
        if sides and not any(find(sides[1], ast.ColumnRef)):
            return Search(deparse(_unfolded(sides[0])), _literal(sides[1]))
    return None


def _operator(expression: Any) -> str:
    return str(expression.name[-1].sval)


def _unfolded(node: Any) -> Any:
    """An operand without the case folding that its card sees through."""
    if isinstance(node, ast.FuncCall) and function_name(node) in _FOLDS and node.args:
        return _unfolded(node.args[0])
    if isinstance(node, ast.CollateClause):
        return _unfolded(node.arg)
    return node


def _literal(node: Any) -> str:
    constant = node.arg if isinstance(node, ast.TypeCast) else node
    return str(getattr(getattr(constant, "val", None), "sval", ""))
