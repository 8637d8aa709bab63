"""Several patterns on one column."""

import pytest
from hypothesis import given

import sscard
from sscard.card.globs import implies
from sscard.patterns.combine import estimate_all, estimate_any
from sscard.patterns.like import to_glob
from tests.card.oracle import count_like
from tests.card.samples import columns_with_patterns, q_error, quick, search_words, sentences

ROWS = sentences(8000)


def count_any(rows, patterns):
    return sum(any(count_like([row], pattern) for pattern in patterns) for row in rows)


@pytest.fixture(scope="module")
def card():
    return sscard.build(ROWS)


@quick
@given(columns_with_patterns())
def test_small_columns_combine_exactly(drawn):
    rows, patterns = drawn
    card = sscard.build(rows)
    assert estimate_all(card, patterns[:3]) == count_like(rows, *patterns[:3])
    assert estimate_any(card, patterns[:2]) == count_any(rows, patterns[:2])


@quick
@given(columns_with_patterns())
def test_no_implication_is_false(drawn):
    rows, patterns = drawn
    for narrow in patterns:
        for wide in patterns:
            if implies(to_glob(narrow), to_glob(wide)):
                assert count_like(rows, narrow, wide) == count_like(rows, narrow)


def test_a_pattern_that_contains_another_settles_both(card):
    narrow, wide = "%ete%", "%et%"
    assert estimate_all(card, [wide, narrow]) == count_like(ROWS, narrow)
    assert estimate_any(card, [narrow, wide, "et%"]) == count_like(ROWS, wide)


def test_prefixes_exclude_each_other(card):
    prefixes = ["e%", "t%", "a%", "o%"]
    assert estimate_any(card, prefixes) == pytest.approx(count_any(ROWS, prefixes))


def test_a_list_of_words(card):
    words = search_words(ROWS, 40)
    truth = sum(any(word in row for word in words) for row in ROWS)
    assert q_error(estimate_any(card, [f"%{word}%" for word in words]), truth) < 1.15
