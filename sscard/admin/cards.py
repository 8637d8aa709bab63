"""The cards that a database holds: listing, refreshing, dropping, importing and exporting."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from psycopg import sql
from psycopg.rows import class_row

from sscard import Card
from sscard.admin.connection import Connection
from sscard.admin.session import Client
from sscard.admin.targets import Target
from sscard.errors import Error
from sscard.server.building import import_image
from sscard.server.images import standalone
from sscard.server.targets import expand, lacking, list_markers, list_tables, no_card, own_tables

UPDATE_EXTENSION = "As a superuser, run: ALTER EXTENSION sscard UPDATE;"

_FAMILY = """
    WITH RECURSIVE member (relid) AS (
        SELECT %s::regclass::oid
        UNION
        SELECT inhrelid FROM pg_inherits JOIN member ON inhparent = relid)
    SELECT array_agg(relid) FROM member"""

# Of these, only a partitioned table's are missing from sscard.stats.
_MARKED_PARENTS = """
    SELECT DISTINCT c.oid::regclass::text
    FROM pg_class c JOIN pg_statistic_ext ON stxrelid = c.oid, sscard._markers(c.oid, true)
    WHERE stxnamespace = 'sscard'::regnamespace AND relkind = 'p' AND NOT dropped
      AND pg_has_role(relowner, 'USAGE')"""


@dataclass(frozen=True)
class StoredCard:
    """A row of sscard.stats. Until a card's first build ends, its figures are None."""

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
    # A database at version 0.1.0 has no such columns.
    auto_refresh: bool = False
    allow_rls: bool = False
    last_error: str | None = None

    @property
    def target(self) -> Target:
        return Target(self.relation, self.expression)


@dataclass(frozen=True)
class MissingCard:
    """A partition or child that lacks a card which its ancestor was analyzed for."""

    relation: str
    expression: str
    reason: str
    automatic: bool
    state: str = "missing"


def is_outdated(conn: Connection) -> bool:
    query = "SELECT FROM pg_extension WHERE extname = 'sscard' AND extversion = '0.1.0'"
    return bool(conn.execute(query).rowcount)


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
    cursor = conn.cursor(row_factory=class_row(StoredCard))
    cards = [] if targets else cursor.execute("SELECT * FROM sscard.stats").fetchall()
    for target in targets:
        [(expression,)] = conn.execute("SELECT sscard._normalize(%s::regclass, %s::text)", target)
        [(family,)] = conn.execute(_FAMILY, [target.table])
        cursor.execute("SELECT * FROM sscard.stats WHERE relation = ANY (%s::oid[])", [family])
        cards += [card for card in cursor if expression in (None, card.expression)]
    return sorted({card.card: card for card in cards}.values(), key=lambda card: card.target)


def list_missing(conn: Connection, targets: Sequence[Target] = ()) -> list[MissingCard]:
    session, missing = Client(conn), []
    everything: list[tuple[str | None, str | None]] = [(None, None)]
    for named, expression in [] if is_outdated(conn) else targets or everything:
        [(wanted,)] = conn.execute(
            "SELECT sscard._normalize(%s::regclass, %s::text)", [named, expression]
        )
        for table in list_tables(session, named):
            own = list_markers(session, table.relid, table.name) if table.marked_ancestors else []
            for marker in lacking(session, table, own):
                [(allowed,)] = conn.execute(
                    "SELECT expression FROM sscard._may_inherit(%s, %s::oid)",
                    [marker.card, table.relid],
                )
                reason = (
                    "it has yet to be built"
                    if allowed
                    else "its parent's expression would run as another owner"
                )
                if wanted in (None, marker.expression):
                    missing.append(MissingCard(table.name, marker.expression, reason, allowed))
    return list(dict.fromkeys(missing))


def require_cards(conn: Connection, targets: Sequence[Target]) -> list[StoredCard]:
    """As list_cards, but a target with no card is an error."""
    for target in targets:
        if not list_cards(conn, [target]):
            raise Error(f'{target} has no card that you may see. Build one with "sscard analyze".')
    return list_cards(conn, targets)


def has_card(conn: Connection, table: str, expression: str) -> bool:
    return any(card.built_at for card in list_cards(conn, [Target(table, expression)]))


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
        while (
            not targets
            and not is_outdated(conn)
            and (parent := conn.execute(_MARKED_PARENTS).fetchone())
        ):
            conn.execute("CALL sscard.drop(%s::regclass)", parent)
        kept = {card.card for card in list_cards(conn)}
    return [card for card in before if card.card not in kept]


def export_card(conn: Connection, target: Target) -> tuple[Target, Card]:
    """Fetch a card of the text as it is, not case-folded."""
    cards = require_cards(conn, [target])
    stored = _only([card.target for card in cards], target)
    if is_outdated(conn):
        query = "SELECT 'none', sscard._export(%s::regclass, %s)"
        images = dict(conn.execute(query, stored, binary=True).fetchall())
    else:
        images = read_images(conn, cards[0])
    if not images:
        raise no_card(stored.table, stored.expression)
    return stored, Card.from_bytes(standalone(images))


def read_images(conn: Connection, card: StoredCard) -> dict[str, bytes]:
    """By fold. The server checks each against its hash."""
    rows = Client(conn).call("sscard._images", card.relation, card.card)
    return {row["fold"]: row["image"] for row in rows}


def import_card(conn: Connection, target: Target, card: Card) -> StoredCard:
    """Store a card that was built elsewhere, in place of the target's own."""
    if card.info()["fold_case"]:
        raise Error("the card ignores case, and LIKE does not. Build it without --fold-case.")
    session = Client(conn)
    if is_outdated(conn):
        return _import_into_old_version(conn, target, card.to_bytes())
    cards = expand(session, own_tables(session, target.table), target.expression)
    target = _only([Target(table.name, expression) for table, expression in cards], target)
    import_image(session, *cards[0], standalone({"none": card.to_bytes()}))
    return list_cards(conn, [target])[0]


def _import_into_old_version(conn: Connection, target: Target, image: bytes) -> StoredCard:
    query = "SELECT relid::text, expression FROM sscard._targets(%s::regclass, %s::text)"
    target = _only([Target(*row) for row in conn.execute(query, target)], target)
    plan = """sscard._prepare(%s::regclass, %s, '{"track": false}', NULL)"""
    query = f"SELECT sscard._store(%s::regclass, {plan}, %s, NULL, NULL)"
    conn.execute(query, [target.table, *target, image])
    return list_cards(conn, [target])[0]


def planner_rows(conn: Connection, table: str) -> int | None:
    """The table's rows as of its last ANALYZE, if it has had one."""
    [(rows,)] = conn.execute("SELECT reltuples FROM pg_class WHERE oid = %s::regclass", [table])
    return None if rows < 0 else round(rows)


def _only(candidates: Sequence[Target], named: Target) -> Target:
    if len(candidates) > 1:
        raise Error(
            f"a card is of one column of one table or partition, and {named} has "
            f"{len(candidates)}. Name one, such as {candidates[0]}."
        )
    return candidates[0]
