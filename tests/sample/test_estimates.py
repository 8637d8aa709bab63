"""Joint estimates against true counts, where multiplying the parts is far off."""

import pytest

from sscard.admin.accuracy import q_error
from tests.planner.helpers import assert_accurate, planned_rows, true_rows
from tests.sample.helpers import BOOKS, joint_reasons, rows_without_samples

LIGHTHOUSE = "title ILIKE '%lighthouse%'"
PATTERNS = "SELECT '%' || word || '%' FROM topic WHERE list = 1"


def assert_mended(db, source, within=1.25):
    assert_accurate(db, source, within)
    assert q_error(rows_without_samples(db, source), true_rows(db, source)) > 1.4


@pytest.mark.parametrize(
    "condition",
    [
        f"shelf = 3 AND {LIGHTHOUSE}",
        f"shelf = 4 AND {LIGHTHOUSE}",
        "shelf IN (3, 5) AND upper(title) LIKE '%LIGHTHOUSE%'",
        "id < 1500 AND title LIKE '%glacier'",
        "id BETWEEN 5000 AND 19000 AND title LIKE '%glacier%'",
        "shelf = 3 AND title LIKE '%house%keep_r'",
        "shelf < 5 AND title LIKE ANY (ARRAY['%keeper%', '%Lighthouse%'])",
        f"{LIGHTHOUSE} OR blurb ILIKE '%lighthouse%'",
        f"{LIGHTHOUSE} AND blurb ILIKE '%lighthouse%'",
        f"{LIGHTHOUSE} AND blurb IS NULL",
        r"shelf = 3 AND title ~ '\mLighthouse\M'",
        "shelf = 3 AND btrim(title) ILIKE '%lighthouse%'",
        f"({LIGHTHOUSE} OR blurb LIKE '%house%') AND (title LIKE '%keeper%' OR blurb ~ 'keeper')",
        f"({LIGHTHOUSE} AND shelf = 3) OR (title LIKE '%glacier%' AND id < 2000)",
    ],
)
def test_conditions_on_one_table(library, condition):
    assert_mended(library, f"book WHERE {condition}")


@pytest.mark.parametrize("start", ["1000", "1000 + (now() < '2000-01-01')::int"])
def test_a_common_search_is_tested_on_the_rows_of_a_narrow_range(library, start):
    source = f"book WHERE id BETWEEN {start} AND {start} + 399 AND title LIKE '%Volume 1%'"
    assert_mended(library, source, within=1.02)


def test_a_row_counts_once_however_often_it_holds_the_word(library):
    assert_mended(library, "book WHERE title LIKE '%echo%' AND shelf = 10", within=1.5)
    assert_mended(library, "book WHERE title LIKE '%echo%' AND shelf = 11", within=1.7)


def test_a_condition_that_cannot_be_tested_keeps_its_own_share(library):
    assert planned_rows(library, f"book WHERE shelf = 3 AND {LIGHTHOUSE} AND random() < 0.5") == 67


@pytest.mark.parametrize(
    "source",
    [
        f"book JOIN loan ON book_id = id WHERE {LIGHTHOUSE}",
        f"loan JOIN book ON book_id = id WHERE {LIGHTHOUSE} AND overdue",
        f"book LEFT JOIN loan ON book_id = id WHERE {LIGHTHOUSE}",
        f"loan WHERE book_id IN (SELECT id FROM book WHERE {LIGHTHOUSE})",
        "book JOIN loan ON book_id = id WHERE title LIKE '%glacier%'",
        "book WHERE title LIKE '%glacier%' AND EXISTS (SELECT FROM loan WHERE book_id = id)",
        "book WHERE title LIKE '%glacier%' AND NOT EXISTS (SELECT FROM loan WHERE book_id = id)",
    ],
)
def test_joins(library, source):
    assert_mended(library, source)


