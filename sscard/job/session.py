"""A connection that only reads, and the modes in which it plans."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from psycopg import IsolationLevel

from sscard.admin.connection import Connection, connect

STOCK, SSCARD, TRUECARD = "PostgreSQL", "SSCard", "TrueCard"

# The settings that make the planner use one estimator.
Mode = Mapping[str, str]

STOCK_MODE = {"sscard.enabled": "off"}
SSCARD_MODE = {"sscard.enabled": "on"}


def connect_read_only(dsn: str, timeout: float) -> Connection:
    """Connect so that each transaction is read-only, and each statement ends within the timeout."""
    connection = connect(dsn)
    connection.read_only = True
    connection.isolation_level = IsolationLevel.REPEATABLE_READ
    # A prepared statement would keep one mode's plan for the next.
    connection.prepare_threshold = None
    # The server must split strings from statements as pglast did.
    connection.execute("SET standard_conforming_strings = on")
    connection.execute(
        "SELECT set_config('statement_timeout', %s, false)", [str(max(1, round(timeout * 1000)))]
    )
    return connection


@contextmanager
def planning_with(connection: Connection, mode: Mode) -> Iterator[None]:
    """A transaction under a mode's settings. It is rolled back, with all that a query set."""
    with connection.transaction(force_rollback=True):
        for setting in mode.items():
            connection.execute("SELECT set_config(%s, %s, true)", setting)
        yield
