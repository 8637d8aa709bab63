"""Connecting as PostgreSQL's own client programs do."""

import logging
import os
import re
from typing import TypeAlias

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import TupleRow

from sscard.errors import Error

Connection: TypeAlias = psycopg.Connection[TupleRow]

# After Ctrl-C in a COPY, psycopg logs each rollback that fails. Closing the connection does them.
logging.getLogger("psycopg").addHandler(logging.NullHandler())

# It quotes nothing, since any part of a malformed string may be part of a password.
_MALFORMED = (
    'the connection string is malformed. Write it as "host=H dbname=D user=U", with single '
    "quotes around a value that has spaces, or as postgresql://USER@HOST:PORT/DATABASE, with "
    "any @, / or % in a name or password written as %40, %2F or %25."
)


class ConnectError(Error):
    """The server cannot be reached, or refuses the connection."""


def make_dsn(
    dbname: str | None, *, host: str | None = None, port: str | None = None, user: str | None = None
) -> str:
    """Join connection flags. As in vacuumdb, a connection string in `dbname` overrides the rest."""
    dbname = dbname or os.environ.get("PGDATABASE")
    flags = {"host": host, "port": port, "user": user}
    if dbname and re.search("=|:/|:.*@", dbname):
        return make_conninfo("", **flags | _parse(dbname))
    return make_conninfo("", dbname=dbname, **flags)


def with_password(dsn: str, password: str) -> str:
    return make_conninfo(dsn, password=password)


def needs_password(dsn: str) -> bool:
    """Whether the server asks for a password that libpq cannot find."""
    try:
        _open(dsn).close()
    except psycopg.OperationalError as error:
        if error.pgconn and error.pgconn.needs_password:
            return True
        raise _connect_error(error) from None
    return False


def connect(dsn: str) -> Connection:
    """Open an autocommit connection that speaks UTF-8. Ctrl-C cancels its running query."""
    try:
        return _open(dsn)
    except psycopg.OperationalError as error:
        raise _connect_error(error) from None


def server_message(error: psycopg.Error) -> str:
    return notice_message(error.diag) or str(error).strip()


def notice_message(diag: psycopg.errors.Diagnostic) -> str:
    """The server's message, detail and hint, without the statement and the call stack."""
    parts = [diag.message_primary, diag.message_detail, diag.message_hint]
    return "\n".join(part.strip() for part in parts if part)


def _open(dsn: str) -> Connection:
    _parse(dsn)
    return psycopg.connect(
        dsn,
        autocommit=True,
        prepare_threshold=None,  # a pooler may give each transaction another backend
        client_encoding="UTF8",
        fallback_application_name="sscard",
    )


def _parse(dsn: str) -> dict[str, str]:
    try:
        settings = {key: str(value) for key, value in conninfo_to_dict(dsn).items()}
    except (psycopg.ProgrammingError, UnicodeError):
        raise Error(_MALFORMED) from None
    # libpq ends a URI's password at its first @ or /, and takes the rest for a host or database.
    stray_at_sign = re.match(r"postgres(ql)?://[^@/]*[@/][^?]*@", dsn)
    if stray_at_sign or not re.fullmatch(r"[\d, ]*", settings.get("port", "")):
        raise Error(_MALFORMED)
    return settings


def _connect_error(error: psycopg.OperationalError) -> ConnectError:
    cause = str(error).strip().split("\n")[0].removeprefix("connection failed: ")
    cause = cause.removeprefix("connection is bad: ")
    if error.pgconn and error.pgconn.needs_password:
        return ConnectError(f"{cause}\nPass -W, or put it in ~/.pgpass or PGPASSWORD.")
    if "FATAL:" in cause:
        return ConnectError(f"{cause}\nCheck the options -d and -U.")
    return ConnectError(f"{cause}\nCheck that the server is running, and the options -h and -p.")
