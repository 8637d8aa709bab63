"""Finds out why a database's cards are not being used, and what to do about it.

A pooler may give each transaction another backend, so no check relies on an earlier one's session.
"""

from collections.abc import Iterator

from sscard.admin.connection import Connection
from sscard.admin.doctor import cards, database, server
from sscard.admin.doctor.finding import Finding

__all__ = ["Finding", "diagnose"]


def diagnose(conn: Connection) -> Iterator[Finding]:
    """Check from the ground up, and leave out what an earlier problem would only repeat."""
    [(superuser,)] = conn.execute("SELECT current_setting('is_superuser')::boolean")
    if problem := server.check_extension(conn):
        yield problem
        return
    yield from server.check_versions(conn)
    runtime = server.check_runtime(conn, superuser)
    yield runtime
    yield from server.check_enabled(conn)
    yield from server.check_worker(conn)
    yield from database.check_event_triggers(conn)
    yield from database.check_old_version(conn)
    if not superuser:
        cause = "only a superuser can check the server's files, and cards that you cannot read"
        yield Finding("note", "rights", cause, "Connect as one, with -U.")
    yield from cards.check_cards(conn, can_estimate=runtime.level == "ok")
