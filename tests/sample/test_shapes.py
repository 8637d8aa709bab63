"""Odd tables and queries: sampling must leave their rows alone, and estimate where it can."""

import pytest

from tests.planner.helpers import analyze, assert_accurate, connect, true_rows

SEARCH = "title LIKE '%Lighthouse%'"
LIKE_WORD = "title LIKE '%' || word || '%'"


@pytest.mark.parametrize(
    "source",
    [
        f"book FULL JOIN loan ON book_id = id AND {SEARCH} AND shelf = 3",
        f"loan LEFT JOIN book ON book_id = id AND {SEARCH} AND shelf = 3",
        f"topic t LEFT JOIN book ON {LIKE_WORD} WHERE list = 1",
        f"book LEFT JOIN topic t ON {LIKE_WORD} AND list = 1",
        f"topic WHERE list = 1 AND NOT EXISTS (SELECT FROM book WHERE {LIKE_WORD})",
        f"topic, LATERAL (SELECT FROM book WHERE {LIKE_WORD} AND shelf = 3 LIMIT 2) b WHERE id = 1",
        f"book JOIN topic ON ({LIKE_WORD} OR blurb LIKE word) AND list = 1",
        f"book JOIN (SELECT word FROM topic WHERE list = 1 OFFSET 0) t ON {LIKE_WORD}",
        f"book JOIN (SELECT 'keeper' UNION ALL SELECT 'echo') t (word) ON {LIKE_WORD}",
        f"book JOIN unnest(ARRAY['a'], ARRAY['echo']) t (other, word) ON {LIKE_WORD}",
        "book JOIN unnest(ARRAY['a', 'b']) WITH ORDINALITY t (w, n) ON title LIKE '%e ' || n",
        "book WHERE title NOT LIKE ALL (ARRAY(SELECT '%' || word FROM topic WHERE id = 1))",
        "book WHERE title LIKE ANY (ARRAY(SELECT ARRAY[word] FROM topic WHERE id = 1))",
        "book WHERE title LIKE (SELECT max(word) FROM topic)",
        "book WHERE title LIKE (SELECT word FROM topic WHERE false)",
        "book WHERE title LIKE (SELECT '%echo')",
        f"book JOIN loan ON book_id::bigint = id AND turn = shelf WHERE {SEARCH}",
        f"book a JOIN book b USING (id) JOIN loan ON book_id = id WHERE a.{SEARCH} AND b.id > 9",
        f"(SELECT min(id) FROM book WHERE {SEARCH} AND shelf = 3) m",
        f"(SELECT FROM book WHERE {SEARCH} ORDER BY blurb DESC NULLS FIRST, id LIMIT 3) p",
        f"book WHERE {SEARCH} AND (shelf, id) > (2, 5) AND tableoid > 0 AND ctid IS NOT NULL",
        f"book WHERE {SEARCH} AND shelf = ANY ('{{1,2,3,4,5,6,7,8,9,10,NULL}}')",
    ],
)
def test_rows_are_as_without_samples(library, source):
    sampled = true_rows(library, source)
    library.execute("SET sscard.enabled = off")
    assert sampled == true_rows(library, source)


@pytest.mark.parametrize(
    ("options", "kind", "column_type"),
    [
        ("", "", "name"),
        ("", "UNLOGGED", "char(60)"),
        ("ENCODING 'LATIN1' LOCALE 'C'", "", "varchar"),
    ],
)
def test_other_tables_types_and_encodings(new_database, options, kind, column_type):
    with connect(new_database(options)) as db:
        db.execute(
            f"""CREATE {kind} TABLE menu AS SELECT 0 AS gone, g % 10 AS day, g % 7 AS course,
                    concat('Dish of the day number ', g, CASE WHEN g % 50 = 2 THEN ' Purée' END)
                    ::{column_type} AS dish FROM generate_series(1, 4000) g;
                ALTER TABLE menu DROP gone, ADD price int DEFAULT 9;
                ANALYZE menu; SELECT pg_stat_force_next_flush()"""
        )
        analyze(db, "menu", "dish")
        assert_accurate(db, "menu WHERE dish ILIKE '%purée%' AND day = 2 AND price = 9", within=1.1)
