"""Finds out why a database's cards are not being used, and what to do about it."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import psycopg

import sscard
from sscard.admin.cards import StoredCard, list_cards, require_extension
from sscard.admin.connection import Connection, server_message
from sscard.admin.targets import Target
from sscard.errors import Error

_INSTALL = 'Run "sscard install" on the server\'s machine.'

_RUNTIME_VERSION = """
DO LANGUAGE plpython3u $$
import sscard
plpy.execute(f"SET sscard_doctor.runtime_version = {plpy.quote_literal(sscard.__version__)}")
$$"""

_TRIAL_BUILD = """
DO LANGUAGE plpython3u $$
import tempfile
from sscard.server import child, spool, steps
with tempfile.TemporaryFile() as rows:
    spool.write_frame(rows, "none", b"=trial\\0")
    poll = lambda: plpy.execute("SELECT")
    child.run_worker("build", rows, {"fold_case": False}, poll, python=steps.find_python())
$$"""

_SWITCHED_OFF = """
    SELECT CASE WHEN setrole = 0 AND setdatabase <> 0 THEN format('DATABASE %I', datname)
                WHEN setrole = 0 THEN 'ROLE ALL'
                ELSE concat('ROLE ', setrole::regrole, ' IN DATABASE ' || quote_ident(datname)) END
    FROM pg_db_role_setting LEFT JOIN pg_database ON oid = setdatabase, unnest(setconfig) AS setting
    WHERE (setdatabase = 0 OR datname = current_database())
      AND lower(setting) ~ '^sscard\\.enabled=(of+|f(alse)?|no?|0)$'"""

_UNMARKED = """
    SELECT id, relid::text FROM sscard._card AS c
    WHERE NOT EXISTS (SELECT FROM sscard._marker WHERE card_id = id AND relid = c.relid)"""

_STORED_BYTES_MATCH = """
    SELECT bool_and(hash IS NOT DISTINCT FROM (
        SELECT encode(sha256(string_agg(data, '' ORDER BY seq)), 'hex')
        FROM sscard._chunk WHERE card_id = image.card_id AND fold = image.fold))
    FROM sscard._image AS image WHERE card_id = %s"""

# For each image, whether its cache file is sound; NULL if there is none.
_CACHE_FILES = """
    SELECT path, encode(sha256(pg_read_binary_file(path, 0, size + 1, true)), 'hex') = hash
    FROM sscard._image, pg_database,
         concat('base/pgsql_tmp/pgsql_tmp_sscard_', pg_database.oid, '_', hash) AS path
    WHERE card_id = %s AND datname = current_database()
    ORDER BY fold <> 'none'"""


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "note", "problem"]
    subject: str
    cause: str
    remedy: str | None = None


def diagnose(conn: Connection) -> Iterator[Finding]:
    """Check from the ground up, and leave out what an earlier problem would only repeat."""
    superuser = conn.info.parameter_status("is_superuser") == "on"
    if problem := _check_extension(conn):
        yield problem
        return
    yield from _check_versions(conn)
    runtime = _check_runtime(conn, superuser)
    yield runtime
    yield from _check_setting(conn)
    if superuser:
        yield from _check_markers(conn)
    else:
        cause = "only a superuser can check the server's files, and cards that you cannot read"
        yield Finding("note", "rights", cause, "Connect as one, with -U.")
    cards = list_cards(conn)
    if not cards:
        cause = "there are none (a card also goes when its marker statistics object is dropped)"
        yield Finding("note", "cards", cause, 'Build some with "sscard analyze".')
    for card in cards:
        findings = list(_check_card(conn, card, superuser, can_estimate=runtime.level == "ok"))
        yield from findings or [Finding("ok", str(card.target), f"the card is {card.state}")]


def _check_extension(conn: Connection) -> Finding | None:
    try:
        require_extension(conn)
        conn.execute("SELECT sscard.marker(0, '')")
    except Error as error:
        return Finding("problem", "extension", *str(error).rsplit("\n", 1))
    except psycopg.Error as error:
        return Finding("problem", "extension", f"its library fails: {_first_line(error)}", _INSTALL)
    return None


def _check_versions(conn: Connection) -> Iterator[Finding]:
    [(created, installed)] = conn.execute("""
        SELECT extversion, default_version
        FROM pg_extension LEFT JOIN pg_available_extensions ON name = extname
        WHERE extname = 'sscard'""")
    if installed is None:
        yield Finding("problem", "extension", "its files are missing from the server", _INSTALL)
    elif created != installed:
        cause = f"the database has version {created}, and the server's files are {installed}"
        remedy = "As a superuser, run: ALTER EXTENSION sscard UPDATE;"
        if _numbers(created) > _numbers(installed):
            remedy = f"Upgrade sscard to {created} with pip. {_INSTALL}"
        yield Finding("problem", "extension", cause, remedy)
    elif created != sscard.__version__:
        cause = f"the server has version {created}, and this command is {sscard.__version__}"
        remedy = f'Use version {created} here, or upgrade the server with "sscard install".'
        yield Finding("problem", "extension", cause, remedy)
    else:
        yield Finding("ok", "extension", f"version {created}")


def _check_runtime(conn: Connection, superuser: bool) -> Finding:
    try:
        conn.execute("SELECT sscard._load_runtime()")
        if not superuser:
            return Finding("ok", "Python runtime", "it loads")
        conn.execute(_RUNTIME_VERSION)
        [(version,)] = conn.execute("SHOW sscard_doctor.runtime_version")
        if version != sscard.__version__:
            cause = f"it is version {version}, and this command is {sscard.__version__}"
            return Finding("problem", "Python runtime", cause, _INSTALL)
        conn.execute(_TRIAL_BUILD)
    except psycopg.Error as error:
        cause = f"it is missing or broken: {_first_line(error)}"
        return Finding("problem", "Python runtime", cause, _INSTALL)
    return Finding("ok", "Python runtime", "it loads, and can build cards")


def _check_setting(conn: Connection) -> Iterator[Finding]:
    holders = [holder for (holder,) in conn.execute(_SWITCHED_OFF)]
    for holder in holders:
        remedy = f"Run: ALTER {holder} RESET sscard.enabled;"
        yield Finding("problem", "sscard.enabled", f"it is off for {holder}", remedy)
    [(setting, source)] = conn.execute(
        "SELECT setting, source FROM pg_settings WHERE name = 'sscard.enabled'"
    )
    if holders and source in ("global", "database", "user", "database user", "default"):
        return
    if setting == "on":
        yield Finding("ok", "sscard.enabled", "it is on")
    elif source == "client":
        remedy = "Take it out of PGOPTIONS or the connection string."
        yield Finding("problem", "sscard.enabled", "it is off for this connection", remedy)
    else:
        remedy = "Run: ALTER SYSTEM SET sscard.enabled = on; SELECT pg_reload_conf();"
        yield Finding("problem", "sscard.enabled", f"it is off in the server's {source}", remedy)


def _check_markers(conn: Connection) -> Iterator[Finding]:
    for card, table in conn.execute(_UNMARKED).fetchall():
        cause = (
            f"a card's marker, the statistics object sscard.card_{card}, is missing, so the "
            "planner cannot find the card"
        )
        remedy = f"Build the column's card again. For all: {_command('analyze', Target(table))}"
        yield Finding("problem", table, cause, remedy)


def _check_card(
    conn: Connection, card: StoredCard, superuser: bool, *, can_estimate: bool
) -> Iterator[Finding]:
    subject, rebuild = str(card.target), f"Run: {_command('analyze', card.target)}"
    if card.rows is None:
        yield Finding("problem", subject, str(card.reason), f"If none is under way: {rebuild}")
        return
    if superuser and conn.execute(_STORED_BYTES_MATCH, [card.card]).fetchone() != (True,):
        yield Finding("problem", subject, "the stored card is damaged: wrong checksum", rebuild)
        return
    if superuser:
        yield from _check_cache_files(conn, card)
    if can_estimate and (failure := _try_estimate(conn, card)):
        damaged = isinstance(failure, psycopg.errors.DataCorrupted)
        remedy = rebuild if damaged else "Check the space and rights of base/pgsql_tmp."
        yield Finding("problem", subject, _first_line(failure), remedy)
    yield from _check_staleness(card)


def _check_cache_files(conn: Connection, card: StoredCard) -> Iterator[Finding]:
    subject = str(card.target)
    try:
        files = conn.execute(_CACHE_FILES, [card.card]).fetchall()
    except psycopg.Error as error:
        remedy = "Delete it, in the data directory. The server will write it again."
        yield Finding(
            "problem", subject, f"its cache file is unusable: {_first_line(error)}", remedy
        )
        return
    rewritten = "None is needed: the server writes it from the stored card when it plans a search."
    for path in dict.fromkeys(path for path, sound in files if sound is False):
        yield Finding("note", subject, f"its cache file {path} is damaged", rewritten)
    if all(sound is None for _, sound in files):
        cause = "its cache file is missing: deleted, or not yet used since a build or a restart"
        yield Finding("note", subject, cause, rewritten)


def _try_estimate(conn: Connection, card: StoredCard) -> psycopg.Error | None:
    try:
        conn.execute("SELECT sscard.estimate(%s::regclass, %s, '%%a%%')", card.target)
    except psycopg.errors.InsufficientPrivilege:
        return None
    except psycopg.Error as error:
        return error
    return None


def _check_staleness(card: StoredCard) -> Iterator[Finding]:
    subject, refresh = str(card.target), f"Run: {_command('refresh', card.target)}"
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


def _command(name: str, target: Target) -> str:
    return f"sscard {name} -t {shlex.quote(str(target))}"


def _first_line(error: psycopg.Error) -> str:
    return server_message(error).partition("\n")[0]


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]
