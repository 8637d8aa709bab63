"""Builds one part, on the most exact rung of epsilon that fits its budget."""

import bisect
import math
import random

from ..options import MAX_EPSILON, Options
from ..part import HEADER, RECORD, SECTIONS, Part
from .bwt import Knots, Shifts
from .places import Places
from .sequences import pack
from .tree import Tree, TreeGrower

# 1 to 16, then eight rungs for each doubling, up to MAX_EPSILON.
_RUNGS = sorted({step << doubling for step in range(1, 17) for doubling in range(27)})

# The tree takes a few percent of a part.
_TREE_HEIGHT = 6
_POSITIONS_PER_NODE = 200
_MAX_NODES = 8192
# What an approximate part spends on its repeats and its sample.
_REPEAT_SLACK = 4
_SAMPLE_SHARE = 1 / 16
_MAX_SAMPLE_BYTES = 64 << 10
# Places add a fifth to a part at most. An approximate part leaves them room for a sixth, and
# they take what else its rung leaves. An exact one gives them less as it nears its text's size.
_MOST_PLACES, _RESERVED_PLACES, _LEAST_PLACES = 1 / 5, 1 / 6, 1 / 20
_MOST_OF_TEXT = 0.79
_SMALLEST_PLACES_BYTES = 1024

_EMPTY_SECTIONS = {**dict.fromkeys(SECTIONS, pack([])), "sample": b""}


class Rung:
    def __init__(
        self, epsilon: int, repeat_epsilon: int, tree: Tree, sections: dict[str, bytes]
    ) -> None:
        self.epsilon = epsilon
        self.repeat_epsilon = repeat_epsilon
        self.height = tree.depth[-1]
        self.sections = _EMPTY_SECTIONS | tree.sections() | sections
        self.size = RECORD.size + HEADER.size + sum(map(len, self.sections.values()))


