"""How regular expressions are read as LIKE patterns, against the server's own engine."""

import random

import psycopg
import pytest

from sscard.patterns.regex import read_regex

LONG_TOKENS = r"""
.* \. \\ \d \s \W \m \y \A \Z \n \x61 \1 (?: (a|b) (^a|b$) (?=a) (?<!b) *?
[ab] [^a] [a-c] []a] [[:alpha:]] [[:<:]] [\d] {2} {1,2} {0,} {,
"""
TOKENS = [*"aaabA %_ß1^$||().*+?#", *LONG_TOKENS.split()]
OPTIONS = ["", "", "", "", "(?i)", "(?x)", "(?n)", "(?q)", "***=", "***:", "(?e)"]


def test_every_match_fits_the_patterns_and_an_exact_reading_fits_nothing_else(db):
    draw = random.Random(2)
    rows = ["".join(draw.choices("aaabA1 %_\\.ß#\n", k=draw.randint(0, 6))) for _ in range(250)]
    db.execute("CREATE TABLE t AS SELECT unnest(%s::text[]) AS v", [rows])
    exact = widened = 0
    for _ in range(3000):
        regex = draw.choice(OPTIONS) + "".join(draw.choices(TOKENS, k=draw.randint(0, 5)))
        reading = read_regex(regex)
        fits = f"v {'ILIKE' if reading.ignore_case else 'LIKE'} ANY (%(likes)s::text[])"
        wrong = f"(v ~ %(regex)s) {'<>' if reading.exact else '>'} ({fits})"
        try:
            found = db.execute(
                f"SELECT v FROM t WHERE {wrong}", {"regex": regex, "likes": reading.likes}
            )
        except psycopg.errors.InvalidRegularExpression:
            continue
        assert found.fetchall() == [], (regex, reading.likes)
        exact += reading.exact
        widened += not reading.exact and reading.likes != ["%"]
    assert exact > 500
    assert widened > 300


def test_a_word_is_likely_to_stand_between_spaces():
    assert set(read_regex(r"\mtea\M").likely) == {"% tea %", "tea %", "% tea", "tea"}


@pytest.mark.parametrize(
    "regex", ["(a|b)" * 500, "(" * 999, "(((a{255}){255}){255}){255}", "[" * 999, "a" * 60_000]
)
def test_a_reading_stays_small(regex):
    assert sum(map(len, read_regex(regex).likes)) < 400_000
