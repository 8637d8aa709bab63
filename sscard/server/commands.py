"""The bodies of sscard.analyze, refresh and drop, and of what the extension starts by itself."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import plpy

from sscard.errors import Error
from sscard.server.backend import Backend, describe_failure
from sscard.server.building import analyze_card, drop_cards
from sscard.server.options import SIZE_LIMITS, CardOptions, bad_size
from sscard.server.refreshing import Chore, list_chores, refresh_card
from sscard.server.session import QUERY_CANCELED, Refusal, is_busy, sqlstate_of, value_of
from sscard.server.targets import (
    Table,
    expand,
    find_marker,
    list_markers,
    list_tables,
    no_card,
    normalize,
    own_tables,
)

_FAILURES = (plpy.SPIError, Error, OSError)
_DEFAULT_THRESHOLD = 0.1

# The worker starts on no further table after this, and then rests.
_SECONDS_A_TURN = 10


def run(task: str, arguments: str) -> list[str] | None:
    """The failure, if any."""
    try:
        _TASKS[task](**json.loads(arguments))
    except _FAILURES as error:
        return describe_failure(error)
    return None


def _analyze(relation: int | None, expression: str | None, **given: Any) -> None:
    session = Backend()
    tables = own_tables(session, relation)
    given |= {name: _bytes(session, name, given[name]) for name in SIZE_LIMITS}
    options = CardOptions(**given)
    for number, (table, normalized) in enumerate(expand(session, tables, expression)):
        if number:
            session.commit()
        analyze_card(session, table, normalized, options, tables[0])


def _bytes(session: Backend, name: str, size: str | None) -> int | None:
    try:
        return None if size is None else int(value_of(session, "pg_catalog.pg_size_bytes", size))
    except (plpy.spiexceptions.InvalidParameterValue, plpy.spiexceptions.NumericValueOutOfRange):
        raise bad_size(name, size) from None


def _drop(relation: int | None, expression: str | None) -> None:
    session = Backend()
    tables = own_tables(session, relation)
    wanted = normalize(session, tables[0], expression)
    cards = [
        (table, marker)
        for table in tables
        for marker in list_markers(session, table.relid, table.name)
        if wanted in (None, marker.expression) and not marker.dropped
    ]
    if not cards:
        raise no_card(tables[0].name, expression)
    drop_cards(session, tables[0].name, cards)


def _refresh(relation: int | None, expression: str | None, threshold: float | str | None) -> None:
    if threshold is None or not float(threshold) >= 0:
        raise Refusal("22023", "threshold must be 0 or more")
    if relation is None and expression is not None:
        raise Refusal("22004", "an expression needs its table")

    session = Backend()
    tables = list_tables(session, None) if relation is None else own_tables(session, relation)
    wanted = None if expression is None else normalize(session, tables[0], expression)
    outcomes = [
        _try_refresh(session, chore, float(threshold))
        for table in tables
        if table.owned
        for chore in list_chores(session, table)
        if wanted in (None, chore.marker.expression)
    ]
    if relation is None:
        _forget_orphans(session)
    elif not outcomes:
        raise no_card(tables[0].name, expression)
    if not all(outcomes):
        raise Refusal("P0001", "some cards could not be refreshed", "The warnings above say why.")


def _try_refresh(session: Backend, chore: Chore, threshold: float) -> bool:
    """One card's failure must not starve the others."""
    try:
        refresh_card(session, chore, threshold, plpy.notice)
    except _FAILURES as error:
        if sqlstate_of(error) == QUERY_CANCELED:
            raise
        _, message, hint = describe_failure(error)
        plpy.warning(f"could not refresh {chore}: {message}", **({"hint": hint} if hint else {}))
        session.commit()
        return False
    return True


def _forget_orphans(session: Backend) -> None:
    """Of cards that were dropped while the library was missing. It takes a superuser."""
    if value_of(session, "pg_catalog.current_setting", "is_superuser") == "on":
        with suppress(
            plpy.spiexceptions.InsufficientPrivilege, plpy.spiexceptions.ReadOnlySqlTransaction
        ):
            session.call("sscard._forget", None)


def _restore(relation: int) -> None:
    """Build the cards whose markers a dump has just brought."""
    session = Backend()
    table = own_tables(session, relation)[0]
    for chore in list_chores(session, table):
        if chore.state and not chore.state["built_at"]:
            refresh_card(session, chore, _DEFAULT_THRESHOLD, plpy.debug)


def _tend(relation: int) -> None:
    """The background worker's turn: the table that asked for it, and then the others."""
    session = Backend(in_background=True)
    deadline = time.monotonic() + _SECONDS_A_TURN
    tables = sorted(list_tables(session, None), key=lambda table: table.relid != relation)
    try:
        for table in tables:
            session.commit()
            session.poll()
            if time.monotonic() > deadline:
                break
            _tend_table(session, table)
        _forget_orphans(session)
    except plpy.SPIError as error:
        if not is_busy(error):
            raise


def _tend_table(session: Backend, table: Table) -> None:
    try:
        for chore in list_chores(session, table):
            backing_off = chore.state and chore.state["backing_off"]
            if chore.marker.options.auto_refresh is not False and not backing_off:
                _tend_card(session, chore)
    except plpy.SPIError as error:
        if sqlstate_of(error) == QUERY_CANCELED:
            raise
        if not is_busy(error):
            plpy.log(f"sscard could not look at {table.name}: {error}")


def _tend_card(session: Backend, chore: Chore) -> None:
    try:
        refresh_card(session, chore, _DEFAULT_THRESHOLD, plpy.debug)
    except _FAILURES as error:
        session.commit()
        if is_busy(error):
            return
        message = describe_failure(error)[1]
        plpy.log(f"sscard could not refresh {chore}: {message}")
        if marker := find_marker(session, chore.table, chore.marker.expression):
            session.call("sscard._note_failure", chore.table.relid, marker.card, message)
            session.commit()


_TASKS: dict[str, Callable[..., None]] = {
    "analyze": _analyze,
    "drop": _drop,
    "refresh": _refresh,
    "restore": _restore,
    "tend": _tend,
}
