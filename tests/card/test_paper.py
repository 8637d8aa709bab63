"""The builder against a literal reading of the paper, and the paper's worked examples."""

import csv
import gzip
from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sscard
from sscard.card.building.bwt import Shifts
from sscard.card.building.lines import fit_lines
from sscard.card.building.pushup import assign_buckets, sorted_triples
from sscard.card.building.tree import TreeGrower
from sscard.card.globs import ANY_RUN, ROW_END, encode
from sscard.patterns.card import column_of
from tests.card import oracle
from tests.card.samples import columns, q_error, quick, sentences

# The text of the paper names the first two rows of its figures. The other two are chosen so
# that the positions, ranks and counts that the text gives come out.
FIGURE_ROWS = ["abbc", "abc", "bba", "bcbcabc"]

tree_shapes = st.tuples(st.integers(1, 4), st.integers(1, 8))


class Built:
    """The builder's stages, in the oracle's terms."""

    def __init__(self, rows, height=1, segment_size=1):
        self.shifts = Shifts(b"".join(encode(row) + ROW_END for row in rows))
        self.shifts.sort()
        self.codes = [oracle.END, *self.shifts.alphabet]
        self.keys = sorted_triples(self.shifts)
        self.positions = (self.keys & ((1 << self.shifts.shift) - 1)).tolist()
        self.tree = TreeGrower(self.shifts).grow(height, segment_size)
        self.paths = [()]
        for parent, symbol in zip(self.tree.parent[1:], self.tree.symbol[1:], strict=True):
            self.paths.append((*self.paths[parent], self.codes[symbol]))

    def matrix(self):
        """Each shift, by following the triples once around its row."""
        shifts = []
        for origin in range(len(self.keys)):
            shift, at = [], origin
            while not shift or at != origin:
                shift.append(self.codes[self.keys[at] >> self.shifts.shift])
                at = self.positions[at]
            shifts.append(tuple(shift))
        return shifts

    def nodes(self):
        values = zip(self.tree.start, self.tree.end, self.tree.rows, strict=True)
        return dict(zip(self.paths, values, strict=True))

    def buckets(self, min_triples):
        return assign_buckets(self.tree, self.keys, self.shifts.shift, min_triples)

    def owners(self, min_triples):
        buckets = self.buckets(min_triples)
        by_triple = np.repeat(buckets.owner, np.diff(buckets.cuts))
        return [self.paths[node] for node in by_triple[np.argsort(self.positions)]]

    def rank(self, character, position):
        symbol = self.codes.index(character)
        found = np.searchsorted(self.keys, symbol << self.shifts.shift | position)
        return found - self.shifts.starts[symbol]

    def greatest_error(self, knots, matrix):
        errors = []
        keys, ranks = (np.frombuffer(values, np.int64) for values in (knots.keys, knots.ranks))
        for symbol, character in enumerate(self.codes):
            own = keys >> self.shifts.shift == symbol
            floor, ceiling = self.shifts.starts[symbol : symbol + 2]
            x = [0, *(keys[own] - (symbol << self.shifts.shift)), len(matrix)]
            y = [floor, *ranks[own], ceiling]
            assert x == sorted(set(x))
            assert y == sorted(y)
            for at in range(len(matrix) + 1):
                errors.append(abs(np.interp(at, x, y) - floor - oracle.rank(matrix, character, at)))
        return max(errors)


def path(text):
    return tuple(oracle.END if character == "#" else ord(character) for character in text)


@quick
@given(columns)
def test_one_suffix_sort_gives_the_comparators_order(rows):
    assert Built(rows).matrix() == oracle.sorted_shifts(rows)


@quick
@given(columns)
def test_ranks_are_those_of_the_l_array(rows):
    built, matrix = Built(rows), oracle.sorted_shifts(rows)
    for character in built.codes:
        for at in range(len(matrix) + 1):
            assert built.rank(character, at) == oracle.rank(matrix, character, at)


@quick
@given(columns, tree_shapes)
def test_tree_has_start_end_and_cnt(rows, shape):
    assert Built(rows, *shape).nodes() == oracle.suffix_tree(rows, *shape)


@quick
@given(columns, tree_shapes, st.integers(1, 6))
def test_pushup_gives_each_triple_the_papers_node(rows, shape, min_triples):
    assert Built(rows, *shape).owners(min_triples) == oracle.pushup(rows, *shape, min_triples)


