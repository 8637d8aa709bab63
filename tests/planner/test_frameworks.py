"""Searches as the real Django and SQLAlchemy send them."""

import json

import django
import psycopg
import pytest
import sqlalchemy
from django.conf import settings
from django.db import connections, models
from psycopg.conninfo import conninfo_to_dict

TERMS = ["Queen", "garden", "50%", "under_s", "k\\s", "nowhere"]


@pytest.fixture(scope="module")
def django_item(items_dsn):
    options = conninfo_to_dict(items_dsn)
    database = {"ENGINE": "django.db.backends.postgresql", "NAME": options.pop("dbname")}
    settings.configure(DATABASES={"default": {**database, "OPTIONS": options}})
    django.setup()

    class Item(models.Model):
        name = models.TextField(null=True)

        class Meta:
            app_label = "shop"
            db_table = "item"

    yield Item
    connections.close_all()


@pytest.mark.parametrize(
    "lookup", ["contains", "icontains", "startswith", "istartswith", "endswith", "iendswith"]
)
def test_django(django_item, lookup):
    for term in TERMS:
        found = django_item.objects.filter(**{f"name__{lookup}": term})
        [explained] = json.loads(found.explain(format="json"))
        assert explained["Plan"]["Plan Rows"] == max(found.count(), 1), term


@pytest.mark.parametrize("method", ["contains", "icontains", "startswith", "istartswith"])
def test_sqlalchemy(items_dsn, method):
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(items_dsn),
        poolclass=sqlalchemy.NullPool,
    )
    item = sqlalchemy.table("item", sqlalchemy.column("name", sqlalchemy.Text))
    planned = []

    def explain_first(connection, cursor, statement, parameters, *_):
        [(plans,)] = cursor.execute(f"EXPLAIN (FORMAT JSON) {statement}", parameters)
        planned.append(plans[0]["Plan"]["Plan Rows"])

    with engine.connect() as connection:
        sqlalchemy.event.listen(connection, "before_cursor_execute", explain_first)
        for term in TERMS:
            search = getattr(item.c.name, method)(term, autoescape=True)
            found = connection.execute(sqlalchemy.select(item).where(search)).all()
            assert planned.pop() == max(len(found), 1), term
