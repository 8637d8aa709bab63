import pytest

from sscard.job.paper import rewrite
from sscard.job.syntax import deparse, parse

COLUMNS = {"film": ["id", "title", "year"], "public.person": ["film_id", "name", "age"]}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "a, b WHERE a.x LIKE '%w%' AND a.y > 1 AND b.y > 1 AND a.id = b.id",
            "a, b WHERE a.x LIKE '%w%' AND b.y > 1 AND a.id = b.id",
        ),
        (
            "a WHERE a.x NOT LIKE '%n%' AND (a.x LIKE 'p%' OR (a.y = 1 AND a.x LIKE '%w%'))",
            "a WHERE a.x LIKE '%w%'",
        ),
        ("a WHERE a.x IS NOT NULL AND a.x NOT LIKE '%n%'", "a WHERE a.x NOT LIKE '%n%'"),
        (
            "a p, a q WHERE p.x LIKE '%v%' AND p.x LIKE '%w%' AND q.x ILIKE 'w%' AND q.y = 1",
            "a p, a q WHERE p.x LIKE '%v%' AND q.x ILIKE 'w%'",
        ),
        (
            "film JOIN public.person ON film_id = id AND age > 3 WHERE name LIKE '' AND year = 1",
            "film JOIN public.person ON film_id = id WHERE name LIKE '' AND year = 1",
        ),
        (
            "a WHERE a.y AND EXISTS (SELECT FROM b WHERE b.id = a.id AND b.y = 1 AND b.x LIKE '')",
            "a WHERE a.y AND EXISTS (SELECT FROM b WHERE b.id = a.id AND b.x LIKE '')",
        ),
        ("a JOIN b ON b.y = 1 WHERE b.x LIKE '%w%'", "a JOIN b ON true WHERE b.x LIKE '%w%'"),
    ],
)
def test_a_table_keeps_one_like_as_its_only_filter(before, after):
    rewritten = rewrite(f"SELECT 1 FROM {before}", COLUMNS.get)
    assert deparse(parse(rewritten)) == deparse(parse(f"SELECT 1 FROM {after}"))


def test_a_query_without_like_is_dropped():
    assert rewrite("SELECT 'LIKE' FROM a WHERE a.x = 'b LIKE c' -- LIKE", COLUMNS.get) is None
