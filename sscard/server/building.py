"""The steps that build, import and drop a card, in the server or from a client.

A card is first defined, and that is committed. One transaction then claims it, scans its table,
makes the images in a child process, and saves them.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from sscard.card.options import DEFAULT_MAX_SIZE, UNLIMITED
from sscard.server.images import FOLDS, Images, describe, most_whole_text
from sscard.server.options import CardOptions
from sscard.server.session import (
    Refusal,
    Row,
    Session,
    is_busy,
    message_of,
    patiently,
    sqlstate_of,
)
from sscard.server.spool import Spool, read_frames
from sscard.server.targets import Marker, Table, find_marker

# In the order in which sscard._save takes them.
_FIGURES = "rows nulls max_size mean_length epsilon sample_fraction exact has_places"
_UNDEFINED_TABLE = "42P01"
_UNDEFINED_NAMES = ("42883", _UNDEFINED_TABLE, "42704", "3F000")
_TIDY_ATTEMPTS = 3


@dataclass(frozen=True)
class Build:
    """One card, and the options that it is to have."""

    session: Session
    table: Table
    expression: str
    options: CardOptions

    def __str__(self) -> str:
        return f"the card on {self.table.name} ({self.expression})"

    def define(self) -> Row:
        """Make its marker and triggers where they are missing."""
        words = self.options.to_words()
        [row] = self.session.call("sscard._define", self.table.relid, self.expression, words)
        return row

    def commit_definition(self, step: Callable[[], Row | None] | None = None) -> str | None:
        """The card's id. Starting to track locks writers out, so that must not last."""
        track = bool(self.options.track)
        row = patiently(self.session, self.table.name, step or self.define, stalls_others=track)
        if row and row["changed"]:
            self.session.commit()
        return row["card"] if row else None

    def claim(self, card: str) -> None:
        self.session.call("sscard._claim", self.table.relid, card)

    def run(self, card: str, task: str = "build", *, unless_same: bool = False) -> bool:
        """Scan, work and save a claimed card. Return whether it got new images."""
        with self.session.new_spool() as spool:
            self._scan(card, task, spool)
            if unless_same and any(True for _ in read_frames(spool, "same text")):
                images = {}
            else:
                images = self.session.work(task, spool, self.options.given() | {"places": True})
            self._save(card, spool, images)
        return bool(images)

    def take(self, card: str, image: bytes) -> None:
        with self.session.new_spool() as spool:
            self._scan(card, "import", spool)
            self._save(card, spool, {"none": image})

    def _scan(self, card: str, task: str, spool: Spool) -> None:
        arguments = self.table.relid, card, task, self.options.fold_case
        try:
            spool.writelines(self.session.stream("sscard._scan", *arguments, *self._text_limits()))
        except Exception as error:
            # The card itself is there: we have claimed it.
            if (
                sqlstate := sqlstate_of(error)
            ) not in _UNDEFINED_NAMES or "(" not in self.expression:
                raise
            hint = (
                "An expression runs with search_path set to pg_catalog, pg_temp. Qualify the "
                "names in its functions' bodies, or use ALTER FUNCTION ... SET search_path."
            )
            raise Refusal(sqlstate, message_of(error), hint) from None

    def _text_limits(self) -> tuple[int, int]:
        """The builder thins a sample until its card is exact, unless a rank error was asked for."""
        if self.options.epsilon is not None or self.options.preset is not None:
            most = most_whole_text(UNLIMITED)
            return most, most // 2
        max_size = self.options.max_size or DEFAULT_MAX_SIZE
        most = most_whole_text(max_size)
        return most, min(max_size * 3 // 2, most // 2)

    def _save(self, card: str, spool: Spool, images: Images) -> None:
        described = describe(images)
        figures = [
            repr(float(described.get(fold, {}).get(name) or 0))
            for fold in FOLDS
            for name in _FIGURES.split()
        ]
        [ticket] = read_frames(spool, "ticket")
        self.session.call(
            "sscard._save",
            *(self.table.relid, card, self.options.to_words(), ticket),
            *("{" + ",".join(figures) + "}", *map(images.get, FOLDS)),
        )


def plan_build(
    session: Session, table: Table, expression: str, given: CardOptions, root: Table
) -> tuple[Build, Marker | None]:
    """The build that `analyze` of the root asks of one table, and its card's marker so far."""
    old = find_marker(session, table, expression)
    last = old or (find_marker(session, root, expression) if root != table else None)
    options = given.over(last.options if last else CardOptions())
    return Build(session, table, expression, options), old


def analyze_card(
    session: Session, table: Table, expression: str, given: CardOptions, root: Table
) -> None:
    """A failure leaves the old card in use, or none."""
    build, old = plan_build(session, table, expression, given, root)
    card = build.commit_definition()
    assert card is not None

    def claim_and_run() -> None:
        build.claim(card)
        build.run(build.define()["card"])

    try:
        patiently(session, table.name, claim_and_run)
    except BaseException:
        with suppress(Exception):
            _abandon(session, table, card if old is None else None)
        raise
    tidy(session, table)

    # Its marker asks for a card on each partition that is yet to come.
    if root.kind == "p":
        plan_build(session, root, expression, given, root)[0].commit_definition()


def import_image(session: Session, table: Table, expression: str, image: bytes) -> None:
    build, _ = plan_build(session, table, expression, CardOptions(), table)
    build = replace(build, options=replace(build.options, track=False))

    def define_and_take() -> None:
        card = build.define()["card"]
        build.claim(card)
        build.take(card, image)

    patiently(session, table.name, define_and_take)
    tidy(session, table)


def drop_cards(session: Session, name: str, cards: Sequence[tuple[Table, Marker]]) -> None:
    """All of them, or none."""

    def claim_and_drop() -> None:
        for function in ("sscard._claim", "sscard._drop"):
            for table, marker in cards:
                session.call(function, table.relid, marker.card)

    patiently(session, name, claim_and_drop)
    for table in {table.relid: table for table, _ in cards}.values():
        if not tidy(session, table):
            break


def tidy(session: Session, table: Table) -> bool:
    """Remove dropped cards' markers and untracked ones' triggers, if the table can be had soon."""
    for _ in range(1 if session.in_background else _TIDY_ATTEMPTS):
        try:
            with session.step():
                session.call("sscard._tidy", table.relid)
            return True
        except Exception as error:
            if sqlstate_of(error) == _UNDEFINED_TABLE:
                return True
            if not is_busy(error):
                raise
    return False


def read_states(session: Session, table: Table) -> dict[str, Row]:
    """The table's rows of sscard.stats, by card."""
    rows = patiently(
        session, table.name, partial(session.call, "sscard._states", table.relid, False)
    )
    return {row["card"]: row for row in rows}


def _abandon(session: Session, table: Table, new_card: str | None) -> None:
    """Undo what was committed before the build, if that takes no waiting."""
    with session.step():
        states = session.call("sscard._states", table.relid, False)
        if any(state["card"] == new_card and not state["built_at"] for state in states):
            session.call("sscard._drop", table.relid, new_card)
    tidy(session, table)
    session.commit()
