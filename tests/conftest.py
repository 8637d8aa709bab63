"""Real servers and fresh databases.

SSCARD_TEST_PG=18 picks the version of PostgreSQL, and SSCARD_TEST_BUILD=assertions a build of it
that checks itself. SSCARD_TEST_BUILD=valgrind runs that build under Valgrind.
"""

import os
import re
import signal
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo
from pytest_postgresql.janitor import DatabaseJanitor

from sscard.admin.host.download import from_source, obtain_installation
from sscard.admin.host.sandbox import PORT, SUPERUSER
from tests.servers import ASSERTIONS, LIBC_LOCALES, OldServer, Server, ValgrindServer

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MAJOR = int(os.environ.get("SSCARD_TEST_PG") or 0) or None
BUILD = os.environ.get("SSCARD_TEST_BUILD")

_database_numbers = count(1)


def pytest_configure():
    # A shell's background job ignores SIGINT, and so would the commands that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"server", "new_server", "old_server"} & set(item.fixturenames):
            item.add_marker(pytest.mark.database)
    # The slowest files go first, or one worker would end the run alone.
    items.sort(key=lambda item: item.path.parent.name != "install")


@pytest.fixture(scope="session", autouse=True)
def _no_other_server():
    """The user's PGHOST and the like must not lead a test to a server of theirs."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if re.fullmatch("PG[A-Z]+", name)]:
            patch.delenv(name)
        patch.setenv("PGHOST", "/nonexistent")
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The server that all tests share, with this tree's extension and runtime installed."""
    with ExitStack() as cleanup:
        yield _launch(cleanup, tmp_path_factory)


@pytest.fixture
def new_server(tmp_path_factory):
    """Makes servers that are the test's own, to crash, copy or upgrade."""
    with ExitStack() as cleanup:
        yield partial(_launch, cleanup, tmp_path_factory)


@pytest.fixture(scope="module")
def old_server(tmp_path_factory):
    """Makes servers that have release 0.1.0 installed. They last as long as the test file."""
    with ExitStack() as cleanup:
        yield partial(_launch, cleanup, tmp_path_factory, kind=OldServer)


@pytest.fixture(scope="session")
def _template(server):
    with _janitor(server, "sscard_template", as_template=True) as janitor:
        _create_extension(make_conninfo(server.dsn, dbname=janitor.dbname))
        yield janitor.dbname


@pytest.fixture
def dsn(server, _template):
    """A fresh database with the extension."""
    with _janitor(server, _database_name(), template_dbname=_template) as janitor:
        yield make_conninfo(server.dsn, dbname=janitor.dbname)


@pytest.fixture(scope="module")
def module_dsn(server, _template):
    """The same, shared by a module's tests, for data that are slow to load."""
    with _janitor(server, _database_name(), template_dbname=_template) as janitor:
        yield make_conninfo(server.dsn, dbname=janitor.dbname)


@pytest.fixture
def db(dsn):
    with psycopg.connect(dsn, autocommit=True) as connection:
        yield connection


@pytest.fixture
def new_database(server, request):
    """Makes databases from options such as "ENCODING 'LATIN1' LOCALE 'C'", and returns DSNs."""

    def create(options="", *, extension=True):
        if any(locale in options for locale in LIBC_LOCALES):
            request.getfixturevalue("libc_locales")
        janitor = _janitor(server, _database_name())
        with janitor.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE {janitor.dbname} TEMPLATE template0 {options}")
        request.addfinalizer(janitor.drop)
        dsn = make_conninfo(server.dsn, dbname=janitor.dbname)
        if extension:
            _create_extension(dsn)
        return dsn

    return create


@pytest.fixture
def icu(server):
    if not server.has_icu:
        pytest.skip(f"this PostgreSQL {server.major} was built without ICU")


@pytest.fixture
def libc_locales(server):
    """Lets the test say CREATE COLLATION turkish (locale = 'tr_TR.UTF-8'), and the like."""
    if missing := set(LIBC_LOCALES) - set(server.locales):
        pytest.skip(f"cannot compile {min(missing)}: install the package 'locales'")


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("../shared/data is missing")
    return SHARED_DATA


def _obtain():
    return from_source(MAJOR or 18, *ASSERTIONS) if BUILD else obtain_installation(MAJOR)


def _launch(
    cleanup,
    tmp_path_factory,
    obtain=_obtain,
    kind=ValgrindServer if BUILD == "valgrind" else Server,
):
    server = kind(tmp_path_factory.mktemp("server"))
    cleanup.callback(server.destroy)
    server.launch(obtain)
    return server


def _janitor(server, name, **options):
    host = str(server.socket_folder)
    return DatabaseJanitor(user=SUPERUSER, host=host, port=PORT, dbname=name, **options)


def _database_name():
    return f"test_{next(_database_numbers)}"


def _create_extension(dsn):
    with psycopg.connect(dsn, autocommit=True) as connection:
        connection.execute("CREATE EXTENSION sscard CASCADE")
