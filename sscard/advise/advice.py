"""What would help each searched column or expression."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import psycopg

from sscard.admin.targets import Target
from sscard.advise import indexes
from sscard.advise.catalog import Catalog, Index, Part, StoredCard
from sscard.advise.code import Code, examine
from sscard.advise.measure import Sample, Unmeasured
from sscard.advise.searches import Search, subject_of
from sscard.advise.sql.expressions import Node
from sscard.advise.sql.spelling import columns_in, key, may_equal, quote_text
from sscard.advise.workload import Subject, Workload

# No plan over fewer rows is slow, and no plan turns on a smaller error.
FEW_ROWS = 1000
GOOD_ERROR = 1.2


@dataclass
class Advice:
    """`size` is an estimate in bytes. `stock_error` is a mean q-error."""

    kind: Literal["index", "unusable_index", "rewrite", "card", "nothing", "unknown"]
    reason: str
    statements: list[str] = field(default_factory=list)
    expression: str | None = None
    size: int | None = None
    stock_error: float | None = None
    index: str | None = None


@dataclass
class Finding:
    """`buildable` are the advised cards that are safe to build unseen."""

    relation: str
    expression: str
    calls: int
    total_ms: float | None
    spellings: list[str]
    rows: int | None = None
    advice: list[Advice] = field(default_factory=list)
    buildable: list[Target] = field(default_factory=list)


def advise(
    catalog: Catalog, workload: Workload, report: Callable[[str, float, float | None], None]
) -> list[Finding]:
    """By the time spent, or else by the calls."""
    subjects = sorted(workload.subjects.values(), key=lambda subject: subject.effort.rank)
    findings = []
    for done, subject in enumerate(subjects):
        report("measuring", done, len(subjects))
        if code := examine(catalog, subject.table, subject.node):
            findings.append(_Adviser(catalog, subject, code).finding())
    return findings


def unused_cards(catalog: Catalog, workload: Workload) -> list[StoredCard]:
    ancestors = cache(catalog.ancestors)
    return [
        card
        for card in catalog.cards()
        if not any(
            may_equal(searched, card.key) and table.oid in ancestors(card.part)
            for table, searched in workload.looked_up
        )
    ]


class _Adviser:
    def __init__(self, catalog: Catalog, subject: Subject, code: Code) -> None:
        self._catalog = catalog
        self._table = subject.table
        self._subject = subject
        self._code = code
        self._searches = sorted(subject.searches, key=lambda search: subject.searches[search].rank)
        self._parts: list[Part] = []
        self._samples: dict[Node, Sample | Unmeasured] = {}
        self._buildable: list[Target] = []
        self._fine: list[str] = []

    def finding(self) -> Finding:
        effort, write = self._subject.effort, self._catalog.write
        spellings = [_spelling(write(search.operand), search) for search in self._searches]
        finding = Finding(
            self._table.sql,
            write(self._subject.node),
            max(effort.calls, 1),
            effort.milliseconds and round(effort.milliseconds, 3),
            list(dict.fromkeys(spellings)),
            buildable=self._buildable,
        )
        try:
            self._parts = self._catalog.parts(self._table)
            finding.rows = self._rows()
            finding.advice = self._advice(finding.rows)
        except psycopg.errors.LockNotAvailable:
            finding.advice = [Advice("unknown", "The table is locked. Try again later.")]
        return finding

    def _advice(self, rows: int | None) -> list[Advice]:
        if self._table.kind == "f":
            return [Advice("nothing", "It is a foreign table. Ask on its own server.")]
        if not self._parts or (rows is not None and rows < FEW_ROWS):
            return [Advice("nothing", f"The table has under {FEW_ROWS:,} rows.")]
        if self._code.volatile:
            return [Advice("nothing", "Neither an index nor a card can hold a volatile function.")]
        advice = [*self._index_advice(), *self._card_advice()]
        advice.sort(key=lambda item: item.kind != "index")
        return advice or [Advice("nothing", " ".join(dict.fromkeys(self._fine)))]

    # Measuring

    def _measurable(self) -> list[Node]:
        """The expression if it is safe to run, or else the text columns that it is made of."""
        if self._code.harmless and not self._code.hidden:
            return [self._code.node]
        columns = columns_in(self._code.node)
        return [column for column in columns if self._table.columns[column.label].is_text]

    def _sample(self, node: Node | None = None) -> Sample:
        if node is None:
            nodes = self._measurable()
            if not nodes:
                raise Unmeasured("advise runs only built-in functions, on constants that it knows")
            joined = Node("call", ("concat_ws",), (Node("string", (" ",)), *nodes))
            node = nodes[0] if len(nodes) == 1 else joined
        if node not in self._samples:
            try:
                self._samples[node] = Sample(self._catalog, self._table, self._parts, node)
            except Unmeasured as error:
                self._samples[node] = error
        if isinstance(sample := self._samples[node], Unmeasured):
            raise sample
        return sample

    def _rows(self) -> int | None:
        try:
            return self._sample().rows(self._parts) if self._parts else None
        except Unmeasured:
            known = [part.planner_rows for part in self._parts if part.planner_rows > 0]
            return round(sum(known)) if known else None

    # Indexes

    def _index_advice(self) -> Iterator[Advice]:
        existing = self._catalog.indexes(self._parts)
        said = set()
        for search in self._searches:
            if not search.selective or search.shape == "short":
                self._fine.append("No index can speed up a negation or a word under three letters.")
                continue
            lacking = indexes.parts_without_index(self._catalog, search, self._parts, existing)
            if not lacking:
                self._fine.append("An index serves it.")
                continue
            for advice in self._for_unserved(search, lacking, existing):
                if (identity := (advice.kind, advice.expression, advice.index)) not in said:
                    said.add(identity)
                    yield advice

    def _for_unserved(
        self, search: Search, lacking: list[Part], existing: Sequence[Index]
    ) -> Iterator[Advice]:
        spelled = self._catalog.write(search.operand)
        code = examine(self._catalog, self._table, search.operand)
        if code is None or code.changeable:
            cause = code.changeable if code else "it"
            reason = (
                f"No index can hold {spelled}, since {cause} is not immutable. Search an "
                "IMMUTABLE function that wraps it, or a column that stores it, and index that."
            )
            yield Advice("rewrite", reason, expression=spelled)
        else:
            respelled, hint = _respelled(search, spelled)
            if hint:
                yield Advice("rewrite", hint, expression=_spelling(spelled, search))
                lacking = indexes.parts_without_index(
                    self._catalog, respelled, self._parts, existing
                )
                code = examine(self._catalog, self._table, respelled.operand) or code
            if lacking:
                yield self._new_index(code, lacking, after_rewrite=bool(hint))
        columns = {column.label for column in columns_in(search.operand)}
        oids = {part.oid for part in lacking or self._parts}
        for index in existing:
            held = {column.label for column in columns_in(index.expression)}
            if index.part in oids and held and held <= columns:
                yield self._unusable(index, search, spelled)

    def _new_index(self, code: Code, lacking: Sequence[Part], after_rewrite: bool) -> Advice:
        spelled = self._catalog.write(code.node)
        advice = Advice("index", f"No index serves searches of {spelled}.", expression=spelled)
        if after_rewrite:
            advice.reason = f"Once the search is rewritten, an index on {spelled} can serve it."
        try:
            advice.size = self._sample().index_size(lacking)
            if self._sample().has_ignored_letters():
                advice.reason += " In this database's C locale it would find only ASCII words."
        except Unmeasured as error:
            advice.reason += f" Its size was not measured: {error}."
        if code.hidden:
            advice.reason += f" {_HIDDEN}"
            return advice
        if self._table.has_row_security:
            advice.reason += " Roles under the table's row-level security cannot search by it."
        if not code.harmless:
            advice.reason += " The index would run code that is not built in: check that first."

        schema = self._catalog.extensions.get("pg_trgm")
        if schema is None:
            advice.statements.append("CREATE EXTENSION IF NOT EXISTS pg_trgm;")
        column = spelled if code.node.kind in ("column", "call") else f"({spelled})"
        opclass = self._catalog.qualify(schema, "gin_trgm_ops") if schema else "gin_trgm_ops"
        method = f"USING gin ({column} {opclass});"
        if self._table.kind == "p":
            advice.reason += " Building it on a partitioned table blocks writes meanwhile."
            advice.statements.append(f"CREATE INDEX ON {self._table.sql} {method}")
        else:
            tables = [self._catalog.shorten(part.sql) for part in lacking]
            advice.statements += [f"CREATE INDEX CONCURRENTLY ON {t} {method}" for t in tables]
        return advice

    def _unusable(self, index: Index, search: Search, spelled: str) -> Advice:
        advice = Advice("unusable_index", "", expression=spelled, index=index.sql)
        if indexes.fits(self._catalog, index, search):
            cause = "its build did not finish. Build it again instead of a new one"
            advice.statements.append(f"REINDEX INDEX CONCURRENTLY {index.sql};")
        elif "~~" not in index.operators:
            prefixes = indexes.finds_prefixes(self._catalog, index)
            cause = "it finds only prefixes" if prefixes else "it is no trigram index"
        elif not indexes.has_expression(index, search):
            cause = "it is on another expression"
            if index.expression == key(subject_of(search.operand)) and _fold(search):
                cause = (
                    f"it is on {self._catalog.write(self._subject.node)}, where ILIKE would use it"
                )
        elif not indexes.has_rows(index, search):
            cause = "it is partial, and the statement does not repeat its condition"
        else:
            cause = "it is for another operator or collation"
        advice.reason = f"{index.sql} cannot serve {_spelling(spelled, search)}: {cause}."
        return advice

    # Cards

    def _card_advice(self) -> Iterator[Advice]:
        searches = [search for search in self._searches if search.operator != "%"]
        if not searches:
            self._fine.append("Cards do not estimate similarity.")
            return
        fold = next(filter(None, map(_fold, searches)), None)
        cards = [c for c in self._catalog.cards(self._parts) if c.fold_case or not fold]
        if not self._parts_without_card(self._code.node, cards):
            self._fine.append("It has a card.")
            return
        for node in self._measurable() or [self._code.node]:
            if not (lacking := self._parts_without_card(node, cards)):
                self._fine.append("Its columns have cards.")
            elif advice := self._new_card(node, lacking, fold, bool(cards)):
                yield advice

    def _parts_without_card(self, node: Node, cards: Sequence[StoredCard]) -> list[Part]:
        carded = {card.part for card in cards if may_equal(key(node), card.key)}
        return [part for part in self._parts if part.pages and part.oid not in carded]

    def _new_card(
        self, node: Node, lacking: Sequence[Part], fold: str | None, other_cards: bool
    ) -> Advice | None:
        spelled = self._catalog.write(node)
        advice = Advice("card", "", expression=spelled)
        try:
            sample = self._sample(node if node in self._measurable() else None)
            error = sample.error(fold, cards=False)
            if error is None or error < GOOD_ERROR:
                self._fine.append("PostgreSQL's own estimates of it are good.")
                return None
            wrapped = node.kind != "column" and other_cards
            if wrapped and (sample.error(fold, cards=True) or 1) < GOOD_ERROR:
                self._fine.append("Another card estimates it well.")
                return None
            advice.stock_error, advice.size = round(error, 2), sample.card_size(lacking)
            advice.reason = (
                f"PostgreSQL's estimates for {spelled} are off by a mean factor of {error:,.1f}."
            )
        except Unmeasured as error:
            advice.reason = f"No card serves {spelled}. The stock error was not measured: {error}."
        if any(part.kind == "param" for part in node.walk()):
            advice.reason += f" {_HIDDEN}"
            return advice

        if self._table.has_row_security:
            advice.reason += " Roles under row-level security get it only with allow_rls."
        if "sscard" not in self._catalog.extensions:
            advice.statements.append("CREATE EXTENSION IF NOT EXISTS sscard CASCADE;")
        named = node.label if node.kind == "column" else spelled
        unfolded = any(not c.fold_case and c.key == key(node) for c in self._catalog.cards(lacking))
        options = ", fold_case => true" if unfolded else ""
        arguments = f"{quote_text(self._table.sql)}, {quote_text(named)}{options}"
        advice.statements.append(f"CALL sscard.analyze({arguments});")
        if node.kind == "column" or advice.size is not None:
            self._buildable.append(Target(self._table.sql, named))
        else:
            advice.reason += " So --apply leaves it to you."
        return advice


_HIDDEN = "The statement hides a constant of the expression; a log or a file with it would show it."
_OPERATOR_NAMES = {"~~": "LIKE", "~~*": "ILIKE"}


def _spelling(operand: str, search: Search) -> str:
    if search.operator.isidentifier():
        return f"{search.operator}({operand})"
    return f"{operand} {_OPERATOR_NAMES.get(search.operator, search.operator)}"


def _fold(search: Search) -> str | None:
    """How the search ignores case, if it does."""
    wrapper = search.operand
    while wrapper != subject_of(wrapper):
        if wrapper.is_a("call", "lower", "upper"):
            return wrapper.label
        wrapper = wrapper.args[0]
    return (
        "ilike" if search.operator.endswith("*") or indexes.own_type(search) == "citext" else None
    )


def _respelled(search: Search, spelled: str) -> tuple[Search, str | None]:
    """The search as a trigram index needs it, and what to tell the user if that is a change."""
    written = _spelling(spelled, search)
    cause = written
    if search.operator not in indexes.TRIGRAM_OPERATORS:
        search = search._replace(operator="~" if search.operator.startswith("regexp") else "~~")
    if (own := indexes.own_type(search)) in indexes.UNINDEXED_TYPES:
        cause += f" on a column of type {indexes.UNINDEXED_TYPES[own]}"
        folds = own == "citext" and search.operator in ("~~", "~")
        operand = Node("cast", ("text",), (search.operand,))
        search = search._replace(operand=operand, operator=search.operator + "*" * folds)
        spelled += "::text"
    needed = _spelling(spelled, search)
    return (
        search,
        None if needed == written else f"No trigram index can serve {cause}. Write {needed}.",
    )
