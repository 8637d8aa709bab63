"""Finds a statement's conditions, with their names resolved through subqueries and views."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from typing import Protocol

from sscard.advise.sql.expressions import (
    RESERVED,
    Node,
    is_query,
    parse,
    parse_loosely,
    read_expression,
    subqueries,
)
from sscard.advise.sql.tokens import COMMA, DOT, END, STAR, Reader, Token, Unreadable, split

# A column of a UNION stands for one expression in each branch.
Meanings = list[Node]
Columns = list[tuple[str, Meanings]]

_MAX_MEANINGS = 64
_MAX_NODES = 200_000
_UNKNOWN = Node("other")
_SET_OPERATORS = ("union", "intersect", "except")
_CLAUSES = (
    *("select", "into", "from", "where", "group", "having", "window", "order", "limit", "offset"),
    *("fetch", "for", "returning"),
)
_JOIN_WORDS = ("natural", "cross", "inner", "left", "right", "full", "outer", "join")


class Relation(Protocol):
    @property
    def column_names(self) -> Iterable[str]: ...

    @property
    def view(self) -> Sequence[Token] | None: ...


@dataclass(frozen=True, eq=False)
class Scan:
    """One mention of a table, and the source of its columns."""

    relation: Relation


@dataclass
class _Source:
    """An item of FROM. The columns of a function, or of a query over one, are not all known."""

    alias: str
    columns: Columns
    complete: bool = True


@dataclass
class _Scope:
    outer: "_Scope | None" = None
    ctes: ChainMap[str, _Source] = field(default_factory=ChainMap)
    sources: list[_Source] = field(default_factory=list)

    def inner(self) -> "_Scope":
        return _Scope(self, self.ctes.new_child())

    def look_up(self, name: tuple[str, ...]) -> Meanings | None:
        *qualifiers, column = name
        sources = [source for source in self.sources if qualifiers[-1:] in ([], [source.alias])]
        for source in sources:
            for candidate, meanings in source.columns:
                if candidate == column:
                    return meanings
        if not qualifiers and any(source.alias == column for source in sources):
            return [_UNKNOWN]
        found = self.outer.look_up(name) if self.outer else None
        return found or (None if all(source.complete for source in sources) else [_UNKNOWN])


def conditions_of(
    query: Sequence[Token], find: Callable[[tuple[str, ...]], Relation]
) -> list[Node]:
    """Each WHERE, ON and HAVING. A name that is no column stays a `name`: it may be a variable."""
    resolver = _Resolver(find)
    resolver.query(query, _Scope())
    return resolver.conditions


class _Resolver:
    def __init__(self, find: Callable[[tuple[str, ...]], Relation]) -> None:
        self._find = find
        self._nodes = 0
        self.conditions: list[Node] = []

    def query(self, items: Sequence[Token], outer: _Scope) -> _Source:
        reader, scope = Reader(items), outer.inner()
        if reader.take("with"):
            self._read_ctes(reader, scope)
        if reader.peek().word in ("insert", "update", "delete", "merge"):
            return self._modification(reader, scope)
        first, *others = (self._branch(branch, scope.inner()) for branch in _branches(reader))
        for other in others:
            for place, (_, meanings) in enumerate(other.columns[: len(first.columns)]):
                name, earlier = first.columns[place]
                first.columns[place] = name, (earlier + meanings)[:_MAX_MEANINGS]
        return first

    def _read_ctes(self, reader: Reader, scope: _Scope) -> None:
        recursive = reader.take("recursive")
        while True:
            name, names = reader.name(), reader.take_brackets()
            reader.require(reader.take("as"))
            reader.take("not")
            reader.take("materialized")
            if recursive:
                scope.ctes[name] = _Source(name, [], complete=False)
            scope.ctes[name] = _renamed(self.query(reader.brackets(), scope), name, names)
            while reader.take_any("search", "cycle"):
                while reader.next().word != "set":
                    reader.require(reader.peek() is not END)
                reader.name()
                while reader.take_any("to", "default", "using"):
                    reader.next()
            if not reader.take_token(COMMA):
                return

    def _branch(self, items: Sequence[Token], scope: _Scope) -> _Source:
        reader = Reader(items)
        if (inner := reader.take_brackets()) is not None:
            return self.query(inner, scope)
        if reader.take("table"):
            return self._table(reader, scope)
        if reader.take_any("values", "default"):
            self._visit(reader.rest(), scope)
            return _Source("", [], complete=False)
        reader.require(reader.peek().word == "select")
        clauses = _clauses(items, _CLAUSES)
        self._read_clauses(clauses, scope, "from")
        return self._outputs(clauses["select"], scope)

    def _modification(self, reader: Reader, scope: _Scope) -> _Source:
        verb = reader.next().word
        reader.require(verb == "update" or bool(reader.take_any("into", "from")))
        target = self._table(reader, scope.inner() if verb == "insert" else scope, ctes=False)
        if verb == "insert":
            if reader.take("as"):
                reader.name()
            if reader.peek().kind == "(" and not is_query(reader.peek().items):
                reader.next()
            if reader.take("overriding"):
                reader.position += 2
            clauses = _clauses(
                [Token("word", verb), *reader.rest()], (verb, "conflict", "returning")
            )
            self.query(clauses[verb][: -1 if "conflict" in clauses else None], scope)
            scope.sources.append(target)
        else:
            scope.sources.append(
                target if reader.peek().word == "set" else _aliased(target, reader)
            )
            if verb == "merge":
                reader.require(reader.take("using"))
                self._read_from(reader, scope)
                self._visit(reader.rest(), scope)
                return _Source("", [], complete=False)
            source = "from" if verb == "update" else "using"
            clauses = _clauses(reader.rest(), ("set", source, "where", "returning"))
            if Reader(clauses.get("where", ())).take("current", "of"):
                del clauses["where"]
            self._read_clauses(clauses, scope, source)
        return self._outputs(clauses.get("returning", ()), scope)

    def _read_clauses(self, clauses: Mapping[str, list[Token]], scope: _Scope, source: str) -> None:
        if source in clauses:
            reader = Reader(clauses[source])
            self._read_from(reader, scope)
            reader.require(reader.peek() is END)
        for name, items in clauses.items():
            if name in ("where", "having"):
                self._add_condition(parse(items), scope)
            elif name not in (source, "select", "returning"):
                self._visit(items, scope)

    def _read_from(self, reader: Reader, scope: _Scope) -> None:
        self._read_source(reader, scope)
        while True:
            if reader.take("on"):
                self._add_condition(read_expression(reader), scope)
            elif reader.take("using"):
                reader.brackets()
                _aliased(_Source("", []), reader)
            elif reader.take_token(COMMA) or reader.take_any(*_JOIN_WORDS):
                while reader.take_any(*_JOIN_WORDS):
                    pass
                self._read_source(reader, scope)
            else:
                return

    def _read_source(self, reader: Reader, scope: _Scope) -> None:
        lateral = reader.take("lateral")
        if (items := reader.take_brackets()) is not None and is_query(items):
            source = self.query(items, scope if lateral else _Scope(scope.outer, scope.ctes))
        elif items is not None:
            start, joined = len(scope.sources), Reader(items)
            self._read_from(joined, scope)
            joined.require(joined.peek() is END)
            source = _merged(scope.sources[start:])
            if reader.peek().word != "as" and not _is_alias(reader.peek()):
                return
        else:
            start = reader.position
            name = "rows" if reader.take("rows", "from") else reader.dotted_name()[-1]
            if name != "only" and (arguments := reader.take_brackets()) is not None:
                self._visit(arguments, scope)
                reader.take("with", "ordinality")
                source = _Source(name, [], complete=False)
            else:
                reader.position = start
                source = self._table(reader, scope)
        scope.sources.append(_aliased(source, reader))
        if reader.take("tablesample"):
            reader.dotted_name()
            reader.brackets()
            if reader.take("repeatable"):
                reader.brackets()

    def _table(self, reader: Reader, scope: _Scope, ctes: bool = True) -> _Source:
        reader.take("only")
        enclosed = reader.take_brackets()
        name = (reader if enclosed is None else Reader(enclosed)).dotted_name()
        reader.take_token(STAR)
        if ctes and len(name) == 1 and name[0] in scope.ctes:
            return _renamed(scope.ctes[name[0]], name[0], None)
        relation = self._find(name)
        if relation.view is not None:
            names = [Token("name", column) for column in relation.column_names]
            self._spend(len(names) + 100)
            result = self.query(relation.view, _Scope())
            known = result.columns if result.complete else []
            unknown: Columns = [("", [_UNKNOWN])] * len(names)
            columns = zip(names, known + unknown, strict=False)
            return _Source(name[-1], [(token.text, column[1]) for token, column in columns])
        scan = Scan(relation)
        return _Source(
            name[-1], [(c, [Node("column", (c,), source=scan)]) for c in relation.column_names]
        )

    def _outputs(self, items: Sequence[Token], scope: _Scope) -> _Source:
        reader = Reader(items)
        if reader.take_any("all", "distinct") and reader.take("on"):
            reader.brackets()
        result = _Source("", [])
        for item in split(reader.rest()):
            Reader(item).require(bool(item))
            if item == [STAR] or item[-2:] == [DOT, STAR]:
                alias = item[-3].text if len(item) > 2 else None
                sources = [source for source in scope.sources if alias in (None, source.alias)]
                result.columns += _merged(sources).columns
                result.complete &= bool(sources) and _merged(sources).complete
            else:
                name, node = _output(item)
                result.columns.append((name, self._resolve(node, scope)))
        return result

    def _add_condition(self, node: Node, scope: _Scope) -> None:
        meanings = self._resolve(node, scope)
        # Subqueries can double an expression at each level, which sharing has hidden so far.
        for meaning in meanings:
            self._spend(sum(1 for _ in islice(meaning.walk(), _MAX_NODES + 1)))
        self.conditions += meanings

    def _visit(self, items: Sequence[Token], scope: _Scope) -> None:
        for node in subqueries(items):
            self._resolve(node, scope)

    def _resolve(self, node: Node, scope: _Scope) -> Meanings:
        if node.kind == "name":
            return scope.look_up(node.name) or [node]
        if node.kind == "query":
            assert isinstance(node.source, Sequence)
            self.query(node.source, scope)
            return [_UNKNOWN]
        choices = [self._resolve(argument, scope) for argument in node.args]
        width = max(map(len, choices), default=1)
        if all(len(choice) in (1, width) for choice in choices):
            # They are columns of one UNION, as a rule, so its branches go together.
            return [
                node._replace(args=tuple(choice[place % len(choice)] for choice in choices))
                for place in range(width)
            ]
        return [node._replace(args=args) for args in islice(product(*choices), _MAX_MEANINGS)]

    def _spend(self, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > _MAX_NODES:
            raise Unreadable("it is too large")


def _branches(reader: Reader) -> list[list[Token]]:
    branches: list[list[Token]] = [[]]
    while (token := reader.next()) is not END:
        if token.word in _SET_OPERATORS and not _is_label(branches[-1]):
            reader.take_any("all", "distinct")
            branches.append([])
        else:
            branches[-1].append(token)
    return branches


def _clauses(items: Sequence[Token], keywords: Sequence[str]) -> dict[str, list[Token]]:
    clauses: dict[str, list[Token]] = {}
    current: list[Token] = []
    for token in items:
        before = [previous.word for previous in current[-2:]]
        inside = (
            _is_label(current)
            or before in (["is", "distinct"], ["not", "distinct"])
            or (before[-1:], token.word) in ((["within"], "group"), (["rows"], "from"))
            or (token.word == "conflict" and before[-1:] != ["on"])
        )
        if token.word in keywords and token.word not in clauses and not inside:
            current = clauses[token.word] = []
        else:
            Reader([token]).require(bool(clauses))
            current.append(token)
    return clauses


def _is_label(before: Sequence[Token]) -> bool:
    """After these, a keyword is a name."""
    return bool(before) and (before[-1] == DOT or before[-1].word == "as")


def _output(item: Sequence[Token]) -> tuple[str, Node]:
    reader = Reader(item)
    try:
        node = read_expression(reader)
        reader.take("as")
        label = "" if reader.peek() is END else reader.name()
        reader.require(reader.peek() is END)
    except Unreadable:
        return item[-1].text, parse_loosely(item)
    named = node
    while named.kind in ("cast", "collate"):
        named = named.args[0]
    return label or named.label, node


def _is_alias(token: Token) -> bool:
    return token.is_name and token.word not in RESERVED


def _aliased(source: _Source, reader: Reader) -> _Source:
    if not reader.take("as") and not _is_alias(reader.peek()):
        return source
    alias = reader.name() if reader.peek().kind != "(" else source.alias
    return _renamed(source, alias, reader.take_brackets())


def _renamed(source: _Source, alias: str, names: Sequence[Token] | None) -> _Source:
    columns = list(source.columns)
    for place, definition in enumerate(split(names or ())):
        meanings = columns[place][1] if place < len(columns) else [_UNKNOWN]
        columns[place : place + 1] = [(Reader(definition).name(), meanings)]
    return _Source(alias, columns, source.complete)


def _merged(sources: Sequence[_Source]) -> _Source:
    columns = [column for source in sources for column in source.columns]
    return _Source("", columns, all(source.complete for source in sources))
