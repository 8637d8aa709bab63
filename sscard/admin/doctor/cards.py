"""Checks each card."""

from collections.abc import Iterator

import psycopg

from sscard.admin.cards import StoredCard, is_outdated, list_cards, list_missing
from sscard.admin.connection import Connection
from sscard.admin.doctor.finding import Finding, first_line
from sscard.admin.readers import describe_excluded
from sscard.admin.targets import Target


def check_cards(conn: Connection, *, can_estimate: bool) -> Iterator[Finding]:
    cards, missing = list_cards(conn), list_missing(conn)
    if not cards and not missing:
        cause = "there are none (a card also goes when its marker statistics object is dropped)"
        yield Finding("note", "cards", cause, 'Build some with "sscard analyze".')
    for card in cards:
        findings = list(_check_card(conn, card, can_estimate=can_estimate))
        yield from findings or [Finding("ok", str(card.target), f"the card is {card.state}")]
    for lack in missing:
        target = Target(lack.relation, lack.expression)
        remedy = f"Run: {target.command('refresh' if lack.automatic else 'analyze')}"
        if lack.automatic:
            remedy = f"If the worker failed to build it, the server log says why. {remedy}"
        yield Finding("problem", str(target), f"the card is missing: {lack.reason}", remedy)


def _check_card(conn: Connection, card: StoredCard, *, can_estimate: bool) -> Iterator[Finding]:
    subject, rebuild = str(card.target), f"Run: {card.target.command('analyze')}"
    if card.last_error:
        cause = f"its background refresh failed: {card.last_error}"
        yield Finding("problem", subject, cause, f"Mend the cause. {rebuild}")
    elif card.rows is None:
        yield Finding("problem", subject, str(card.reason), f"If none is under way: {rebuild}")
    if card.rows is None:
        return

    if failure := _try_card(conn, card, can_estimate=can_estimate):
        damaged = isinstance(failure, psycopg.errors.DataCorrupted)
        remedy = rebuild if damaged else "Check the space and rights of base/pgsql_tmp."
        yield Finding("problem", subject, first_line(failure), remedy)
    if not card.last_error:
        yield from _check_staleness(card)
    for cause, remedy in describe_excluded(conn, card):
        yield Finding("note", subject, cause, remedy)


def _try_card(conn: Connection, card: StoredCard, *, can_estimate: bool) -> psycopg.Error | None:
    """A cache file would hide damage to the stored bytes, so they are read as well."""
    trials = [
        ("SELECT count(*) FROM sscard._images(%s::regclass, %s)", card.card, not is_outdated(conn)),
        ("SELECT sscard.estimate(%s::regclass, %s, '%%a%%')", card.expression, can_estimate),
    ]
    for query, name, possible in trials:
        try:
            if possible:
                conn.execute(query, [card.relation, name])
        except psycopg.errors.InsufficientPrivilege:
            continue
        except psycopg.Error as error:
            return error
    return None


def _check_staleness(card: StoredCard) -> Iterator[Finding]:
    subject, refresh = str(card.target), f"Run: {card.target.command('refresh')}"
    changed = f"{card.changed_rows or 0:,} rows have changed since it saw {card.rows:,}"
    if card.state == "stale":
        yield Finding("problem", subject, f"the card is stale: {changed}", refresh)
    elif card.state == "needs rebuild":
        yield Finding("problem", subject, f"the card needs a rebuild: {card.reason}", refresh)
    elif card.state == "pending":
        yield Finding("note", subject, f"the card awaits a refresh: {changed}", refresh)
    elif card.state == "unknown":
        cause = "the card may be stale: the table's counters were reset, or this is a standby"
        yield Finding("note", subject, cause, refresh)