@quick
@given(columns, tree_shapes, st.integers(1, 4), st.booleans())
def test_spline_is_within_epsilon_at_every_position(rows, shape, epsilon, by_bucket):
    built, matrix = Built(rows, *shape), oracle.sorted_shifts(rows)
    forced = built.buckets(3).forced_knots() if by_bucket else b""
    knots = built.shifts.fit_ranks(epsilon, forced)
    assert built.greatest_error(knots, matrix) <= epsilon + 1e-9


@quick
@given(columns, tree_shapes)
def test_linear_fit_states_its_own_error(rows, shape):
    built, matrix = Built(rows, *shape), oracle.sorted_shifts(rows)
    knots = fit_lines(built.shifts, built.keys, built.buckets(3).forced_knots())
    assert knots.epsilon - 1 - 1e-9 <= built.greatest_error(knots, matrix) <= knots.epsilon + 1e-9


@quick
@given(columns, tree_shapes, st.integers(1, 3))
def test_occurrences_are_within_two_epsilon_a_character(rows, shape, epsilon):
    card = sscard.build(rows, height=shape[0], segment_size=shape[1], epsilon=epsilon)
    (part,) = column_of(card).parts
    for text in {row[at : at + length] for row in rows for at in range(4) for length in (2, 3, 6)}:
        if text:
            found = part.index.count(ANY_RUN + encode(text) + ANY_RUN, 1000)[3]
            assert abs(found - oracle.occurrences(rows, text)) <= 2 * epsilon * len(text)


def test_figure_1_single_string():
    built = Built(["abcabc"])
    assert built.rank(ord("b"), 7) == 2
    assert built.nodes()[path("c")][0] + 1 == 6
    (part,) = column_of(sscard.build(["abcabc"])).parts
    assert part.index.count(ANY_RUN + b"abc" + ANY_RUN, 10) == (1, 1, 1, 2, True)


def test_figure_2_shifts_that_are_prefixes_of_each_other():
    matrix = Built(FIGURE_ROWS).matrix()
    assert matrix[11:13] == [path("bc#ab"), path("bc#a")]
    assert matrix[16:18] == [path("c#abb"), path("c#ab")]
    assert matrix[:2] == [path("#abbc"), path("#abc")]


def test_figure_3_tree_and_triples():
    built = Built(FIGURE_ROWS, height=2, segment_size=5)
    assert built.nodes()[path("bc")] == (11, 16, 3)
    assert [built.rank(ord("c"), 1), built.rank(ord("c"), 2)] == [1, 2]
    assert built.rank(ord("b"), 21) == 8
    assert built.rank(oracle.END, 11) == 3


def test_figure_4_pushup():
    owners = Built(FIGURE_ROWS, height=2, segment_size=5).owners(min_triples=2)
    assert all(len(owner) < 2 for owner in owners[8:11])
    assert owners[15] == path("b")


def test_figure_5_bidirectional_estimation():
    card = sscard.build(FIGURE_ROWS, height=2, segment_size=5, min_triples=2, epsilon=1)
    assert card.estimate("%bc%") == sscard.Estimate(3, 3, 3)
    assert card.estimate("%abbc%").low <= 1 <= card.estimate("%abbc%").high
    exact = sscard.build(FIGURE_ROWS, height=2, segment_size=5, min_triples=2, epsilon=0)
    assert exact.estimate("%abbc%") == sscard.Estimate(1, 1, 1)


@pytest.mark.parametrize(
    "setting",
    [
        {"height": 1},
        {"segment_size": 200},
        {"min_triples": 100},
        {"epsilon": 4},
        {"fit": "linear"},
        {"pushup": False},
    ],
    ids=str,
)
def test_each_setting_changes_the_preset_alone(setting):
    rows = sentences(4000)
    preset = sscard.build(rows, preset="paper")
    changed = sscard.build(rows, preset="paper", **setting)
    assert preset.info()["epsilon"] == 32
    assert changed.info()["size"] != preset.info()["size"]


def test_the_papers_row_for_tpch_part_names(shared_data):
    with gzip.open(shared_data / "columns/tpch_part_names.txt.gz", "rt") as file:
        card = sscard.build(file.read().splitlines(), preset="paper")
    with (shared_data / "workloads/paper_tpch_pn.csv").open() as file:
        truths = list(csv.reader(file))[1:]
    errors = [q_error(card.estimate(f"%{text}%").rows, int(rows)) for text, rows in truths]
    assert round(mean(errors), 2) == 1.00
    assert max(errors) <= 1.03
