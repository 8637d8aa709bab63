import random

import pytest

from benchmarks.workloads import make_column


@pytest.fixture(scope="session")
def rows():
    """Skewed words that recur within rows, among them LIKE's own characters and Chinese."""
    rng = random.Random(1)
    words = ["".join(rng.choices("etaoinshrdlué", k=rng.randint(2, 7))) for _ in range(400)]
    words[10:10] = ["50%", "a_b", "c:\\d", "明月光", "it's", "x|y"]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    return ["", *(" ".join(rng.choices(words, weights, k=rng.randint(1, 7))) for _ in range(3000))]


@pytest.fixture(scope="session")
def column(rows):
    return make_column("generated", [None, *rows, "two\nlines"], count=80, seed=0)