@pytest.mark.parametrize(
    "source",
    [
        "book JOIN topic ON title ILIKE '%' || word || '%' WHERE list = 2",
        "book JOIN topic ON strpos(title, word) > 0 WHERE topic.id = 1",
        "book JOIN topic ON title ~ word WHERE list = 2",
        f"book WHERE title LIKE ANY ({PATTERNS.replace('= 1', '= 2')})",
        f"book WHERE title LIKE ANY (ARRAY({PATTERNS}))",
        "book WHERE title LIKE '%' || (SELECT word FROM topic WHERE id = 1) || '%'",
        "book JOIN (VALUES ('%keeper%'), ('%echo%')) v (pattern) ON title LIKE pattern",
        "book JOIN unnest(ARRAY['keeper', 'echo', NULL]) word ON title LIKE '%' || word || '%'",
    ],
)
def test_patterns_from_another_table(library, source):
    assert_mended(library, source)


def test_patterns_are_found_by_an_index_in_a_large_table(library):
    library.execute(
        """CREATE TABLE term AS SELECT 1 AS key, 'keeper' AS word
               UNION ALL SELECT g, 'z' FROM generate_series(2, 60000) g;
           CREATE INDEX ON term (key); ANALYZE term"""
    )
    assert_mended(library, "book JOIN term ON title LIKE '%' || word WHERE key = 1")


def test_two_words_on_a_learned_card(library):
    library.execute(
        """CREATE TABLE letter AS SELECT md5(g::text) || CASE
               WHEN g % 10 = 0 THEN ' harbour pilot' WHEN g % 10 = 1 THEN ' harbour'
               WHEN g % 10 = 2 THEN ' pilot' ELSE '' END AS prose FROM generate_series(1, 20000) g;
           ANALYZE letter"""
    )
    library.execute("CALL sscard.analyze('letter', 'prose', max_size => '150kB')")
    for search in ("'%harbour%pilot%'", "'%harbour%' AND prose LIKE '%pilot%'"):
        assert_accurate(library, f"letter WHERE prose LIKE {search}", within=1.4)
        [reason] = joint_reasons(library, f"letter WHERE prose LIKE {search}")
        assert "sampled rows pass" in reason
    assert not joint_reasons(library, "letter WHERE prose LIKE '%harbour%'")


def test_partitions(library):
    library.execute(
        f"""CREATE TABLE volume (LIKE book) PARTITION BY RANGE (id);
            CREATE TABLE early PARTITION OF volume FOR VALUES FROM (0) TO (9000);
            CREATE TABLE late (blurb text, title text, reads int, shelf int, id int NOT NULL);
            ALTER TABLE volume ATTACH PARTITION late DEFAULT;
            INSERT INTO volume {BOOKS};
            ANALYZE volume"""
    )
    library.execute("CALL sscard.analyze('volume', 'title')")
    assert_mended(library, f"volume WHERE shelf = 3 AND {LIGHTHOUSE}")
    assert_mended(library, "volume JOIN topic ON title LIKE '%' || word WHERE topic.id = 1")


def test_explain_shows_what_each_estimate_rests_on(library):
    def last_row(source):
        query = (
            "SELECT card, reason, sscard_rows FROM sscard.explain(%s) WHERE reason LIKE 'joint%%'"
        )
        [row] = library.execute(query, [f"SELECT FROM {source}"])
        assert row[0] == "title"
        assert row[2] == planned_rows(library, source)
        return row[1]

    assert "without them it would be 10 rows" in last_row(f"book WHERE shelf = 3 AND {LIGHTHOUSE}")
    assert "30.00 partners in loan" in last_row(f"book, loan WHERE book_id = id AND {LIGHTHOUSE}")
    assert "6 sampled patterns" in last_row("book, topic WHERE title LIKE '%' || word AND list = 1")


def test_sscard_enabled_turns_samples_off_too(library):
    library.execute("SET sscard.enabled = off")
    assert not joint_reasons(library, f"book WHERE shelf = 3 AND {LIGHTHOUSE}")
    assert not joint_reasons(library, "book JOIN topic ON title LIKE word")
