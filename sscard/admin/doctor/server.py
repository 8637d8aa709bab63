"""Checks the server's files and settings."""

from collections.abc import Iterator

import psycopg

import sscard
from sscard.admin.cards import UPDATE_EXTENSION, is_outdated, require_extension
from sscard.admin.connection import Connection
from sscard.admin.doctor.finding import Finding, first_line
from sscard.errors import Error

_INSTALL = 'Run "sscard install" on the server\'s machine.'

_RUNTIME_VERSION = """
DO LANGUAGE plpython3u $$
import sscard
plpy.execute(f"SET LOCAL sscard_doctor.runtime = {plpy.quote_literal(sscard.__version__)}")
$$"""

_TRIAL_BUILD = """
DO LANGUAGE plpython3u $$
from sscard.server import backend, spool
session = backend.Backend()
with session.new_spool() as rows:
    spool.write_frame(rows, "none", b"=trial\\0")
    session.work("build", rows, {"fold_case": False})
$$"""

_FREE_SLOTS = """
    SELECT current_setting('max_worker_processes')::int - count(*)
    FROM pg_stat_activity
    WHERE backend_type !~ '^(client backend|parallel worker|sscard refresh|autovacuum|wal|io worker'
                          '|background writer|checkpointer|archiver|startup|slotsync)'"""

_SWITCHED_OFF = """
    SELECT CASE WHEN setrole = 0 AND setdatabase <> 0 THEN format('DATABASE %I', datname)
                WHEN setrole = 0 THEN 'ROLE ALL'
                ELSE concat('ROLE ', setrole::regrole, ' IN DATABASE ' || quote_ident(datname)) END
    FROM pg_db_role_setting LEFT JOIN pg_database ON oid = setdatabase, unnest(setconfig) AS setting
    WHERE (setdatabase = 0 OR datname = current_database())
      AND lower(setting) ~ '^sscard\\.enabled=(of+|f(alse)?|no?|0)$'"""


def check_extension(conn: Connection) -> Finding | None:
    try:
        require_extension(conn)
        _load_library(conn)
    except Error as error:
        return Finding("problem", "extension", *str(error).rsplit("\n", 1))
    except psycopg.Error as error:
        cause = f"its library fails, so no card is used or tracked: {first_line(error)}"
        return Finding("problem", "extension", cause, _INSTALL)
    return None


def check_versions(conn: Connection) -> Iterator[Finding]:
    [(created, installed)] = conn.execute("""
        SELECT extversion, default_version
        FROM pg_extension LEFT JOIN pg_available_extensions ON name = extname
        WHERE extname = 'sscard'""")
    if installed is None:
        yield Finding("problem", "extension", "its files are missing from the server", _INSTALL)
    elif created != installed:
        cause = f"the database has version {created}, and the server's files are {installed}"
        remedy = UPDATE_EXTENSION
        if _numbers(created) > _numbers(installed):
            remedy = f"Upgrade sscard to {created} with pip. {_INSTALL}"
        yield Finding("problem", "extension", cause, remedy)
    elif created != sscard.__version__:
        cause = f"the server has version {created}, and this command is {sscard.__version__}"
        remedy = f'Use version {created} here, or upgrade the server with "sscard install".'
        yield Finding("problem", "extension", cause, remedy)
    else:
        yield Finding("ok", "extension", f"version {created}")


def check_runtime(conn: Connection, superuser: bool) -> Finding:
    try:
        with conn.transaction():
            conn.execute("SELECT sscard._load_runtime()")
            if not superuser:
                return Finding("ok", "Python runtime", "it loads")
            conn.execute(_RUNTIME_VERSION)
            [(version,)] = conn.execute("SHOW sscard_doctor.runtime")
            if version != sscard.__version__:
                cause = f"it is version {version}, and this command is {sscard.__version__}"
                remedy = f"{_INSTALL} Then recycle the connections of any pool."
                return Finding("problem", "Python runtime", cause, remedy)
            conn.execute(_TRIAL_BUILD)
    except psycopg.Error as error:
        cause = f"it is missing or broken: {first_line(error)}"
        return Finding("problem", "Python runtime", cause, _INSTALL)
    return Finding("ok", "Python runtime", "it loads, and can build cards")


def check_enabled(conn: Connection) -> Iterator[Finding]:
    holders = [holder for (holder,) in conn.execute(_SWITCHED_OFF)]
    for holder in holders:
        remedy = f"Run: ALTER {holder} RESET sscard.enabled;"
        yield Finding("problem", "sscard.enabled", f"it is off for {holder}", remedy)
    setting, source = _read_setting(conn, "sscard.enabled")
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


def check_worker(conn: Connection) -> Iterator[Finding]:
    if is_outdated(conn):
        return
    subject, by_hand = "background refresh", 'schedule "sscard refresh"'
    [(standby,)] = conn.execute("SELECT pg_is_in_recovery()")
    [(free_slots,)] = conn.execute(_FREE_SLOTS)
    if standby:
        yield Finding("ok", subject, "a standby gets its cards from the primary")
    elif _read_setting(conn, "sscard.auto_refresh")[0] != "on":
        yield Finding("note", subject, "sscard.auto_refresh is off", f"Turn it on, or {by_hand}.")
    elif free_slots <= 0:
        remedy = f"Raise max_worker_processes, which takes a restart, or {by_hand}."
        yield Finding("problem", subject, "no worker slot is free", remedy)
    else:
        yield Finding("ok", subject, "it is on")


def _load_library(conn: Connection) -> None:
    function = "sscard.marker(0, '')" if is_outdated(conn) else "pg_catalog._sscard_library()"
    conn.execute(f"SELECT {function}")


def _read_setting(conn: Connection, name: str) -> tuple[str, str]:
    """Its value, and where that comes from."""
    with conn.transaction():
        _load_library(conn)
        query = "SELECT setting, source FROM pg_settings WHERE name = %s"
        [(setting, source)] = conn.execute(query, [name])
    return setting, source


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]
