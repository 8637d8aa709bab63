"""From a pattern to the places of its rows."""

from collections import Counter
from statistics import mean

import pytest

from sscard.server.images import standalone
from tests.card import scans
from tests.card.reader import Reader
from tests.card.samples import sentences

CARDS = {
    "exact": {},
    "exact in parts": {"memory_limit": 12 << 20},
    "learned": {"max_size": 250_000},
    "learned in parts": {"max_size": 250_000, "memory_limit": 24 << 20},
    "sampled": {"counts": (50_000, 0)},
}


@pytest.fixture(scope="module")
def rows():
    """Words cluster: the second half of the table has others."""
    first = sentences(6000, words_a_row=(4, 16))
    second = sentences(6000, words_a_row=(4, 16), letters="xjqzetaoin")
    return [None if at % 9 == 0 else row.title() for at, row in enumerate(first + second)]


@pytest.fixture(scope="module")
def words(rows):
    counts = Counter(word for row in rows if row for word in row.lower().split() if len(word) > 4)
    return [word for word, _ in counts.most_common()]


@pytest.fixture(scope="module", params=CARDS)
def images(request, rows):
    return scans.build(rows, **CARDS[request.param])


def holders(rows, word):
    return {at for at, row in enumerate(rows) if row and word in row.lower()}


def test_draws_are_a_fair_sample_of_the_matches(library, rows, words, images):
    reader, errors = Reader(library, images, "lower"), []
    for word in words[:12]:
        matches = holders(rows, word)
        draws, occurrences, _ = reader.draw(f"%{word}%")
        assert sum(weight for _, weight in draws) == pytest.approx(occurrences)
        drawn = [(scans.number_of(place), weight) for place, weight in draws]
        kept = [
            (at, weight / rows[at].lower().count(word)) for at, weight in drawn if at in matches
        ]
        assert len(kept) >= max(0.9 * len(draws), 25)
        long_rows = sum(weight for at, weight in kept if len(rows[at]) > 70)
        truth = mean(len(rows[at]) > 70 for at in matches)
        errors.append(abs(long_rows / sum(weight for _, weight in kept) - truth))
    assert mean(errors) < 0.07


def test_percent_draws_from_all_rows(library, rows, images):
    draws, _, complete = Reader(library, images, "none").draw("%")
    numbers = [scans.number_of(place) for place, _ in draws]
    assert len(set(numbers)) == len(numbers) >= 240
    assert all(rows[number] for number in numbers) and not complete
    for start in numbers, numbers[:64]:
        assert mean(number < len(rows) / 2 for number in start) == pytest.approx(0.5, abs=0.12)


def test_places_add_a_fifth_at_most(images):
    assert len(images["none"]) <= 1.2 * len(standalone(images))


def test_an_exact_card_finds_every_row_of_a_rare_word(library, rows, words):
    images = scans.build(rows)
    reader = Reader(library, images, "lower")
    for word in words[200::300]:
        draws, occurrences, complete = reader.draw(f"%{word}%")
        assert {scans.number_of(place) for place, _ in draws} == holders(rows, word)
        assert complete and occurrences == len(draws)
    assert reader.draw("%absent%") == ([], 0, True)
    assert [place for place, _ in reader.draw(rows[5].lower())[0]] == [scans.place_of(5)]

    like = f"%{words[200]}%"
    assert not reader.draw(like, limit=3)[2] and not reader.draw(like, effort=20)[2]
    assert reader.draw("%a%b%") == ([], 0, False)
    changed = scans.update(images, [], [words[200]])
    assert Reader(library, changed, "lower").draw(like)[::2] == (reader.draw(like)[0], False)


def test_short_rows_that_cannot_all_have_a_place(library):
    rows = [f"item {number % 100}" for number in range(30_000)]
    draws, _, complete = Reader(library, scans.build(rows), "none").draw("%m 7%", limit=50)
    assert len(draws) == 50 and not complete
    assert all("m 7" in rows[scans.number_of(place)] for place, _ in draws)


def test_draws_do_not_fall_in_step_with_rows_that_follow_a_pattern(library):
    rows = [f"{'order' if number < 2**15 else 'other'} text" for number in range(2**16)]
    reader = Reader(library, scans.build(rows), "none")
    for like in "%", "%order%", "%text":
        numbers = [scans.number_of(place) for place, _ in reader.draw(like)[0]]
        assert len(numbers) >= 64
        for period in 2, 3, 4, 5, 8:
            share = mean(number % period == 0 for number in numbers)
            assert share == pytest.approx(1 / period, abs=0.12)


def test_a_card_without_places_draws_nothing(library):
    reader = Reader(library, scans.build(["a", "ab"], places=False), "none")
    assert not reader.has_places()
    assert reader.draw("%a%") == ([], 2, False)