class Ladder:
    """The sorted rows of one part, ready to be stored at any epsilon."""

    def __init__(self, shifts: Shifts, options: Options) -> None:
        """Sorts the shifts."""
        shifts.sort()
        self._shifts = shifts
        self._options = options
        self._grower = TreeGrower(shifts)
        self._linear = options.paper and options.fit == "linear" and options.epsilon > 0
        self._exact: Rung | None = None
        self._coarsest_rung: Rung | None = None
        self._forced: bytes | None = None
        if options.epsilon == 0:
            self._exact = Rung(0, 0, self._tree(0), shifts.exact_sections())

    def best_within(self, budget: int, role: int, hint: int, places: Places | None) -> Part:
        """The smallest part, if none fits. `hint` is the epsilon to try first, or 0."""
        sample = b""
        if self._exact and self._exact.size <= budget:
            rung = self._exact
        elif self._linear or budget < self._coarsest.size:
            rung = self._smallest
        else:
            room = int(budget / (1 + _RESERVED_PLACES)) if places else budget
            spare = max(room - self._coarsest.size, 0)
            if not self._options.paper:
                sample = self._sample(min(int(room * _SAMPLE_SHARE), _MAX_SAMPLE_BYTES, spare))
            rung = self._finest_within(self._coarsest.size + spare - len(sample), hint)
        left = min(budget - rung.size - len(sample), self._room_for_places(rung)) - RECORD.size
        stored = places.record(self._shifts, left, exact=not rung.epsilon) if places else b""
        return Part(self._to_bytes(rung, sample), role, stored)

    def smallest(self, role: int) -> Part:
        return Part(self._to_bytes(self._smallest, b""), role)

    @property
    def _smallest(self) -> Rung:
        if self._exact and self._exact.size <= self._coarsest.size:
            return self._exact
        return self._coarsest

    @property
    def _coarsest(self) -> Rung:
        self._coarsest_rung = self._coarsest_rung or self._fitted(MAX_EPSILON)
        return self._coarsest_rung

    def _to_bytes(self, rung: Rung, sample: bytes) -> bytes:
        shifts = self._shifts
        counts = shifts.rows, shifts.positions - shifts.rows, shifts.text_bytes
        sections = [sample if name == "sample" else rung.sections[name] for name in SECTIONS]
        settings = rung.epsilon, rung.repeat_epsilon, rung.height
        return b"".join([HEADER.pack(*counts, *settings, *map(len, sections)), *sections])

    def _room_for_places(self, rung: Rung) -> int:
        room = rung.size * _MOST_PLACES
        if not rung.epsilon:
            # A view's repeats take about twice as much as the part's own.
            views = 2 * len(rung.sections["repeat_keys"] + rung.sections["repeat_totals"])
            left = self._shifts.text_bytes * _MOST_OF_TEXT - rung.size - views
            room = min(room, max(left, rung.size * _LEAST_PLACES))
        return max(int(room), _SMALLEST_PLACES_BYTES)

    def _finest_within(self, budget: int, hint: int) -> Rung:
        least = max(self._options.epsilon, 1)
        ladder = [least, *(epsilon for epsilon in _RUNGS if epsilon > least)]
        best, too_big, fits = self._coarsest, -1, len(ladder) - 1
        floor = self._coarsest.size - 1
        # With an epsilon of 1, a part is about as large as an exact one.
        aim = hint or (self._exact.size / (budget - floor) if self._exact else least)
        while fits - too_big > 1:
            step = min(max(bisect.bisect_left(ladder, aim), too_big + 1), fits - 1)
            rung = self._fitted(ladder[step])
            # What lies above the coarsest size falls about as 1 / epsilon.
            filled = (rung.size - floor) / (budget - floor)
            aim = rung.epsilon * filled
            if rung.size > budget:
                too_big = step
                continue
            best, fits = rung, step
            # A fit is a pass over the text, so skip one that has next to no chance.
            if step > 0 and filled * (rung.epsilon / ladder[step - 1]) ** self._fall(rung) > 1:
                break
        return best

    def _fall(self, rung: Rung) -> float:
        """A low guess at the power of 1 / epsilon by which sizes fall, from the way so far."""
        if not self._exact or rung.epsilon == 1:
            return 0
        return min(math.log(self._exact.size / rung.size, rung.epsilon), 1) - 0.05

    def _fitted(self, epsilon: int) -> Rung:
        if self._options.paper:
            tree = self._tree(epsilon)
            knots = self._paper_knots(tree, epsilon)
            return Rung(knots.epsilon, 0, tree, knots.sections())
        repeat_epsilon = min(_REPEAT_SLACK * epsilon, MAX_EPSILON)
        ranks = self._shifts.fit_ranks(epsilon).sections()
        repeats = self._shifts.fit_repeats(repeat_epsilon)
        return Rung(epsilon, repeat_epsilon, self._tree(epsilon), ranks | repeats)

    def _tree(self, epsilon: int) -> Tree:
        if self._options.paper:
            return self._grower.grow(self._options.height, self._options.segment_size)
        nodes = min(self._shifts.positions // (_POSITIONS_PER_NODE * max(epsilon, 4)), _MAX_NODES)
        return self._grower.grow(_TREE_HEIGHT, max_nodes=nodes)

    def _paper_knots(self, tree: Tree, epsilon: int) -> Knots:
        # Only the preset needs numpy, which takes longer to import than a small card to build.
        from .lines import fit_lines
        from .pushup import assign_buckets, sorted_triples

        if self._forced is None:
            min_triples = self._options.min_triples if self._options.pushup else 1
            keys = sorted_triples(self._shifts)
            self._forced = assign_buckets(
                tree, keys, self._shifts.shift, min_triples
            ).forced_knots()
        if self._linear:
            return fit_lines(self._shifts, sorted_triples(self._shifts), self._forced)
        return self._shifts.fit_ranks(epsilon, self._forced)

    def _sample(self, size: int) -> bytes:
        """Distinct random rows, up to the first that does not fit."""
        chosen: dict[int, bytes] = {}
        # Of Python's random functions, only this one is promised to stay as it is.
        draw = random.Random(0).random
        while len(chosen) < self._shifts.rows:
            number = int(draw() * self._shifts.rows)
            if number not in chosen:
                row = self._shifts.kernel.row(number)
                size -= len(row)
                if size < 0:
                    break
                chosen[number] = row
        return b"".join(chosen.values())
