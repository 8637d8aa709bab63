"""Parses expressions, by PostgreSQL's precedence of operators."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sscard.advise.sql.tokens import COMMA, DOT, END, STAR, Reader, Token, Unreadable, split


class Node(NamedTuple):
    """
    | kind                  | name                        | args                 |
    |-----------------------|-----------------------------|----------------------|
    | name                  | its parts                   |                      |
    | column                | the column's, once resolved |                      |
    | string, number, param | its value or spelling       |                      |
    | call, op              | the function or operator    | arguments            |
    | any, all              | the operator                | operand and array    |
    | cast, collate         | the type or collation       | operand              |
    | form                  | and, not, is null, array... | operands             |
    | query                 |                             |                      |
    | other                 |                             | what it is made of   |

    `source` is a column's table, or a query's tokens.
    """

    kind: str
    name: tuple[str, ...] = ()
    args: tuple["Node", ...] = ()
    source: object = None

    @property
    def label(self) -> str:
        """The name without its schema."""
        return self.name[-1] if self.name else ""

    def is_a(self, kind: str, *labels: str) -> bool:
        return self.kind == kind and self.label in labels

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.args:
            yield from argument.walk()


OR, AND, NOT, IS, COMPARISON, MATCH, OPERATOR, SUM, PRODUCT, POWER, AT, COLLATE, SIGN = range(1, 14)
QUERY_WORDS = frozenset(
    {"select", "with", "values", "table", "insert", "update", "delete", "merge"}
)
RESERVED = frozenset(
    """all and any as asc between both collate cross desc distinct do else end except fetch for
    from full group having ilike in inner intersect into is isnull join lateral leading left like
    limit natural not notnull offset on only or order outer returning right select similar some
    tablesample then trailing union using when where window with""".split()  # noqa: SIM905
)
_POWERS = {
    **dict.fromkeys(("<", ">", "=", "<=", ">=", "<>"), COMPARISON),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/%", PRODUCT),
    "^": POWER,
}
_MATCH_WORDS = ("like", "ilike", "similar", "in", "between")
_WORD_POWERS = {
    **dict.fromkeys(("is", "isnull", "notnull"), IS),
    **dict.fromkeys(_MATCH_WORDS, MATCH),
    **{"or": OR, "and": AND, "overlaps": MATCH, "operator": OPERATOR, "at": AT, "collate": COLLATE},
}
_LIKE_OPERATORS = {"like": "~~", "ilike": "~~*", "similar": "~"}
_TYPE_WORDS = ("varying", "precision", "with", "without", "time", "zone", "array")
_INTERVAL_WORDS = ("year", "month", "day", "hour", "minute", "second", "to")
_TESTED_WORDS = (
    *("null", "true", "false", "unknown", "document", "normalized", "nfc", "nfd", "nfkc", "nfkd"),
    *("json", "value", "scalar", "array", "object", "with", "without", "unique", "keys"),
)
_TRIMS = {"both": "btrim", "leading": "ltrim", "trailing": "rtrim"}
_CAST = Token("mark", "::")
# Before a name, these make a placeholder, or one of psql's variables.
_NAME_MARKS = (Token("mark", ":"), Token("op", "@"))


def parse(items: Sequence[Token]) -> Node:
    reader = Reader(items)
    node = read_expression(reader)
    reader.require(reader.peek() is END)
    return node


def parse_loosely(items: Sequence[Token]) -> Node:
    """Syntax that is not known here may still hold subqueries."""
    try:
        return parse(items)
    except Unreadable:
        return Node("other", args=tuple(subqueries(items)))


def subqueries(items: Sequence[Token]) -> Iterator[Node]:
    for item in items:
        if item.kind == "(" and is_query(item.items):
            yield Node("query", source=item.items)
        else:
            yield from subqueries(item.items)


def is_query(items: Sequence[Token]) -> bool:
    if not items or items[0].kind != "(":
        return bool(items) and items[0].word in QUERY_WORDS
    after = items[1].word if len(items) > 1 else "union"
    continues = after in ("union", "intersect", "except", "order", "limit", "offset", "fetch")
    return continues and is_query(items[0].items)


def read_expression(reader: Reader, least: int = OR) -> Node:
    node = _read_operand(reader)
    while (power := _power(reader)) >= least:
        node = _read_operation(reader, node, power)
    return node


def _power(reader: Reader) -> int:
    token = reader.peek()
    if token.kind == "op":
        return _POWERS.get(token.text, OPERATOR)
    if token.word == "not":
        return MATCH if reader.peek(1).word in _MATCH_WORDS else 0
    return _WORD_POWERS.get(token.word, 0)


def _read_operation(reader: Reader, left: Node, power: int) -> Node:
    if power in (OR, AND):
        # Kept flat, since an application may join thousands.
        word, operands = reader.peek().word, [left]
        while reader.take(word):
            operands.append(read_expression(reader, power + 1))
        return Node("form", (word,), tuple(operands))
    if power == IS:
        return _read_test(reader, left)
    if power == MATCH:
        negated = reader.take("not")
        node = _read_match(reader, left)
        return Node("form", ("not",), (node,)) if negated else node
    if reader.take("collate"):
        return Node("collate", reader.dotted_name(), (left,))
    if reader.take("at", "local"):
        return Node("other", args=(left,))
    if power == AT:
        reader.require(reader.take("at", "time", "zone"))
        return Node("other", args=(left, read_expression(reader, COLLATE)))
    spelled = reader.brackets() if reader.take("operator") else [reader.next()]
    return _read_right(reader, tuple(token.text for token in spelled if token != DOT), left, power)


def _read_right(reader: Reader, operator: tuple[str, ...], left: Node, power: int) -> Node:
    if quantifier := reader.take_any("any", "some", "all"):
        kind = "all" if quantifier == "all" else "any"
        return Node(kind, operator, (left, _read_operand(reader)))
    return Node("op", operator, (left, read_expression(reader, power + 1)))


def _read_test(reader: Reader, left: Node) -> Node:
    words = [{"isnull": "is null", "notnull": "is not null"}.get(reader.next().word, "is")]
    if words == ["is"]:
        words += ["not"] * reader.take("not")
        if reader.take("distinct", "from"):
            return Node("other", args=(left, read_expression(reader, IS + 1)))
        reader.require(reader.peek().word in _TESTED_WORDS)
        words += iter(lambda: reader.take_any(*_TESTED_WORDS), "")
    return Node("form", (" ".join(words),), (left,))


def _read_match(reader: Reader, left: Node) -> Node:
    word = reader.next().word
    if word in _LIKE_OPERATORS:
        reader.require(word != "similar" or reader.take("to"))
        node = _read_right(reader, (_LIKE_OPERATORS[word],), left, MATCH)
        if reader.take("escape"):
            read_expression(reader, OPERATOR)
        if word == "similar":
            return node._replace(args=(left, Node("call", ("similar_to_escape",), node.args[1:])))
        return node
    if word == "between":
        reader.take_any("symmetric", "asymmetric")
        low = read_expression(reader, OPERATOR)
        reader.require(reader.take("and"))
        return Node("other", args=(left, low, read_expression(reader, OPERATOR)))
    return Node("any", ("=",), (left, _read_operand(reader)))


def _read_operand(reader: Reader) -> Node:
    node = _read_primary(reader)
    while True:
        if reader.take_token(_CAST):
            node = Node("cast", _read_type(reader), (node,))
        elif (subscript := reader.take_brackets("[")) is not None:
            node = Node("form", ("[]",), (node, parse_loosely(subscript)))
        elif reader.take_token(DOT):
            reader.require(reader.peek().is_name or reader.peek() == STAR)
            node = Node("other", (reader.next().text,), (node,))
        else:
            return node


def _read_type(reader: Reader) -> tuple[str, ...]:
    *schema, name = reader.dotted_name()
    while True:
        if (modifier := reader.take_brackets()) is not None:
            name += f"({''.join(token.text for token in modifier)})"
        elif reader.take_brackets("[") is not None:
            name += "[]"
        elif word := reader.take_any(*_TYPE_WORDS, *_INTERVAL_WORDS * (name[:8] == "interval")):
            name += f" {word}"
        else:
            return (*schema, name.replace("character varying", "varchar"))


def _read_primary(reader: Reader) -> Node:
    token = reader.peek()
    if token.is_name:
        return _read_named(reader)
    if token in _NAME_MARKS and reader.peek(1).kind in ("word", "name", "string", "number"):
        return Node("param", (reader.next().text + reader.next().text,))
    reader.require(token.kind in ("string", "number", "param", "op", "(") and token != STAR)
    reader.next()
    if token.kind == "(":
        return _parenthesized(token.items)
    if token.kind == "op" and token.text == "?":
        return Node("param", ("?",))
    if token.kind == "op":
        operand = read_expression(reader, SIGN if token.text in "+-" else OPERATOR + 1)
        if token.text == "-" and operand.kind == "number":
            return Node("number", (f"-{operand.label}",))
        return Node("op", (token.text,), (operand,))
    text = token.text
    while token.kind == "string" and reader.peek().kind == "string":
        text += reader.next().text
    return Node(token.kind, (text,))


def _parenthesized(items: Sequence[Token]) -> Node:
    if is_query(items):
        return Node("query", source=items)
    if COMMA in items:
        return Node("other", args=tuple(map(parse, split(items))))
    return parse(items)


def _read_named(reader: Reader) -> Node:
    word, following = reader.peek().word, reader.peek(1)
    if reader.take("not"):
        return Node("form", ("not",), (read_expression(reader, NOT),))
    if reader.take("case"):
        return _read_case(reader)
    if word == "array" and following.kind == "[":
        reader.next()
        return Node("form", ("array",), tuple(map(parse_loosely, split(reader.next().items))))
    if reader.take_any("null", "true", "false"):
        return Node("form", (word,))
    reader.require(word not in RESERVED or (word in ("left", "right") and following.kind == "("))
    if constant := _read_typed_constant(reader):
        return constant
    name = reader.dotted_name()
    if (arguments := reader.take_brackets()) is None:
        return Node("name", name)
    node = _call(name, arguments)
    while reader.take("within", "group") or reader.take_any("filter", "over"):
        node = Node("other", args=(node, *subqueries([reader.next()])))
    return node


def _read_typed_constant(reader: Reader) -> Node | None:
    """Such as `interval '1' day`, in which pg_stat_statements puts a parameter."""
    start = reader.position
    name = _read_type(reader)
    unnamed = name == ("interval",) and reader.peek() in (*_NAME_MARKS, Token("op", "?"))
    if reader.peek().kind not in ("string", "param") and not unnamed:
        reader.position = start
        return None
    value = _read_primary(reader)
    while reader.take_any(*_INTERVAL_WORDS):
        pass
    return Node("cast", name, (value,))


def _read_case(reader: Reader) -> Node:
    parts = [] if reader.peek().word == "when" else [read_expression(reader)]
    while reader.take_any("when", "then", "else"):
        parts.append(read_expression(reader))
    reader.require(reader.take("end"))
    return Node("other", ("case",), tuple(parts))


def _call(name: tuple[str, ...], items: Sequence[Token]) -> Node:
    if is_query(items):
        return Node("other", name, (Node("query", source=items),))
    reader = Reader(items)
    if name == ("cast",):
        operand = read_expression(reader)
        reader.require(reader.take("as"))
        return Node("cast", _read_type(reader), (operand,))
    try:
        return _read_arguments(name, reader)
    except Unreadable:
        return Node("other", name, tuple(subqueries(items)))


def _read_arguments(name: tuple[str, ...], reader: Reader) -> Node:
    """SQL's spellings with keywords become the plain calls that they stand for."""
    backwards = name == ("position",)
    if name == ("trim",):
        name = (_TRIMS[reader.take_any(*_TRIMS) or "both"],)
        reader.take("from")
        backwards = any(token.word == "from" for token in reader.rest())
    arguments = []
    while reader.peek() is not END:
        arguments.append(read_expression(reader, OPERATOR if backwards else OR))
        keywords = ("in", "from") if backwards else ("from", "for") * (name == ("substring",))
        if reader.take_any(*keywords) == "for" and len(arguments) == 1:
            arguments.append(Node("number", ("1",)))
        reader.take_token(COMMA)
    if name in (("coalesce",), ("nullif",)):
        return Node("form", name, tuple(arguments))
    name = ("strpos",) if name == ("position",) else name
    return Node("call", name, tuple(arguments[::-1] if backwards else arguments))
