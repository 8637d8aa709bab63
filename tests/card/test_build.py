"""Sizes, memory limits, sampling and refusals."""

import multiprocessing
import random
import re
import subprocess
import sys

import pytest

import sscard
from sscard.card.building import spool
from tests.card.samples import mean_q_error_on_words, sentences

SMALL_MEMORY = 1 << 20


@pytest.fixture(scope="module")
def rows():
    return sentences(5000)


@pytest.mark.parametrize("column", [[], [None, None], [""], ["", None, "", "a", "a"]], ids=str)
def test_empty_columns_nulls_and_duplicates(column):
    card = sscard.Card.from_bytes(sscard.build(iter(column)).to_bytes())
    assert (card.rows, card.nulls) == (len(column), column.count(None))
    truths = [len(column) - column.count(None), column.count(""), column.count("a"), 0]
    assert card.estimate_many(["%", "", "%a%", "%b%"]) == truths


def test_the_same_rows_give_the_same_bytes(rows):
    shuffled = random.Random(0).sample(rows, len(rows))
    for options in {}, {"max_size": 20_000}, {"preset": "paper"}:
        assert (
            sscard.build(rows, **options).to_bytes() == sscard.build(shuffled, **options).to_bytes()
        )


def test_max_size_picks_the_most_exact_card_that_fits(rows):
    exact = sscard.build(rows).info()
    assert exact["exact"]
    assert sscard.build(rows, max_size=exact["size"]).info()["exact"]
    epsilons = []
    for size in exact["size"] - 1, 30_000, 10_000, 3_000:
        card = sscard.build(rows, max_size=size)
        assert 0.6 * size < len(card.to_bytes()) == card.info()["size"] <= size
        epsilons.append(card.info()["epsilon"])
    assert 0 < epsilons[0] < epsilons[1] < epsilons[2] < epsilons[3]


@pytest.mark.parametrize(
    "options", [{}, {"memory_limit": SMALL_MEMORY}, {"preset": "paper"}, {"fit": "linear"}], ids=str
)
def test_too_small_a_size_names_the_least_that_would_do(rows, options):
    column = [*rows, *(chr(0x4E00 + at) for at in range(500))]
    with pytest.raises(sscard.BuildError, match="least that would do") as error:
        sscard.build(column, max_size=100, **options)
    least = int(re.search(r"is (\d+) bytes$", str(error.value))[1])
    assert len(sscard.build(column, max_size=least, **options).to_bytes()) == least
    with pytest.raises(sscard.BuildError):
        sscard.build(column, max_size=least - 1, **options)


def test_a_memory_limit_builds_in_parts(rows):
    card = sscard.build(rows, memory_limit=SMALL_MEMORY)
    assert card.info()["parts"] > 5
    assert mean_q_error_on_words(card, rows) == 1
    small = sscard.build(rows, memory_limit=SMALL_MEMORY, max_size=90_000)
    assert 0 < small.info()["epsilon"] < 4
    assert small.info()["size"] <= 90_000
    assert mean_q_error_on_words(small, rows) < 2


def test_past_the_text_limit_a_sample_is_built_and_bounds_widen(rows, monkeypatch):
    monkeypatch.setattr(spool, "MAX_TEXT_BYTES", 60_000)
    card = sscard.build([*rows, None])
    assert card.rows == len(rows) + 1
    assert 0.1 < card.info()["sample_fraction"] < 0.5
    assert not card.info()["exact"]
    assert mean_q_error_on_words(card, rows) < 1.5
    assert card.estimate("%").rows == pytest.approx(len(rows))


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("text", {}, "not one string"),
        (["a", b"b"], {}, "row 2 is of type bytes"),
        (["a", "b" * (spool.MAX_ROW_BYTES + 1)], {}, "row 2 has .* limit is 16 MB"),
        (["a" * 100_000], {"memory_limit": SMALL_MEMORY}, r"needs a memory_limit of \d+ MB"),
        (["a"], {"preset": "best"}, "preset must be 'paper'"),
        (["a"], {"epsilon": -1}, "epsilon must be at least 0"),
        (["a"], {"epsilon": 0.5}, "epsilon must be a whole number"),
        (["a"], {"max_size": "8MB"}, "max_size must be a whole number"),
        (["a"], {"fit": "cubic"}, "fit must be 'spline' or 'linear'"),
    ],
    ids=range(9),
)
def test_refusals_name_their_cause(column, options, message):
    with pytest.raises(sscard.BuildError, match=message):
        sscard.build(column, **options)


def test_a_forked_process_can_build_too(rows):
    expected = sscard.build(rows).to_bytes()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(sscard.build(rows).to_bytes() != expected)
    )
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def test_estimating_imports_no_slow_module(tmp_path):
    sscard.build(["word"]).save(tmp_path / "card")
    script = (
        "import sys; sys.path.insert(0, sys.argv[1]); import sscard;"
        "assert sscard.load(sys.argv[2]).estimate('%w%d%').rows == 1; print(*sys.modules)"
    )
    command = [sys.executable, "-S", "-c", script, sscard.__path__[0] + "/..", tmp_path / "card"]
    modules = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert not {"numpy", "re", "typing", "dataclasses", "pathlib"} & set(modules)
