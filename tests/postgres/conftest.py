import os
from pathlib import Path

import pytest

SCHEMA = Path(__file__).with_name("schema.sql")


@pytest.fixture
def seed():
    return int(os.environ.get("SEED") or 1)


@pytest.fixture
def load(new_server):
    """Makes a server whose database postgres holds schema.sql, with so many rows to a table."""

    def load(rows):
        server = new_server()
        script = f"CREATE EXTENSION sscard CASCADE; SET test.rows = {rows};\n{SCHEMA.read_text()}"
        server.run("psql", "-X", "-v", "ON_ERROR_STOP=1", input=script)
        return server

    return load
