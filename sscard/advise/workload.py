"""Adds up what statements search, and how long they take."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from sscard.advise.catalog import Catalog, Table
from sscard.advise.inputs import Statement
from sscard.advise.inputs.scripts import split_commands
from sscard.advise.searches import Search, Uses, searches_in, subject_of
from sscard.advise.sql.commands import query_in
from sscard.advise.sql.expressions import Node
from sscard.advise.sql.queries import conditions_of
from sscard.advise.sql.spelling import key
from sscard.advise.sql.tokens import Unreadable

# Names in quotes are matched only to be kept.
_CONSTANTS = re.compile(r"""("[^"]*")|'[^'\\]*'|--.*|/\*[^*]*\*/|(?<![\w$])\d+\b""")
_REMEMBERED = 20_000


@dataclass
class Effort:
    """The time is None until a statement has one."""

    calls: int = 0
    milliseconds: float | None = None

    def add(self, statement: Statement) -> None:
        self.calls += statement.calls
        if statement.milliseconds is not None:
            self.milliseconds = (self.milliseconds or 0) + statement.milliseconds

    @property
    def rank(self) -> tuple[float, int]:
        return -(self.milliseconds or 0), -self.calls


@dataclass
class Subject:
    """A column or expression, and the ways in which it is searched."""

    table: Table
    node: Node
    effort: Effort = field(default_factory=Effort)
    searches: dict[Search, Effort] = field(default_factory=dict)


@dataclass
class Workload:
    """`skipped` counts statements by the reason, and `first_skipped` says where one is."""

    read: int = 0
    searching: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    first_skipped: dict[str, str] = field(default_factory=dict)
    other_databases: int = 0
    subjects: dict[tuple[Table, Node], Subject] = field(default_factory=dict)
    looked_up: set[tuple[Table, Node]] = field(default_factory=set)

    def add(self, statement: Statement, outcome: Uses | str) -> None:
        # A log's parse and bind steps only add time to the call that follows.
        counted = int(statement.calls > 0)
        if isinstance(outcome, str):
            if counted:
                self.skipped[outcome] += 1
                self.first_skipped.setdefault(outcome, statement.place)
            return
        self.read += counted
        self.searching += counted and bool(outcome.searches)
        self.looked_up |= outcome.looked_up
        efforts = {}
        for search in outcome.searches:
            node = subject_of(search.operand)
            subject = self.subjects.setdefault(
                (search.table, key(node)), Subject(search.table, node)
            )
            for effort in (subject.effort, subject.searches.setdefault(search, Effort())):
                efforts[id(effort)] = effort
        for effort in efforts.values():
            effort.add(statement)


def gather(catalog: Catalog, statements: Iterable[Statement]) -> Workload:
    """A log that names this database is read for that one only. Another may be of a copy."""
    reader = _Reader(catalog)
    ours, everything = Workload(), Workload()
    named = False
    for statement in statements:
        named |= statement.database == catalog.database
        elsewhere = statement.database not in (None, catalog.database)
        ours.other_databases += elsewhere and statement.calls > 0
        if not (named and elsewhere):
            for part, outcome in reader.read(statement):
                if not elsewhere:
                    ours.add(part, outcome)
                if not named:
                    everything.add(part, outcome)
    return ours if named else everything


class _Reader:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._parse = lru_cache(_REMEMBERED)(self._parse_anew)
        self._without_searches: dict[object, Uses | str] = {}

    def read(self, statement: Statement) -> list[tuple[Statement, Uses | str]]:
        """Each of its commands, with its searches or the reason why it cannot be read."""
        if statement.problem:
            return [(statement, statement.problem)]
        texts = [statement.text.rstrip("; \t\n")]
        if ";" in texts[0] and statement.ran:
            texts = [command.text for command in split_commands(statement.text)]
        outcomes = [self._outcome(text, statement) for text in texts if text]
        # Commands that were sent together share their time.
        searching = sum(isinstance(uses, Uses) and bool(uses.searches) for uses in outcomes)
        if statement.milliseconds and searching:
            statement = statement._replace(milliseconds=statement.milliseconds / searching)
        return [(statement, outcome) for outcome in outcomes]

    def _outcome(self, text: str, statement: Statement) -> Uses | str:
        # Most of a log is a few statements with other constants, and no search.
        shape = (_CONSTANTS.sub(r"\1?", text), statement.search_path, statement.ran)
        if (outcome := self._without_searches.get(shape)) is None:
            outcome = self._parse(text, statement.search_path, statement.ran)
            idle = isinstance(outcome, str) or not outcome.looked_up
            if idle and len(self._without_searches) < _REMEMBERED:
                self._without_searches[shape] = outcome
        return outcome

    def _parse_anew(self, text: str, path: Sequence[str] | None, ran: bool) -> Uses | str:
        try:
            query = query_in(text, plans_count=not ran)
            conditions = (
                conditions_of(query, lambda n: self._catalog.table(n, path)) if query else []
            )
            return searches_in(conditions)
        except Unreadable as error:
            return str(error)
        except RecursionError:
            return "it is nested too deeply"
