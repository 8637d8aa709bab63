"""Builds one part, on the most exact rung of epsilon that fits its budget."""

import bisect
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..globs import ROW_END
from ..options import MAX_EPSILON, Options
from ..part import HEADER, SECTIONS
from .bwt import join_sorted, sort_shifts
from .pushup import assign_buckets
from .ranks import fit_lines, fit_spline
from .repeats import Repeats
from .sequences import pack
from .tree import Tree, TreeGrower

# 1 to 16, then eight rungs for each doubling, up to MAX_EPSILON.
_RUNGS = sorted({step << doubling for step in range(1, 17) for doubling in range(27)})

# The tree takes a few percent of a part. Every reader unpacks it, so it has a limit too.
_TREE_HEIGHT = 6
_POSITIONS_PER_NODE = 200
_MAX_NODES = 8192
# What an approximate part spends on its repeats and its sample.
_REPEAT_SLACK = 4
_SAMPLE_SHARE = 1 / 16
_MAX_SAMPLE_BYTES = 64 << 10

_EMPTY_SECTIONS = {**dict.fromkeys(SECTIONS, pack([])), "sample": b""}


@dataclass
class Rung:
    epsilon: int
    repeat_epsilon: int
    height: int
    sections: dict[str, bytes]

    @property
    def size(self) -> int:
        return HEADER.size + sum(map(len, self.sections.values()))


class Ladder:
    """The sorted rows of one part, ready to be stored at any epsilon."""

    def __init__(self, rows: list[bytes], options: Options) -> None:
        """Empties `rows`."""
        self._options = options
        self._joined = join_sorted(rows)
        self._shifts = sort_shifts(self._joined)
        self._linear = options.paper and options.fit == "linear" and options.epsilon > 0
        self._exact: Rung | None = None
        with ThreadPoolExecutor(1) as pool:
            repeats = pool.submit(Repeats, self._shifts)
            self._keys = self._shifts.triples()
            exact_ranks = pack(self._keys) if options.epsilon == 0 else None
            self._repeats = repeats.result()
        self._grower = TreeGrower(self._shifts, self._repeats.shared, self._repeats.lengths)
        if exact_ranks is not None:
            tree = self._paper_tree if options.paper else self._tree(0)
            sections = {"rank_keys": exact_ranks, **self._repeats.exact_sections}
            self._exact = self._rung(0, 0, tree, sections)

    def best_within(self, budget: int, hint: int) -> Rung:
        """The smallest rung, if none fits. `hint` is the epsilon to try first."""
        if self._exact and self._exact.size <= budget:
            return self._exact
        if self._linear or budget < self._coarsest.size:
            return self.smallest
        sample_size = 0 if self._options.paper else int(budget * _SAMPLE_SHARE)
        sample = self._sample(min(sample_size, _MAX_SAMPLE_BYTES, budget - self._coarsest.size))
        rung = self._finest_within(budget - len(sample), hint)
        return replace(rung, sections={**rung.sections, "sample": sample})

    @property
    def smallest(self) -> Rung:
        if self._exact and self._exact.size <= self._coarsest.size:
            return self._exact
        return self._coarsest

    def to_bytes(self, rung: Rung) -> bytes:
        rows = int(self._shifts.starts[1])
        counts = rows, self._shifts.positions - rows, len(self._joined) - rows
        sections = [rung.sections[name] for name in SECTIONS]
        settings = rung.epsilon, rung.repeat_epsilon, rung.height
        return b"".join([HEADER.pack(*counts, *settings, *map(len, sections)), *sections])

    def _finest_within(self, budget: int, hint: int) -> Rung:
        least = max(self._options.epsilon, 1)
        ladder = [least, *(epsilon for epsilon in _RUNGS if epsilon > least)]
        best, too_big, fits = self._coarsest, -1, len(ladder) - 1
        aim: float = least if self._options.epsilon else hint
        while fits - too_big > 1:
            step = min(max(bisect.bisect_left(ladder, aim), too_big + 1), fits - 1)
            rung = self._fitted(ladder[step])
            if rung.size <= budget:
                best, fits = rung, step
            else:
                too_big = step
            # What lies above the coarsest size falls about as 1 / epsilon.
            floor = self._coarsest.size - 1
            aim = rung.epsilon * (rung.size - floor) / (budget - floor)
        return best

    @cached_property
    def _coarsest(self) -> Rung:
        return self._fitted(MAX_EPSILON)

    def _fitted(self, epsilon: int) -> Rung:
        positions = self._shifts.positions
        if self._options.paper:
            if self._linear:
                knots = fit_lines(self._shifts, self._keys, self._forced_knots)
            else:
                knots = fit_spline(self._keys, positions, epsilon, self._forced_knots)
            return self._rung(knots.epsilon, 0, self._paper_tree, knots.sections())

        repeat_epsilon = min(_REPEAT_SLACK * epsilon, MAX_EPSILON)
        with ThreadPoolExecutor(1) as pool:
            repeats = pool.submit(self._repeats.fitted_sections, repeat_epsilon)
            ranks = fit_spline(self._keys, positions, epsilon).sections()
            tree = self._tree(epsilon)
            return self._rung(epsilon, repeat_epsilon, tree, ranks | repeats.result())

    def _rung(
        self, epsilon: int, repeat_epsilon: int, tree: Tree, sections: dict[str, bytes]
    ) -> Rung:
        sections = _EMPTY_SECTIONS | tree.sections(self._shifts) | sections
        return Rung(epsilon, repeat_epsilon, int(tree.depth[-1]), sections)

    def _tree(self, epsilon: int) -> Tree:
        nodes = min(self._shifts.positions // (_POSITIONS_PER_NODE * max(epsilon, 4)), _MAX_NODES)
        return self._grower.grow(_TREE_HEIGHT, max_nodes=nodes)

    @cached_property
    def _paper_tree(self) -> Tree:
        return self._grower.grow(self._options.height, self._options.segment_size)

    @cached_property
    def _forced_knots(self) -> NDArray[np.uint8]:
        min_triples = self._options.min_triples if self._options.pushup else 1
        buckets = assign_buckets(self._paper_tree, self._keys, self._shifts.shift, min_triples)
        return buckets.forced_knots()

    def _sample(self, size: int) -> bytes:
        """Distinct random rows, up to the first that does not fit."""
        ends = np.flatnonzero(np.frombuffer(self._joined, np.uint8) == ROW_END[0]) + 1
        chosen: dict[int, bytes] = {}
        # Of Python's random functions, only this one is promised to stay as it is.
        draw = random.Random(0).random
        while len(chosen) < len(ends):
            number = int(draw() * len(ends))
            if number not in chosen:
                row = self._joined[ends[number - 1] if number else 0 : ends[number]]
                size -= len(row)
                if size < 0:
                    break
                chosen[number] = row
        return b"".join(chosen.values())
