"""Brings cards up to date: for sscard.refresh, for the background worker, and after a restore."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sscard.server.building import Build, read_states, tidy
from sscard.server.options import CardOptions
from sscard.server.session import (
    QUERY_CANCELED,
    Row,
    Session,
    is_busy,
    message_of,
    patiently,
    sqlstate_of,
)
from sscard.server.targets import Marker, Table, find_marker, lacking, list_markers

Notify = Callable[[str], None]

# The card, or its table, was dropped while we were at work.
_GONE = ("42704", "42P01")


@dataclass(frozen=True)
class Chore:
    """A card to look at. With no state, the table lacks it, and the marker is an ancestor's."""

    table: Table
    marker: Marker
    state: Row | None

    def __str__(self) -> str:
        return f"the card on {self.table.name} ({self.marker.expression})"


def list_chores(session: Session, table: Table) -> Iterator[Chore]:
    """One for each card that the table has, or should have."""
    markers = list_markers(session, table.relid, table.name)
    if any(marker.untidy for marker in markers):
        tidy(session, table)
        session.commit()
    if not table.holds_rows:
        return

    states = read_states(session, table)
    for marker in sorted(markers, key=lambda marker: marker.expression):
        if marker.card in states:
            yield Chore(table, marker, states[marker.card])
    for marker in lacking(session, table, markers):
        [allowed] = session.call("sscard._may_inherit", marker.card, table.relid)
        options = (
            marker.options if allowed["allow_rls"] else replace(marker.options, allow_rls=None)
        )
        if allowed["expression"]:
            yield Chore(table, replace(marker, options=options), None)


def refresh_card(session: Session, chore: Chore, threshold: float, notify: Notify) -> None:
    """Do what the card needs, and commit that."""
    if not chore.table.populated or (chore.state and not _choose_task(chore.state, threshold)):
        return
    try:
        _Refresh(session, chore, threshold, notify).run()
    except Exception as error:
        if sqlstate_of(error) not in _GONE or find_marker(
            session, chore.table, chore.marker.expression
        ):
            raise
    session.commit()


def _choose_task(state: Row, threshold: float) -> str | None:
    if state["reason"]:
        return "build"
    if state["state"] == "pending":
        return "update"
    if state["state"] == "unknown" or (state["changed_rows"] and state["staleness"] >= threshold):
        return "compare"
    return "note" if state["unchecked"] else None


class _Refresh:
    def __init__(self, session: Session, chore: Chore, threshold: float, notify: Notify) -> None:
        self._session = session
        self._threshold = threshold
        self._notify = notify
        self._card = chore.marker.card if chore.state else None
        options = CardOptions().over(chore.marker.options)
        self._build = Build(session, chore.table, chore.marker.expression, options)

    def run(self) -> None:
        define = self._claim_and_define if self._card else None
        self._card = self._build.commit_definition(define)
        if self._card:
            patiently(self._session, self._build.table.name, self._work)

    def _claim_and_define(self) -> Row | None:
        """Someone may have been first, and dropped the card or changed its options."""
        assert self._card is not None
        self._build.claim(self._card)
        marker = find_marker(self._session, self._build.table, self._build.expression)
        if marker is None:
            return None
        self._build = replace(self._build, options=CardOptions().over(marker.options))
        return self._build.define()

    def _work(self) -> None:
        defined = self._claim_and_define()
        if defined is None:
            return
        build, card = self._build, defined["card"]
        state = read_states(self._session, build.table)[card]
        task = _choose_task(state, self._threshold)

        if task == "update" and not self._update(card):
            task = "build"
        if task in ("build", "compare") and build.run(card, unless_same=task == "compare"):
            self._notify(f"built {build}")
        elif state["unchecked"]:
            self._session.call("sscard._note_check", build.table.relid, card)

    def _update(self, card: str) -> bool:
        try:
            with self._session.step():
                self._build.run(card, "update")
        except Exception as error:
            if is_busy(error) or sqlstate_of(error) == QUERY_CANCELED:
                raise
            self._notify(f"{self._build} cannot take its changes: {message_of(error)}")
            return False
        self._notify(f"updated {self._build}")
        return True
