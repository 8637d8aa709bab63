"""A stored card's images: case folding through views, and the reader that needs no Python."""

import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sscard
from sscard.card.building import spool
from sscard.patterns.card import column_of
from sscard.server.images import describe, standalone
from tests.card import scans
from tests.card.oracle import count_like
from tests.card.reader import Reader
from tests.card.samples import mean_q_error_on_words, quick, search_words, sentences

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL_MEMORY = 1 << 20
# Python folds ß, İ and a last Σ as ICU does: into two characters, or by what stands beside them.
ODD_ROWS = ["Straße der STRASSE", "İstanbul istanbul", "ΟΔΟΣ οδος ΣΟΣ", "ſtop Stop"]


def in_mixed_case(rows):
    choose = random.Random(0).choices
    styles = str.lower, str.title, str.upper
    return [" ".join(choose(styles, (6, 3, 1))[0](word) for word in row.split()) for row in rows]


@pytest.fixture(scope="module")
def rows():
    return [*in_mixed_case(sentences(3000, words_a_row=(2, 14))), None, "", *ODD_ROWS]


def literals(rows):
    words = [*search_words([row for row in rows if row], 40), *" ".join(rows[-4:]).split()]
    texts = {text for word in words for text in (word, word[:1], word[1:3], f"{word} ")}
    return [shape.format(text) for text in sorted(texts) for shape in ("%{}%", "{}%", "%{}")]


def true_count(rows, like):
    text = like.strip("%")
    test = (
        str.endswith if like[-1] != "%" else str.__contains__ if like[0] == "%" else str.startswith
    )
    return sum(test(row, text) for row in rows if row is not None)


def views_in(images, fold):
    return [bool(part.views) for part in column_of(scans.card_of(images, fold)).parts]


def check_counts(library, images, rows, exact):
    for fold in images:
        card, reader = scans.card_of(images, fold), Reader(library, images, fold)
        text = scans.folded(rows, fold)
        assert (card.rows, card.nulls) == (len(rows), rows.count(None))
        for like in literals(text):
            estimate, truth = card.estimate(like), true_count(text, like)
            assert reader.count(like) == estimate.rows
            assert estimate.low <= truth <= estimate.high, (fold, like)
            assert not exact or estimate.low == estimate.high, (fold, like)


@quick
@given(
    st.sampled_from(["aA", "aAbB ", "sSſßσςΣ ", "kKK漢iIİı"]).flatmap(
        lambda letters: st.tuples(
            st.lists(st.none() | st.text(letters, max_size=14), max_size=30),
            st.lists(st.text(letters + "%%_", max_size=6), min_size=1, max_size=8),
        )
    ),
    st.sampled_from([{}, {}, {"epsilon": 1}]),
)
def test_every_fold_counts_every_pattern(library, drawn, options):
    rows, patterns = drawn
    images = scans.build(rows, **options)
    for fold in images:
        card, reader = scans.card_of(images, fold), Reader(library, images, fold)
        for like in scans.folded([*patterns, *(f"%{text}%" for text in patterns)], fold):
            estimate, truth = card.estimate(like), count_like(scans.folded(rows, fold), like)
            assert estimate.low <= truth <= estimate.high
            assert options or estimate.low == estimate.high
            assert reader.count(like) in (None, estimate.rows)


@pytest.mark.parametrize("options", [{}, {"memory_limit": 4 * SMALL_MEMORY}], ids=str)
def test_an_exact_card_folds_case_with_one_index(library, rows, options):
    images = scans.build(rows, **options)
    assert views_in(images, "lower")[0] and views_in(images, "upper")[0]
    assert len(images["lower"]) < len(images["none"]) / 3
    check_counts(library, images, rows, exact=True)


def test_a_learned_card_reads_upper_case_from_lower_case(library, rows):
    images = scans.build(rows, max_size=40_000)
    assert (views_in(images, "lower"), views_in(images, "upper")) == ([False], [True, False, False])
    assert max(map(len, images.values())) <= 40_000
    check_counts(library, images, rows, exact=False)
    for fold in "lower", "upper":
        text = [row for row in scans.folded(rows, fold) if row]
        assert mean_q_error_on_words(scans.card_of(images, fold), text) < 1.6
    like = "%{}%{}%".format(*search_words(rows[:-6], 2))
    lower, upper = (scans.card_of(images, fold) for fold in ("lower", "upper"))
    assert upper.estimate(like.upper()).rows == pytest.approx(lower.estimate(like.lower()).rows)


def test_text_in_random_case_gets_an_index_of_its_own():
    generator = random.Random(0)
    rows = ["".join(generator.choices("aA", k=40)) for _ in range(500)]
    images = scans.build(rows)
    assert views_in(images, "lower") == [False]
    assert scans.card_of(images, "lower").estimate(f"%{'a' * 30}%") == sscard.Estimate(
        500, 500, 500
    )


def test_long_repeats_in_another_case():
    text = " ".join(sentences(30))
    images = scans.build([f"{text} {text.upper()}", text.title(), "x"])
    assert views_in(images, "lower") == [True]
    assert scans.card_of(images, "lower").estimate(f"%{text[5:600]}%") == sscard.Estimate(2, 2, 2)


@pytest.mark.parametrize("options", [{}, {"max_size": 40_000}], ids=str)
def test_changes_reach_every_fold_and_keep_the_places(library, rows, options):
    fresh = in_mixed_case(sentences(60, seed=1))
    images = scans.update(scans.build(rows, **options), rows[:50], fresh)
    check_counts(library, images, fresh + rows[50:], exact=not options)
    assert all(info["has_places"] for info in describe(images).values())


