from itertools import count

import pytest

from tests.catalog.helpers import connect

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
