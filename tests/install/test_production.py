"""The commands of the page on going to production, run as they are written."""

import os
import sys
from pathlib import Path

import sqlalchemy
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.catalog.helpers import cards, connect, one, wait_for
from tests.install.helpers import call
from tests.install.test_readme import examples
from tests.neighbours import add_extension

PAGE = "docs/production.md"
CARD = [("product", "name")]

DJANGO = """
import django, django.conf
django.conf.settings.configure(DATABASES={{"default": {settings!r}}})
django.setup()
{migration}
from django.db import connection
from django.db.migrations.state import ProjectState
migration = Migration("card", "shop")
with connection.schema_editor(atomic=migration.atomic) as editor:
    migration.{direction}(ProjectState(), editor)
"""


def create_product(db):
    db.execute("""
        CREATE EXTENSION IF NOT EXISTS sscard CASCADE;
        CREATE TABLE product AS SELECT md5(n::text) AS name FROM generate_series(1, 2000) n;
        ANALYZE product""")


def test_every_example_is_run_here():
    counts = [len(examples(language, PAGE)) for language in ("sh", "sql", "python")]
    assert counts == [2, 3, 2]


def test_the_checklist_a_backup_and_an_emergency(new_server, tmp_path):
    server = new_server()
    for name in ("shop", "shop_copy"):
        server.run("createdb", name)
    shop = make_conninfo(server.dsn, dbname="shop")
    with connect(shop) as db:
        create_product(db)
    (tmp_path / "searches.sql").write_text("SELECT * FROM product WHERE name LIKE '%abc%';")
    environment = server.process_options()["env"]
    environment["PATH"] = f"{Path(sys.executable).parent}:{server.bindir}:{os.environ['PATH']}"
    for block in examples("sh", PAGE):
        call("bash", "-ec", block, cwd=tmp_path, env=environment)
    with connect(shop, dbname="shop_copy") as copy:
        assert cards(copy) == CARD

    _, switch_off, remove = examples("sql", PAGE)
    server.run("psql", "-v", "ON_ERROR_STOP=1", shop, input=switch_off + remove)
    with connect(shop) as db:
        assert one(db, "SELECT count(*) FROM pg_statistic_ext") == 0
        wait_for(lambda: one(db, "SELECT current_setting('sscard.enabled', true)") == "off")


def test_pg_cron_in_another_database(new_server):
    server = new_server()
    add_extension(server, "cron")
    server.configure("shared_preload_libraries = 'pg_cron'", "cron.use_background_workers = on")
    server.stop_server()
    server.start_server()
    server.run("createdb", "shop")
    script = "CREATE EXTENSION pg_cron;" + examples("sql", PAGE)[0]
    server.run("psql", "-v", "ON_ERROR_STOP=1", server.dsn, input=script)
    with connect(server.dsn) as db:
        jobs = db.execute("SELECT database, command FROM cron.job").fetchall()
    assert jobs == [("shop", "CALL sscard.refresh()")]


def test_the_django_migration(db, dsn):
    create_product(db)
    options = conninfo_to_dict(dsn)
    settings = {"ENGINE": "django.db.backends.postgresql", "NAME": options.pop("dbname")}
    settings |= {name.upper(): value for name, value in options.items()}
    for direction, expected in (("apply", CARD), ("unapply", [])):
        migration = examples("python", PAGE)[0]
        script = DJANGO.format(settings=settings, migration=migration, direction=direction)
        call(sys.executable, "-c", script)
        assert cards(db) == expected


def test_the_alembic_migration_and_autogenerate(db, dsn):
    create_product(db)
    model = sqlalchemy.MetaData()
    sqlalchemy.Table("product", model, sqlalchemy.Column("name", sqlalchemy.Text))
    engine = sqlalchemy.create_engine("postgresql+psycopg://", connect_args=conninfo_to_dict(dsn))
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"include_schemas": True})
        migration = {}
        exec(examples("python", PAGE)[1], migration)
        with Operations.context(context), context.begin_transaction():
            migration["upgrade"]()
        assert cards(db) == CARD
        assert compare_metadata(context, model) == []
    engine.dispose()
