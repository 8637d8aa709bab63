"""Searches as the real Django and SQLAlchemy send them."""

import json

import django
import psycopg
import pytest
import sqlalchemy
from django.conf import settings
from django.db import connections, models
from django.db.models import functions
from psycopg.conninfo import conninfo_to_dict

from sscard.admin.accuracy import q_error

TEXT = models.TextField()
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
    "lookup",
    ["contains", "icontains", "startswith", "istartswith", "endswith", "iendswith", "iexact"],
)
def test_django(django_item, lookup):
    for term in TERMS:
        assert django_q_error(django_item.objects.filter(**{f"name__{lookup}": term})) == 1, term


def django_q_error(found):
    [explained] = json.loads(found.explain(format="json"))
    return q_error(explained["Plan"]["Plan Rows"], found.count())


def test_django_wrappers_regexes_and_search_boxes(django_item):
    items = django_item.objects
    wrapped = items.annotate(
        bare=functions.Trim(functions.Coalesce("name", models.Value(""), output_field=TEXT)),
        label=functions.Concat("id", models.Value(" "), "name", output_field=TEXT),
        initial=functions.Left("name", 1),
    )
    for found in [
        items.filter(name__iregex=r"\yRIVER\y"),
        items.exclude(name__icontains="river"),
        items.filter(name__isnull=False, name__contains="river"),
        items.filter(models.Q(id__icontains="quartz") | models.Q(name__icontains="quartz")),
        wrapped.filter(bare__icontains="QUARTZ"),
        wrapped.exclude(bare__contains="river"),
        wrapped.filter(label__icontains="orchard"),
        wrapped.filter(initial="Q"),
    ]:
        assert django_q_error(found) < 1.2, found.query


def test_sqlalchemy(items_dsn):
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(items_dsn),
        poolclass=sqlalchemy.NullPool,
    )
    item = sqlalchemy.table("item", sqlalchemy.column("name", sqlalchemy.Text))
    name, func = item.c.name, sqlalchemy.func
    planned = []

    def explain_first(connection, cursor, statement, parameters, *_):
        [(plans,)] = cursor.execute(f"EXPLAIN (FORMAT JSON) {statement}", parameters)
        planned.append(plans[0]["Plan"]["Plan Rows"])

    def error_of(search):
        found = connection.execute(sqlalchemy.select(item).where(search)).all()
        return q_error(planned.pop(), len(found))

    with engine.connect() as connection:
        sqlalchemy.event.listen(connection, "before_cursor_execute", explain_first)
        for method in ["contains", "icontains", "startswith", "istartswith"]:
            for term in TERMS:
                assert error_of(getattr(name, method)(term, autoescape=True)) == 1, (method, term)
        for search in [
            func.lower(name).in_(["queen", "stone"]),
            name.regexp_match("QUEEN", flags="i"),
            name.regexp_match(r"\mriver\M"),
            func.coalesce(name, "").ilike("%orchard%"),
            sqlalchemy.cast(name, sqlalchemy.String(200)).contains("quartz"),
            func.concat_ws(" ", name, "x").like("%quartz%"),
        ]:
            assert error_of(search) < 1.2, search
