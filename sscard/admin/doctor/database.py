"""Checks the extension's objects in the database."""

from collections.abc import Iterator

from sscard.admin.cards import UPDATE_EXTENSION, is_outdated
from sscard.admin.connection import Connection
from sscard.admin.doctor.finding import Finding

_SILENCED = """
    SELECT quote_ident(evtname) FROM pg_event_trigger JOIN pg_proc p ON p.oid = evtfoid
    WHERE pronamespace = 'sscard'::regnamespace AND evtenabled <> 'A' ORDER BY 1"""

_PUBLISHED = "SELECT DISTINCT pubname FROM pg_publication_tables WHERE schemaname = 'sscard'"


def check_event_triggers(conn: Connection) -> Iterator[Finding]:
    for (name,) in conn.execute(_SILENCED).fetchall():
        cause = f"{name} is disabled, so DDL and restores can leave cards wrong or unbuilt"
        remedy = f"As a superuser, run: ALTER EVENT TRIGGER {name} ENABLE ALWAYS;"
        yield Finding("problem", "event triggers", cause, remedy)


def check_old_version(conn: Connection) -> Iterator[Finding]:
    for (name,) in conn.execute(_PUBLISHED).fetchall() if is_outdated(conn) else ():
        cause = f"the publication {name} takes in the tables of 0.1.0, which halts its subscribers"
        yield Finding("problem", "replication", cause, UPDATE_EXTENSION)
