import pytest

from sscard.errors import Error
from sscard.job.progress import silent
from sscard.job.queries import read_queries
from sscard.job.results import Outcome
from sscard.job.syntax import read_search


def read(folder, files, encoding=None):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    outcome = Outcome()
    return dict(read_queries(str(folder), encoding, outcome, silent)), outcome


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = "-- Größe\r\nSELECT 'é;'\r\nFROM t;\r\n\r\n"
    queries, _ = read(tmp_path, {"q.SQL": text.encode(encoding)})
    assert queries == {"q": "-- Größe\nSELECT 'é;'\nFROM t"}


def test_a_code_page_must_be_named(tmp_path):
    files = {"q.sql": "SELECT 'é'".encode("cp1252")}
    with pytest.raises(Error, match=r"q\.sql: line 1 .*--encoding"):
        read(tmp_path, files)
    assert read(tmp_path, files, "cp1252")[0] == {"q": "SELECT 'é'"}


def test_only_selects_are_kept_and_the_rest_is_named(tmp_path):
    queries, outcome = read(
        tmp_path,
        {
            "10a.sql": "SELECT 10",
            "2a.sql": "SET work_mem = '1GB'; SELECT 'ü' /* ; */ ;; VALUES (2); -- end",
            "schema.sql": "CREATE TABLE a (); CREATE TABLE b ()",
            "into.sql": "SELECT 1 INTO t",
            "cte.sql": "WITH gone AS (DELETE FROM t RETURNING 1) TABLE gone",
            "lock.sql": "SELECT FROM t FOR UPDATE",
            "blank.sql": "-- nothing",
            "typo.sql": "-- ääääääääääääääää\n\nSELECT 1 FROM FROM\nt",
            "cut.sql": "SELECT\n(1",
            "README.md": "SELECT 1",
        },
    )
    assert list(queries) == ["2a#2", "2a#3", "10a"]
    assert queries["2a#3"] == "VALUES (2)"
    assert outcome.skipped == {
        "2a#1": "not a SELECT",
        "schema.sql": "not a SELECT",
        "blank.sql": "empty",
        **dict.fromkeys(["into.sql", "cte.sql", "lock.sql"], "writes or locks rows"),
    }
    assert outcome.failed == {
        "typo.sql": 'line 3: syntax error at or near "FROM"',
        "cut.sql": "line 2: syntax error at end of input",
    }


def test_a_folder_with_no_select_is_an_error(tmp_path):
    with pytest.raises(Error, match=r"no \.sql file with a SELECT"):
        read(tmp_path, {"schema.sql": "CREATE TABLE a ()"})


@pytest.mark.parametrize(
    ("predicate", "column", "pattern"),
    [
        ("(note !~~* '%a%'::text)", "note", "%a%"),
        ("(upper(\"My Name\") ~~ '%A%'::text)", '"My Name"', "%A%"),
        ("((doc ->> 'title'::text) ~ '^a'::text)", "doc ->> CAST('title' AS text)", "^a"),
        ("(strpos(lower(name), 'a'::text) > 0)", "name", "a"),
        ("(POSITION(('a'::text) IN (name)) > 0)", "name", "a"),
        ("((id)::text ~~ '%1%'::text)", "CAST(id AS text)", "%1%"),
    ],
)
def test_the_searched_column_is_found(predicate, column, pattern):
    assert read_search(predicate) == (column, pattern)
