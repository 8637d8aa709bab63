import psycopg
import pytest

from sscard.advise.catalog import Catalog
from tests.advise.helpers import create_ware
from tests.cli.conftest import cli  # noqa: F401


@pytest.fixture(scope="module")
def shop(module_dsn):
    with psycopg.connect(module_dsn, autocommit=True) as db:
        create_ware(db)
        db.execute("""
            CREATE EXTENSION pg_trgm; CREATE EXTENSION citext; CREATE EXTENSION unaccent;
            CREATE TABLE maker (id int PRIMARY KEY, name text, "Größe" text);
            CREATE SCHEMA "Old Stock";
            CREATE TABLE "Old Stock"."Order" (id int, "Full ""Name""\" text, "user" text);
            CREATE VIEW listed (number, title) AS SELECT id, lower(label) FROM ware;
            CREATE VIEW kettles AS SELECT * FROM ware WHERE note ILIKE '%kettle%'""")
        yield db


@pytest.fixture
def catalog(shop):
    return Catalog(shop)


@pytest.fixture
def advise(cli, tmp_path):  # noqa: F811
    """Runs the command on a file of SQL, and gives its JSON."""

    def run(dsn, script, *flags):
        (tmp_path / "queries.sql").write_text(script)
        return cli("advise", "-d", dsn, tmp_path / "queries.sql", "--json", *flags).json

    return run
