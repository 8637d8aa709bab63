"""Building the cards that a workload lacks."""

from collections.abc import Iterable

import psycopg

from sscard.admin.analyze import analyze
from sscard.admin.cards import has_card
from sscard.admin.connection import connect, server_message
from sscard.admin.targets import Target
from sscard.errors import Error
from sscard.job.predicates import Predicate
from sscard.job.progress import Report
from sscard.job.syntax import read_search


def build_missing_cards(dsn: str, predicates: Iterable[Predicate], report: Report) -> list[str]:
    """Build a default card for each searched column that has none. Return a note on each."""
    targets = {
        (predicate.table, search.operand): None
        for predicate in predicates
        if predicate.needs_card and (search := read_search(predicate.text))
    }
    return [note for each in targets if (note := _build(dsn, *each, report))]


def _build(dsn: str, table: str, operand: str, report: Report) -> str | None:
    target = Target(table, operand)
    try:
        with connect(dsn) as connection:
            # Two spellings, such as name and name::text, share a card.
            if has_card(connection, table, operand):
                return None
        built = analyze(dsn, [target], report=report)
    except (Error, psycopg.DatabaseError) as error:
        cause = server_message(error) if isinstance(error, psycopg.Error) else str(error)
        return f"Could not build a card on {target}, so it keeps the stock estimate: {cause}"
    return f"Built a card on {Target(built[0].table, built[0].expression)}."
