"""From the names that a user gives to tables and cards."""

from collections.abc import Iterator
from dataclasses import dataclass

from sscard.server.options import CardOptions
from sscard.server.session import Refusal, Session, patiently, value_of

_WHY_NO_CARD = {
    "p": "Cards belong to partitions, and it has no local one.",
    "v": "Analyze the tables that the view reads.",
    "f": "Analyze it on its own server, and set use_remote_estimate.",
}


@dataclass(frozen=True)
class Table:
    relid: int
    name: str
    kind: str
    temporary: bool
    populated: bool
    owned: bool
    marked_ancestors: list[int]  # the nearest first

    @property
    def holds_rows(self) -> bool:
        return self.kind in ("r", "m") and not self.temporary


@dataclass(frozen=True)
class Marker:
    """A card's definition. One that is dropped only awaits its removal."""

    card: str
    expression: str
    options: CardOptions
    dropped: bool
    untidy: bool


def list_tables(session: Session, relation: int | str | None) -> list[Table]:
    """A table and then its descendants, or with None, all that have or inherit a marker."""
    return [Table(**row) for row in session.call("sscard._tables", relation)]


def own_tables(session: Session, relation: int | str | None) -> list[Table]:
    """A table that the caller owns, and then its descendants."""
    if relation is None:
        raise Refusal("22004", "the table must not be NULL")
    tables = list_tables(session, relation)
    if not tables:
        raise Refusal("42P01", f"relation {relation} does not exist")
    _check_owner(tables[0])
    return tables


def list_markers(session: Session, relid: int, name: str) -> list[Marker]:
    rows = patiently(session, name, lambda: session.call("sscard._markers", relid, False))
    return [
        Marker(
            row["card"],
            row["expression"],
            # After a restore of version 0.1.0 without its rows, only the triggers tell anything.
            CardOptions(track=row["has_triggers"])
            if row["options"] is None
            else CardOptions.from_words(row["options"]),
            row["dropped"],
            row["untidy"],
        )
        for row in rows
    ]


def find_marker(session: Session, table: Table, expression: str) -> Marker | None:
    markers = list_markers(session, table.relid, table.name)
    return next((m for m in markers if m.expression == expression and not m.dropped), None)


def normalize(session: Session, table: Table, expression: str | None) -> str | None:
    """A column's name or an expression, checked, as the text that identifies its card."""
    normalized: str | None = value_of(session, "sscard._normalize", table.relid, expression)
    return normalized


def expand(session: Session, tables: list[Table], wanted: str | None) -> list[tuple[Table, str]]:
    """The cards that sscard.analyze stands for, given a table and its descendants."""
    root = tables[0]
    members = [table for table in tables if table.holds_rows]
    for table in members:
        _check_owner(table)
    if not members:
        hint = _WHY_NO_CARD.get(root.kind, "Name a table or a materialized view.")
        hint = "Temporary tables are not supported." if root.temporary else hint
        raise Refusal("42809", f"{root.name} cannot have a card", hint)

    if wanted is None:
        rows = session.call("sscard._text_columns", root.relid)
        expressions = [column for row in rows for column in row.values()]
    else:
        expressions = [normalize(session, root, wanted)]
    if not expressions:
        raise Refusal("P0002", f"{root.name} has no text column", "Name an expression of text.")
    return [(table, expression) for table in members for expression in expressions]


def lacking(session: Session, table: Table, own: list[Marker]) -> Iterator[Marker]:
    """The markers of its ancestors for which the table has no card."""
    met = {marker.expression for marker in own if not marker.dropped}
    for ancestor in table.marked_ancestors if table.holds_rows else ():
        for marker in list_markers(session, ancestor, f"the parent of {table.name}"):
            if not marker.dropped and marker.expression not in met:
                met.add(marker.expression)
                yield marker


def no_card(table: str, expression: str | None) -> Refusal:
    message = f"{table} has no card" + ("" if expression is None else f" on {expression}")
    return Refusal("42704", message, "sscard.stats lists the cards, and sscard.analyze builds one.")


def _check_owner(table: Table) -> None:
    if not table.owned:
        raise Refusal("42501", f"must be owner of table {table.name}")
