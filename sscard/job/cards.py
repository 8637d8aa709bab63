"""Building the cards that a workload lacks."""

from collections.abc import Iterable

import psycopg

from sscard.admin.analyze import analyze
from sscard.admin.connection import server_message
from sscard.admin.targets import Target
from sscard.errors import Error
from sscard.job.predicates import Predicate
from sscard.job.progress import Report
from sscard.job.syntax import read_search


def build_missing_cards(dsn: str, predicates: Iterable[Predicate], report: Report) -> list[str]:
    """Build a default card for each searched column that has none. Return a note on each."""
    targets = {
        Target(predicate.table, search.column): None
        for predicate in predicates
        if predicate.needs_card and (search := read_search(predicate.text))
    }
    return [_build(dsn, target, report) for target in targets]


def _build(dsn: str, target: Target, report: Report) -> str:
    card = "a card on {}({})".format(*target)
    try:
        analyze(dsn, [target], report=report)
    except (Error, psycopg.DatabaseError) as error:
        cause = server_message(error) if isinstance(error, psycopg.Error) else str(error)
        return f"Could not build {card}, so it keeps the stock estimate: {cause}"
    return f"Built {card}."