def test_changes_that_outgrow_an_exact_card_ask_for_a_build(rows):
    with pytest.raises(sscard.BuildError, match="outgrown"):
        scans.update(scans.build(rows), [], sentences(10_000, seed=1))


@pytest.mark.parametrize("options", [{}, {"epsilon": 2}], ids=str)
def test_a_sampled_table_is_scaled_up_in_every_fold(library, rows, options):
    images = scans.build(rows, counts=(3 * len(rows), 3), **options)
    for fold in images:
        card, like = scans.card_of(images, fold), scans.FOLDS[fold]("%E%")
        assert card.info()["sample_fraction"] == pytest.approx(1 / 3)
        truth = 3 * true_count(scans.folded(rows, fold), like)
        assert Reader(library, images, fold).count(like) == pytest.approx(truth, rel=0.02)


def test_a_scan_past_the_text_limit_is_sampled(library, rows, monkeypatch):
    monkeypatch.setattr(spool, "MAX_TEXT_BYTES", 60_000)
    images = scans.build(rows)
    assert 0.2 < describe(images)["lower"]["sample_fraction"] < 0.5
    check_counts(library, images, rows, exact=False)
    draws = Reader(library, images, "lower").draw("%th%")[0]
    assert draws and all("th" in rows[scans.number_of(place)].lower() for place, _ in draws)


def test_a_sample_is_thinned_until_its_card_is_exact(rows, monkeypatch):
    monkeypatch.setattr(spool, "MAX_TEXT_BYTES", 150_000)
    stored = describe(scans.build(rows, counts=(2 * len(rows), 2), max_size=60_000))["lower"]
    for info in stored, sscard.build(2 * rows, max_size=60_000).info():
        assert (info["epsilon"], info["rows"]) == (0, 2 * len(rows))
        assert 0.15 < info["sample_fraction"] < 0.3


def test_a_stored_card_is_sampled_before_it_gets_coarse(rows, monkeypatch):
    monkeypatch.setattr("sscard.server.images._WHOLE_BYTES", 100_000)
    for options, sampled in (
        ({"max_size": 8000}, True),
        ({"max_size": 20_000}, False),
        ({"max_size": 8000, "epsilon": 1}, False),
    ):
        assert (describe(scans.build(rows, **options))["none"]["sample_fraction"] < 1) == sampled


def test_a_database_at_the_first_release_gets_whole_cards(rows):
    images = scans.build(rows, places=False)
    assert images == {fold: sscard.build(scans.folded(rows, fold)).to_bytes() for fold in images}


def test_the_exported_card_is_the_librarys(rows):
    images = scans.build(rows)
    assert images == scans.build(rows)
    assert standalone(images) == sscard.build(rows).to_bytes()
    with pytest.raises(sscard.CardFileError, match="sscard export"):
        sscard.Card.from_bytes(images["lower"])


def test_too_small_a_size_is_refused_and_the_least_will_do(rows):
    with pytest.raises(sscard.BuildError, match="least that would do"):
        scans.build(rows, max_size=300)
    for size in 1000, 1500, 4000:
        assert max(map(len, scans.build(rows, max_size=size).values())) <= size


def test_the_reader_takes_only_literals(library):
    reader = Reader(library, {"none": sscard.build(["50%", "a_b", "a\\", ""]).to_bytes()}, "none")
    counted = ["%", "%%", "", "%\\%", "%%a\\_%%", "a\\\\", "\\a%", "x" * 10_000]
    assert [reader.count(like) for like in counted] == [4, 4, 1, 1, 1, 1, 2, 0]
    for like in "a%b", "a_b", "a\\", "x" * 10_001, b"%\xfd%":
        assert reader.count(like) is None


def test_the_reader_opens_the_first_format(library):
    data = (FIXTURES / "format_1.card").read_bytes()
    reader, card = Reader(library, {"lower": data}, "lower"), sscard.Card.from_bytes(data)
    likes = ["%größe%", "row 11%", "%25", "%w 7%", "%absent%", "%"]
    assert list(map(reader.count, likes)) == card.estimate_many(likes)
    assert not reader.has_places()
    assert not Reader(library, {"lower": data}, "none")
    assert not Reader(library, {"none": data[:-1]}, "none")


@pytest.mark.parametrize("name", ["exact", "learned"])
def test_the_second_format_still_opens(library, name):
    """The files are never rebuilt: places, views, the parts that mend them, and changes."""
    images = {fold: (FIXTURES / f"format_2/{name}.{fold}").read_bytes() for fold in scans.FOLDS}
    built = [f"Row {n} of the ROW {'Size' if n % 100 else 'größe'} {n * n}" for n in range(400)]
    rows = [built[0], *built[3:], None, "A new Row"]
    assert {info["format_version"] for info in describe(images).values()} == {2}
    for fold, text in (
        ("none", "ROW größe"),
        ("lower", "row"),
        ("upper", "GRÖSSE"),
        ("upper", "W 1"),
    ):
        truth = true_count(scans.folded(rows, fold), f"%{text}%")
        estimate = scans.card_of(images, fold).estimate(f"%{text}%")
        assert estimate.low <= truth <= estimate.high
        assert estimate.rows == pytest.approx(truth, abs=0 if name == "exact" else 4)
        assert Reader(library, images, fold).count(f"%{text}%") == estimate.rows
    draws = Reader(library, images, "upper").draw("ROW 3%")[0]
    matching = [built[scans.number_of(place)].startswith("Row 3") for place, _ in draws]
    assert sum(matching) >= max(len(draws) - 1, 5)
