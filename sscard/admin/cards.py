"""The cards that a database holds: listing, refreshing, dropping, importing and exporting."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

from psycopg import sql
from psycopg.rows import class_row
from psycopg.types.json import Jsonb

from sscard import Card
from sscard.admin.connection import Connection
from sscard.admin.targets import Target
from sscard.errors import Error


@dataclass(frozen=True)
class StoredCard:
    """A row of sscard.stats. Until a tracked card's first build ends, its figures are None."""

    relation: str
    expression: str
    state: str
    reason: str | None
    staleness: float | None
    changed_rows: int | None
    rows: int | None
    nulls: int | None
    size: int | None
    total_size: int | None
    max_size: int | None
    exact: bool | None
    epsilon: float | None
    sample_fraction: float | None
    fold_case: bool
    tracked: bool
    log_size: int
    built_at: datetime | None
    refreshed_at: datetime | None
    card: str

    @property
    def target(self) -> Target:
        return Target(self.relation, self.expression)


_STATS = sql.SQL("SELECT {} FROM sscard.stats").format(
    sql.SQL(", ").join(sql.Identifier(field.name) for field in fields(StoredCard))
)


def require_extension(conn: Connection) -> None:
    if conn.execute("SELECT FROM pg_extension WHERE extname = 'sscard'").rowcount:
        return
    remedy = "CREATE EXTENSION sscard CASCADE;"
    if conn.execute("SELECT FROM pg_available_extensions WHERE name = 'sscard'").rowcount:
        remedy = f"As a superuser, run: {remedy}"
    else:
        remedy = f'Run "sscard install" on the server\'s machine, then as a superuser: {remedy}'
    raise Error(f'the database "{conn.info.dbname}" does not have the sscard extension.\n{remedy}')


def list_cards(conn: Connection, targets: Sequence[Target] = ()) -> list[StoredCard]:
    """The cards that the user may see, of these targets and their partitions, or else all."""
    query = _STATS
    if targets:
        ids = [card for target in targets for card in _card_ids(conn, target)]
        query += sql.SQL(" WHERE card = ANY ({}::text[])").format(ids)
    cards = conn.cursor(row_factory=class_row(StoredCard)).execute(query)
    return sorted(cards, key=lambda card: card.target)


def require_cards(conn: Connection, targets: Sequence[Target]) -> list[StoredCard]:
    """As list_cards, but a target with no card is an error."""
    for target in targets:
        if not list_cards(conn, [target]):
            raise Error(f'{target} has no card that you may see. Build one with "sscard analyze".')
    return list_cards(conn, targets)


def has_card(conn: Connection, table: str, expression: str) -> bool:
    return any(card.built_at for card in list_cards(conn, [Target(table, expression)]))


def _card_ids(conn: Connection, target: Target) -> list[str]:
    [(expression,)] = conn.execute("SELECT sscard._normalize(%s::regclass, %s::text)", target)
    query = """
        SELECT card_id FROM sscard._marker
        WHERE relid IN (SELECT sscard._family(%s::regclass))
          AND expression = coalesce(%s, expression)"""
    return [card for (card,) in conn.execute(query, [target.table, expression])]


def refresh(
    conn: Connection, targets: Sequence[Target], threshold: float | None
) -> list[StoredCard]:
    """Bring these targets' cards, or all the user's, up to date. Return those that changed."""
    before = {card.card: card for card in list_cards(conn, targets)}
    call = sql.SQL("CALL sscard.refresh(%s::regclass, %s::text{})").format(
        sql.SQL("") if threshold is None else sql.SQL(", threshold => {}").format(threshold)
    )
    for arguments in [list(target) for target in targets] or [[None, None]]:
        conn.execute(call, arguments)
    return [card for card in list_cards(conn, targets) if _changed(before.get(card.card), card)]


def _changed(old: StoredCard | None, new: StoredCard) -> bool:
    if old is None or old.built_at != new.built_at:
        return True
    return old.state == "pending" and old.refreshed_at != new.refreshed_at


def drop(conn: Connection, targets: Sequence[Target]) -> list[StoredCard]:
    """Drop these targets' cards, or all, in one transaction. Return what they were."""
    with conn.transaction():
        before = list_cards(conn)
        for target in dict.fromkeys(targets or [card.target for card in before]):
            conn.execute("CALL sscard.drop(%s::regclass, %s::text)", target)
        kept = {card.card for card in list_cards(conn)}
    return [card for card in before if card.card not in kept]


def export_card(conn: Connection, target: Target) -> tuple[Target, Card]:
    """Fetch a card of the text as it is, not case-folded."""
    cards = require_cards(conn, [target])
    stored = _only([card.target for card in cards], target)
    query = "SELECT sscard._export(%s::regclass, %s)"
    [(image,)] = conn.execute(query, stored, binary=True)
    return stored, Card.from_bytes(image)


def import_card(conn: Connection, target: Target, card: Card) -> StoredCard:
    """Store a card that was built elsewhere, in place of the target's own."""
    if card.info()["fold_case"]:
        raise Error("the card ignores case, and LIKE does not. Build it without --fold-case.")
    with conn.transaction():
        target = _only(expand(conn, target), target)
        query = "SELECT sscard._prepare(%s::regclass, %s, %s, NULL)"
        [(plan,)] = conn.execute(query, [*target, Jsonb({"track": False})])
        query = "SELECT sscard._store(%s::regclass, %s, %s, NULL, NULL)"
        conn.execute(query, [target.table, Jsonb(plan), card.to_bytes()])
        return list_cards(conn, [target])[0]


def planner_rows(conn: Connection, table: str) -> int | None:
    """The table's rows as of its last ANALYZE, if it has had one."""
    [(rows,)] = conn.execute("SELECT reltuples FROM pg_class WHERE oid = %s::regclass", [table])
    return None if rows < 0 else round(rows)


def expand(conn: Connection, target: Target) -> list[Target]:
    """One target a card: each partition, and each text column if none was named."""
    query = "SELECT relid::text, expression FROM sscard._targets(%s::regclass, %s::text)"
    return [Target(*row) for row in conn.execute(query, target)]


def _only(candidates: Sequence[Target], named: Target) -> Target:
    if len(candidates) > 1:
        raise Error(
            f"a card is of one column of one table or partition, and {named} has "
            f"{len(candidates)}. Name one, such as {candidates[0]}."
        )
    return candidates[0]
