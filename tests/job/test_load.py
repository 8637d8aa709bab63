import json

import psycopg
import pytest

from tests.job.films import archive_of


def states(output):
    return {each["table"]: each["state"] for each in json.loads(output)}


def value(db, query):
    return db.execute(query).fetchone()[0]


def test_the_default_archive_is_downloaded_loaded_indexed_and_analyzed(
    job, new_database, films, web, monkeypatch
):
    web.body = archive_of(films)
    monkeypatch.setattr("sscard.job.load.JOB_DATA", web.url)
    dsn = new_database(extension=False)
    code, output, _ = job("load", "-d", dsn, "--json")
    assert code == 0
    assert list(states(output).values()) == ["loaded"] * 21
    with psycopg.connect(dsn) as db:
        assert value(db, "SELECT count(*) FROM cast_info") == 150
        assert value(db, "SELECT count(*) FROM pg_indexes WHERE schemaname = 'public'") == 21 + 23
        assert value(db, "SELECT count(*) FROM pg_stats WHERE tablename = 'title'") == 12
        assert value(db, "SELECT count(*) FROM sscard.stats") == 0


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n")])
def test_jobs_dialect_as_people_save_it(job, dsn, db, films, encoding, end):
    text = '1,"a \\"b\\", \\\\c",\n2,"Zoë\n\ntwo",""\n\n\n'
    (films / "keyword.csv").write_text(text, encoding=encoding, newline=end)
    assert job("load", "-d", dsn, "--data", films)[0] == 0
    assert db.execute("TABLE keyword").fetchall() == [
        (1, 'a "b", \\c', None),
        (2, "Zoë\n\ntwo", ""),
    ]


def test_a_second_load_carries_on_after_a_bad_file(job, dsn, db, films):
    good = (films / "name.csv").read_text()
    (films / "name.csv").write_text(good + "51,too few\n")
    code, _, message = job("load", "-d", dsn, "--data", films)
    assert code == 1
    assert "name.csv" in message and "line 51" in message
    assert value(db, "SELECT to_regclass('name')") is None

    (films / "name.csv").write_text(good)
    found = states(job("load", "-d", dsn, "--data", films, "--json")[1])
    assert (found["keyword"], found["name"]) == ("kept from an earlier load", "loaded")
    assert value(db, "SELECT count(*) FROM keyword") == value(db, "SELECT count(*) FROM name") == 50


def test_a_users_own_table_is_left_alone(job, dsn, db, films):
    db.execute("CREATE TABLE title AS SELECT 'mine' AS owner")
    code, _, message = job("load", "-d", dsn, "--data", films)
    assert code == 1
    assert "empty database" in message
    assert value(db, "SELECT array_agg(tablename) FROM pg_tables WHERE schemaname = 'public'") == [
        "title"
    ]


def test_a_missing_file_is_named_before_anything_is_loaded(job, dsn, db, films):
    (films / "title.csv").unlink()
    assert "lacks title.csv" in job("load", "-d", dsn, "--data", films)[2]
    assert value(db, "SELECT to_regclass('name')") is None


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-200], lambda data: data[:-8] + bytes(8), lambda data: b"<html>"],
    ids=["cut short", "wrong checksum", "no archive"],
)
def test_a_damaged_archive_loads_nothing(job, dsn, db, films, tmp_path, damage):
    (tmp_path / "imdb.tgz").write_bytes(damage(archive_of(films)))
    assert "damaged" in job("load", "-d", dsn, "--data", tmp_path / "imdb.tgz")[2]
    assert value(db, "SELECT to_regclass('aka_name')") is None
