"""The text searches among a statement's conditions."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from sscard.advise.catalog import Table
from sscard.advise.sql.expressions import Node
from sscard.advise.sql.queries import Scan
from sscard.advise.sql.spelling import TEXT_TYPES, columns_in, is_writable, key, quote_name
from sscard.advise.sql.tokens import Unreadable

Shape = Literal["prefix", "inside", "short", "unknown"]

_SIMILARITY = ("%", "<%", "%>", "<<%", "%>>")
_MATCHES = ("~~", "~~*", "~", "~*", "^@")
_POSITIONS = ("strpos", "regexp_count", "regexp_instr")
_COMPARISONS = ("<", ">", "=", "<=", ">=", "<>")
# Cards answer equalities on these too, but those are look-ups, not searches.
_SLICES = ("lower", "upper", "left", "right", "substr", "substring")
_TRIMS = ("btrim", "ltrim", "rtrim")
_MAX_OPERAND = 200
_UNKNOWN_TEXT = "\0"
# Three letters, or fewer at a word's edge, which pg_trgm pads.
_TRIGRAM = re.compile(r"\0|[^\W_]{3}|(?:^|[^\w%])[^\W_]|[^\W_]{2}(?:$|[^\w%])")


class Search(NamedTuple):
    """`operand` is over `table`'s columns. A function's name stands for its operator.

    `selective` says that the statement wants the rows that match, so an index could find them.
    `conditions` are the keys of what else it demands of the table, for partial indexes.
    """

    table: Table
    operand: Node
    operator: str
    shape: Shape
    selective: bool
    conditions: frozenset[Node]


class Uses(NamedTuple):
    """`looked_up` has every expression that a card might be asked about."""

    searches: list[Search]
    looked_up: set[tuple[Table, Node]]


def searches_in(conditions: Sequence[Node]) -> Uses:
    uses = Uses([], set())
    for condition in conditions:
        for node, selective in _tests(condition, True):
            if match := _as_match(node):
                _add_search(uses, conditions, *match, selective and node.kind != "all")
            elif node.is_a("op", "=", "<>") or node.is_a("any", "="):
                for side in node.args:
                    if side.is_a("call", *_SLICES) or _type_of(side) == "citext":
                        _add_looked_up(uses, side)
    return uses


def _tests(node: Node, selective: bool) -> Iterator[tuple[Node, bool]]:
    yield node, selective
    for argument in node.args:
        yield from _tests(argument, selective and node.is_a("form", "and", "or"))


def _as_match(node: Node) -> tuple[Node, str, Node] | None:
    """The operand, the operator and the pattern."""
    if len(node.args) < 2:
        return None
    left, right = node.args[:2]
    if node.kind in ("op", "any", "all") and node.label.removeprefix("!") in _MATCHES:
        return left, node.label, right
    if node.is_a("call", "starts_with", "regexp_like"):
        return left, "^@" if node.label == "starts_with" else node.label, right
    if node.is_a("op", *_SIMILARITY):
        text, term = (left, right) if columns_in(left) else (right, left)
        if any(_type_of(column) in (*TEXT_TYPES, "citext") for column in columns_in(text)):
            return None if term.kind == "number" else (text, "%", term)
    if node.is_a("op", *_COMPARISONS):
        for side in (left, right):
            if side.is_a("call", *_POSITIONS) and len(side.args) == 2:
                return side.args[0], side.label, side.args[1]
    return None


def _add_search(
    uses: Uses,
    conditions: Sequence[Node],
    operand: Node,
    operator: str,
    pattern: Node,
    selective: bool,
) -> None:
    scans = {column.source for column in columns_in(operand)}
    if not scans and (names := [part for part in operand.walk() if part.kind == "name"]):
        raise Unreadable(f"there is no column {'.'.join(map(quote_name, names[0].name))}")
    if sum(1 for _ in operand.walk()) > _MAX_OPERAND:
        raise Unreadable("it searches too large an expression")
    _add_looked_up(uses, operand)
    # Neither an index nor a card helps where the pattern changes with the row.
    if len(scans) != 1 or any(column.source in scans for column in columns_in(pattern)):
        return
    table = _table_of(columns_in(operand)[0])
    if table.is_system or not is_writable(operand):
        return
    if operand.kind == "column" and not table.columns[operand.label].is_text:
        return
    demands = [
        key(part)
        for condition in (conditions if table.may_have_partial_index else ())
        for part in conjuncts(condition)
        if {column.source for column in columns_in(part)} == scans
    ]
    selective &= not operator.startswith("!")
    operator = operator.removeprefix("!")
    shape = _shape(operator, pattern)
    uses.searches.append(
        Search(table, _plain(operand), operator, shape, selective, frozenset(demands))
    )


def _add_looked_up(uses: Uses, operand: Node) -> None:
    for table in {_table_of(column) for column in columns_in(operand)}:
        uses.looked_up.update((table, part) for part in key(operand).walk())


def conjuncts(condition: Node) -> Iterator[Node]:
    if condition.is_a("form", "and"):
        for argument in condition.args:
            yield from conjuncts(argument)
    else:
        yield condition


def _table_of(column: Node) -> Table:
    assert isinstance(column.source, Scan)
    assert isinstance(column.source.relation, Table)
    return column.source.relation


def _type_of(node: Node) -> str | None:
    return _table_of(node).columns[node.label].type if node.kind == "column" else None


def _plain(node: Node) -> Node:
    """Without sources, casts that do nothing, and constants that the file's encoding spoiled."""
    if node.is_a("cast", *TEXT_TYPES):
        if _type_of(node.args[0]) in TEXT_TYPES or node.args[0].kind == "string":
            return _plain(node.args[0])
    elif node.kind == "string" and re.search("[\0\ufffd\ud800-\udfff]", node.label):
        return Node("param", ("?",))
    return Node(node.kind, node.name, tuple(map(_plain, node.args)))


def subject_of(operand: Node) -> Node:
    """What is searched, without the wrappers that its card sees through."""
    while True:
        wrapped = (
            operand.kind == "collate"
            or (operand.is_a("call", "lower", "upper", *_TRIMS) and len(operand.args) == 1)
            or (operand.is_a("form", "coalesce") and not any(map(columns_in, operand.args[1:])))
        )
        if not wrapped:
            return operand
        operand = operand.args[0]


def _shape(operator: str, pattern: Node) -> Shape:
    text = _text_of(pattern)
    if operator == "^@":
        return "prefix"
    if not text.strip(_UNKNOWN_TEXT):
        return "unknown"
    if operator not in ("~~", "~~*"):
        return "prefix" if operator == "~" and re.match(r"\^[\w\0][^|]*$", text) else "inside"
    if text[0] not in "%_":
        return "prefix"
    return "inside" if _TRIGRAM.search(text) else "short"


def _text_of(pattern: Node) -> str:
    if pattern.kind == "string":
        return pattern.label
    keeps_wildcards = (
        pattern.kind in ("cast", "collate")
        or pattern.is_a("op", "||")
        or pattern.is_a("call", "concat", "lower", "upper")
    )
    return "".join(map(_text_of, pattern.args)) if keeps_wildcards else _UNKNOWN_TEXT
