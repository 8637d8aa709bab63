import pytest

from tests.planner.helpers import carded_table, collect_warnings, connect


@pytest.fixture(scope="module")
def items_dsn(module_dsn):
    """A database whose table item(id, name) has a card."""
    with connect(module_dsn) as connection:
        carded_table(connection)
        # So few words would fit in the stock statistics, which would then be right too.
        connection.execute("ALTER TABLE item ALTER name SET STATISTICS 5; ANALYZE item")
    return module_dsn


@pytest.fixture
def items(items_dsn):
    """A connection to it, in a transaction that is rolled back. No warning may arrive."""
    with connect(items_dsn) as connection, connection.transaction(force_rollback=True):
        warnings = collect_warnings(connection)
        yield connection
        assert not warnings
