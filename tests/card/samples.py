"""Seeded text for the library's tests."""

import random
from itertools import accumulate
from statistics import mean

from hypothesis import settings
from hypothesis import strategies as st

from sscard.patterns.like import quote

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)

# Few characters, so that rows overlap; and awkward ones, of every width in UTF-8.
AWKWARD = "\0\n%_\\ÿ漢\ud800\U0010ffff"
_alphabets = st.sampled_from(["a", "ab", "abc", "ab" + AWKWARD])


def _text(alphabet, **sizes):
    return st.lists(st.sampled_from(alphabet), **sizes).map("".join)


columns = _alphabets.flatmap(lambda a: st.lists(_text(a, max_size=12), min_size=1, max_size=14))


@st.composite
def columns_with_patterns(draw):
    alphabet = draw(_alphabets)
    rows = draw(st.lists(st.none() | _text(alphabet, max_size=16), max_size=30))
    tokens = [*map(quote, alphabet), "%", "%", "_", "z"]
    literal = _text(alphabet, max_size=6).map(quote)
    anchored = st.tuples(st.sampled_from(["%{}%", "{}%", "%{}", "{}"]), literal)
    pattern = _text(tokens, max_size=7) | anchored.map(lambda pair: pair[0].format(pair[1]))
    return rows, draw(st.lists(pattern, min_size=1, max_size=12))


def sentences(count, seed=0, words_a_row=(2, 9), letters="etaoinshrdlucmfwypvbgk"):
    """Rows of made-up words that follow Zipf's law, and so recur within a row."""
    fixed, generator = random.Random(0), random.Random(seed)
    weights = [1 / (rank + 2) for rank in range(len(letters))]
    words = ["".join(fixed.choices(letters, weights, k=fixed.randint(2, 9))) for _ in range(3000)]
    popularity = list(accumulate(1 / (rank + 1) for rank in range(len(words))))
    return [
        " ".join(
            generator.choices(words, cum_weights=popularity, k=generator.randint(*words_a_row))
        )
        for _ in range(count)
    ]


def search_words(rows, count=200):
    generator = random.Random(1)
    return [generator.choice(generator.choice(rows).split()) for _ in range(count)]


def q_error(estimate, truth):
    estimate, truth = max(estimate, 1), max(truth, 1)
    return max(estimate / truth, truth / estimate)


def mean_q_error_on_words(card, rows):
    """Also checks the bounds."""
    errors = []
    for word in search_words(rows):
        estimate, truth = card.estimate(f"%{word}%"), sum(word in row for row in rows)
        assert estimate.low <= truth <= estimate.high, word
        errors.append(q_error(estimate.rows, truth))
    return mean(errors)
