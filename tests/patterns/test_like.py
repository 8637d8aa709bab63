"""Our reading of patterns against PostgreSQL's own."""

import random

import pytest

import sscard
from sscard.patterns.like import MAX_PATTERN_LENGTH, quote
from tests.card.oracle import count_like


def draw(generator, tokens, longest):
    return "".join(generator.choices(tokens, k=generator.randint(0, longest)))


@pytest.fixture
def rows(db):
    generator = random.Random(0)
    rows = [draw(generator, "aab%_\\.ß漢\n", 6) for _ in range(250)] + [None]
    db.execute("CREATE TABLE t AS SELECT unnest(%s::text[]) AS v", [rows])
    return rows


def test_like_with_any_escape(db, rows):
    generator = random.Random(1)
    exact, approximate = sscard.build(rows), sscard.build(rows, epsilon=2)
    refused = 0
    for _ in range(1500):
        pattern, escape = draw(generator, "aab%%%__\\ß漢\n", 6), generator.choice(["", *"\\\\a%ß"])
        try:
            estimate = exact.estimate(pattern, escape)
        except sscard.PatternError:
            # PostgreSQL complains only once a row has matched up to the stray escape.
            ending = db.execute("SELECT like_escape(%s, %s)", [pattern, escape]).fetchone()[0]
            assert (len(ending) - len(ending.rstrip("\\"))) % 2 == 1
            refused += 1
            continue
        query = "SELECT count(*) FROM t WHERE v LIKE %s ESCAPE %s"
        (truth,) = db.execute(query, [pattern, escape]).fetchone()
        assert estimate == sscard.Estimate(truth, truth, truth), (pattern, escape)
        bounds = approximate.estimate(pattern, escape)
        assert bounds.low <= truth <= bounds.high, (pattern, escape)
    assert 0 < refused < 300


def test_quoted_text_matches_only_itself():
    rows = ["100%", "1000", "a_b", "axb", "c:\\", "c:"]
    assert [count_like(rows, quote(row)) for row in rows] == [1] * len(rows)
    assert sscard.build(rows).estimate_many(map(quote, rows)) == [1] * len(rows)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("abc\\", "ends with the escape"),
        ("a" * (MAX_PATTERN_LENGTH + 1), "limit"),
        (None, "string"),
    ],
    ids=["escape", "length", "type"],
)
def test_bad_patterns_are_refused(pattern, message):
    card = sscard.build(["abc"])
    with pytest.raises(sscard.PatternError, match=message):
        card.estimate(pattern)
    with pytest.raises(sscard.PatternError, match=message):
        card.estimate_many(["a%", pattern])
