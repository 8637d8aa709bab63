import pytest
from psycopg.conninfo import make_conninfo

from tests.planner.helpers import connect
from tests.sample.helpers import build_library


@pytest.fixture(scope="session")
def _library_dsn(server):
    with connect(server.dsn) as admin:
        admin.execute("CREATE DATABASE sample_library")
    with connect(server.dsn, dbname="sample_library") as db:
        db.execute("CREATE EXTENSION sscard CASCADE")
        build_library(db, "title", "blurb")
        yield make_conninfo(server.dsn, dbname="sample_library")
    with connect(server.dsn) as admin:
        admin.execute("DROP DATABASE sample_library (FORCE)")


@pytest.fixture
def library(_library_dsn):
    """A connection in a transaction that is rolled back. No notice of any kind may arrive."""
    with connect(_library_dsn) as db, db.transaction(force_rollback=True):
        notices = []
        db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
        db.execute("SET max_parallel_workers_per_gather = 0")
        yield db
        assert not notices
