"""Estimates and bounds against true counts."""

import random
from statistics import mean

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sscard
from sscard.patterns.like import quote
from tests.card.oracle import count_like
from tests.card.samples import (
    columns_with_patterns,
    mean_q_error_on_words,
    q_error,
    quick,
    search_words,
    sentences,
)

APPROXIMATE = [
    {"epsilon": 1},
    {"epsilon": 3},
    {"epsilon": 1000},
    {"preset": "paper"},
    {"height": 2, "segment_size": 4, "min_triples": 2, "epsilon": 1},
    {"height": 3, "segment_size": 2, "fit": "linear", "pushup": False},
]


@pytest.fixture(scope="module")
def long_rows():
    return sentences(6000, words_a_row=(10, 40))


@quick
@given(columns_with_patterns())
def test_a_small_default_card_is_exact_for_every_pattern(drawn):
    rows, patterns = drawn
    card = sscard.build(rows)
    truths = [count_like(rows, pattern) for pattern in patterns]
    assert [card.estimate(p) for p in patterns] == [sscard.Estimate(t, t, t) for t in truths]
    assert card.estimate_many(patterns) == truths


@quick
@given(columns_with_patterns(), st.sampled_from(APPROXIMATE))
def test_bounds_hold_on_approximate_cards(drawn, options):
    rows, patterns = drawn
    card = sscard.build(rows, **options)
    for pattern, many in zip(patterns, card.estimate_many(patterns), strict=True):
        estimate = card.estimate(pattern)
        assert estimate.low <= count_like(rows, pattern) <= estimate.high
        assert estimate.low <= estimate.rows == many <= estimate.high


@pytest.mark.parametrize("options", [{}, {"max_size": 20_000}, *APPROXIMATE], ids=str)
def test_bounds_hold_where_not_every_row_can_be_examined(options):
    rows = sentences(1500, letters="abc漢")
    card, generator = sscard.build(rows, **options), random.Random(2)
    for _ in range(150):
        text = generator.choice(rows)
        start = generator.randrange(len(text))
        pattern = list(text[start : start + generator.randint(1, 20)])
        for _ in range(generator.randint(0, 3)):
            pattern[generator.randrange(len(pattern))] = generator.choice("%_")
        pattern = generator.choice(["%{}%", "%{}%", "{}%", "%{}"]).format("".join(pattern))
        estimate = card.estimate(pattern)
        assert estimate.low <= count_like(rows, pattern) <= estimate.high, pattern


def test_an_exact_card_counts_rows_not_occurrences(long_rows):
    card = sscard.build(long_rows)
    phrases = [row[5:25] for row in long_rows[:50]]
    for text in search_words(long_rows) + phrases:
        truth = sum(text in row for row in long_rows)
        assert card.estimate(f"%{text}%") == sscard.Estimate(truth, truth, truth)


def test_an_approximate_card_counts_rows_too():
    rows = [f"{word} {word} {word} {word}" for word in sentences(8000, words_a_row=(1, 1))]
    card = sscard.build(rows, epsilon=2)
    assert not card.info()["exact"]
    assert mean_q_error_on_words(card, rows) < 1.5


def test_a_tenth_of_the_text_is_still_close(long_rows):
    card = sscard.build(long_rows, max_size=sum(map(len, long_rows)) // 10)
    assert not card.info()["exact"]
    assert mean_q_error_on_words(card, long_rows) < 1.3


@pytest.mark.parametrize(("options", "floor"), [({}, 1.3), ({"epsilon": 4}, 1.6)], ids=str)
def test_several_wildcards(long_rows, options, floor):
    card, generator = sscard.build(long_rows, **options), random.Random(3)
    errors = []
    for row in generator.sample(long_rows, 40):
        first, second = row.split()[2], row.split()[7]
        for pattern in f"%{first}%{second}%", f"{row[:3]}%{second}%", f"%{first}_{row[0]}%":
            errors.append(q_error(card.estimate(pattern).rows, count_like(long_rows, pattern)))
    assert mean(errors) < floor


@pytest.mark.parametrize("options", [{}, {"epsilon": 4}], ids=str)
def test_pieces_that_go_together_are_not_taken_as_independent(options):
    rows = [f"{row} QQ {row} ZZ" if at % 10 == 0 else row for at, row in enumerate(sentences(9000))]
    assert q_error(sscard.build(rows, **options).estimate("%QQ%ZZ%").rows, 900) < 1.5


@pytest.mark.parametrize("pattern", ["%_%", "_%", "%" + "_" * 30 + "%", "_" * 30 + "%"])
def test_patterns_that_ask_for_a_length(pattern):
    rows = sentences(4000) + [""] * 4000
    assert q_error(sscard.build(rows).estimate(pattern).rows, count_like(rows, pattern)) < 1.3


def test_a_large_alphabet():
    generator = random.Random(4)
    alphabet = [chr(0x4E00 + at) for at in range(9000)]
    rows = ["".join(generator.choices(alphabet, k=10)) for _ in range(5000)]
    card = sscard.build(rows)
    assert card.info()["size"] < 3 * 10 * 5000
    for text in [row[3 : 3 + length] for row in rows[:30] for length in (1, 2, 3)]:
        assert card.estimate(f"%{text}%").rows == sum(text in row for row in rows)


def test_long_rows_and_patterns():
    rows = ["a" * 300_000, "ab" * 100_000, "b"]
    card = sscard.build(rows)
    assert card.estimate("%" + "a" * 9000 + "%") == sscard.Estimate(1, 1, 1)
    for pattern, truth in ("%a" * 1000 + "%", 2), ("%" + "a_" * 4000 + "b%", 0), ("%" * 1000, 3):
        estimate = card.estimate(pattern)
        assert estimate.low <= truth <= estimate.high


def test_fold_case_folds_rows_and_patterns_a_character_at_a_time():
    card = sscard.build(["Straße", "ΟΔΟΣ", "İzmir", "A_B", "axb"], fold_case=True)
    patterns = ["%STRAßE%", "%οσ", "%Σ%", "_ZMIR", "izmir", quote("a_B"), "A_b"]
    assert card.estimate_many(patterns) == [1, 1, 1, 1, 1, 1, 2]
    assert card.estimate("aZ_b", escape="Z").rows == 1
