"""Inserts and deletes, under both strategies."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sscard
from tests.card.oracle import count_like
from tests.card.samples import columns_with_patterns, mean_q_error_on_words, quick, sentences

STRATEGIES = ["single", "multiple"]


@quick
@given(
    columns_with_patterns(),
    st.sampled_from(STRATEGIES),
    st.sampled_from([0, 20, 1000]),
    st.sampled_from([{}, {"epsilon": 1}, {"preset": "paper"}]),
    st.randoms(),
)
def test_bounds_hold_through_any_changes(drawn, strategy, node_budget, options, generator):
    pool, patterns = drawn
    rows = pool[::2]
    card = sscard.build(rows, strategy=strategy, node_budget=node_budget, **options)
    for _ in range(4):
        inserted = generator.sample(pool, min(len(pool), 4))
        card.insert(inserted)
        rows += inserted
        card.delete([rows.pop(generator.randrange(len(rows))) for _ in range(len(rows) // 3)])
        if generator.random() < 0.5:
            card = sscard.Card.from_bytes(card.to_bytes())
    assert (card.rows, card.nulls) == (len(rows), rows.count(None))
    for pattern in patterns:
        estimate, truth = card.estimate(pattern), count_like(rows, pattern)
        assert estimate.low <= truth <= estimate.high
        assert options or estimate.low == estimate.rows == estimate.high


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("options", "floor"), [({}, 1), ({"max_size": 60_000}, 1.3)], ids=str)
def test_accuracy_after_a_fifth_of_the_rows_change(strategy, options, floor):
    rows, fresh = sentences(10_000), sentences(2000, seed=1)
    card = sscard.build(rows, strategy=strategy, node_budget=10_000, **options)
    for at in range(0, 2000, 100):
        card.delete(rows[at : at + 100])
        card.insert(fresh[at : at + 100])
    assert card.info()["changed_rows"] == 4000
    assert mean_q_error_on_words(card, rows[2000:] + fresh) <= floor


def test_a_full_tree_rebuilds_one_card_or_adds_another():
    rows = sentences(600)
    cards = {name: sscard.build(rows[:500], strategy=name, node_budget=1000) for name in STRATEGIES}
    for card in cards.values():
        card.insert(rows[500:505])
        assert card.info()["parts"] == 2
        card.insert(rows[505:])
    assert [cards[name].info()["parts"] for name in STRATEGIES] == [1, 2]
    cards["multiple"].consolidate()
    assert cards["multiple"].to_bytes() == sscard.build(rows, node_budget=1000).to_bytes()


def test_an_exact_card_that_outgrows_its_size_turns_approximate():
    rows = sentences(4000)
    card = sscard.build(rows[:1000], max_size=25_000, node_budget=0)
    assert card.info()["exact"]
    card.insert(rows[1000:])
    assert not card.info()["exact"]
    assert card.info()["size"] <= 25_000


def test_an_approximate_card_asks_for_its_rows():
    rows = sentences(6000)
    card = sscard.build(rows[:2000], max_size=10_000, node_budget=0)
    card.insert(rows[2000:2200])
    assert not card.info()["needs_rebuild"]
    card.insert(rows[2200:])
    assert card.info()["needs_rebuild"]
    with pytest.raises(sscard.BuildError, match=r"consolidate\(rows\)"):
        card.consolidate()
    card.consolidate(rows)
    assert not card.info()["needs_rebuild"]
    assert card.info()["size"] <= 10_000


@pytest.mark.parametrize("deleted", [["a", "missing"], ["a", "a"], [None], ["a", 5]], ids=str)
def test_a_refused_delete_changes_nothing(deleted):
    card = sscard.build(["a", "b", "c"])
    before = card.to_bytes()
    with pytest.raises(sscard.BuildError):
        card.delete(deleted)
    card.insert([])
    assert card.to_bytes() == before


def test_changes_are_folded_as_the_card_is():
    card = sscard.build(["Alpha"], fold_case=True)
    card.insert(["BETA"])
    card.delete(["ALPHA"])
    assert card.estimate_many(["%beta%", "%alpha%"]) == [1, 0]
