"""Figures that others' programs gave. They are quoted beside ours, and never measured here."""

from typing import NamedTuple

from benchmarks.columns import Column
from benchmarks.scores import Summary


class Reference(NamedTuple):
    """The C++ program of the paper's authors at the paper's settings, on one of our columns."""

    size: int
    mean: dict[str, float]
    max: dict[str, float]


SEARCHES = ("substrings", "words", "phrases")  # the workloads that are `%s%` and match rows
SHORT_COLUMNS = ("dblp_authors", "dblp_titles", "job_keywords", "movie_titles", "german_sentences")
PAPER_COLUMN = "tpch_part_names"

# From the README of the project's data folder: bytes, then mean and maximum q-error on SEARCHES.
# The program (github.com/marlcplhra/SSCard) did not finish on tang_verses.
_REFERENCE = {
    "dblp_authors": (1_357_892, (2.43, 5.38, 3.61), (59, 57, 48)),
    "dblp_titles": (1_657_662, (2.33, 3.65, 2.37), (40, 53, 49)),
    "job_keywords": (1_676_991, (1.89, 5.49, 2.13), (49, 66, 48)),
    "movie_titles": (2_208_147, (1.80, 3.70, 1.40), (45, 61, 27)),
    "german_sentences": (2_091_681, (2.02, 4.19, 1.91), (48, 66, 69)),
    "tpch_part_names": (324_083, (1.00, 1.00, 1.39), (1.02, 1.00, 6)),
    "film_plots": (4_782_111, (2.37, 2.76, 2.67), (70, 41, 62)),
}

# The TPCH-PN columns of the paper's tables of q-error and of size, the latter in its MB.
PAPER_TPCH_PN = {
    "SSCard": (Summary(1.00, 1.00, 1.00, 1.00, 1.02), 0.37),
    "MO": (Summary(1.00, 1.00, 1.00, 1.00, 1.00), 15.31),
    "LBS": (Summary(1.02, 1.00, 1.02, 1.37, 2.24), 3.56),
    "Astrid": (Summary(2.44, 2.01, 3.07, 12.7, 29.2), 0.40),
    "DREAM": (Summary(1.83, 1.20, 1.65, 21.1, 71.8), 7.82),
    "LPLM": (Summary(1.85, 1.64, 2.75, 4.09, 4.32), 1.01),
}


def reference(column: Column) -> Reference | None:
    if not column.shared or column.name not in _REFERENCE:
        return None
    size, *figures = _REFERENCE[column.name]
    return Reference(size, *(dict(zip(SEARCHES, each, strict=True)) for each in figures))
