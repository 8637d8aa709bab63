from contextlib import ExitStack
from itertools import count

import pytest

from tests.catalog.helpers import connect
from tests.conftest import _launch

_role_numbers = count(1)


@pytest.fixture
def new_user(db, dsn):
    """Makes ordinary roles that may create in the schema public, and connects as them."""
    connections = []

    def create():
        name = f"catalog_user_{next(_role_numbers)}"
        db.execute(f"CREATE ROLE {name} LOGIN; GRANT CREATE ON SCHEMA public TO {name}")
        connections.append(connect(dsn, user=name))
        return connections[-1]

    yield create
    for connection in connections:
        connection.close()


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    """For a file whose tests restart the server, or take its files away."""
    with ExitStack() as cleanup:
        yield _launch(cleanup, tmp_path_factory)
