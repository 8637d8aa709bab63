"""The pruned suffix tree (the paper's section 4.1)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .bwt import Integers, Shifts
from .sequences import pack, pack_counts

# With the largest alphabet, this stays within what the kernel opens.
_MAX_NODES = 1 << 21


@dataclass
class Tree:
    """Nodes level by level, from the root. Each array has an entry for every node."""

    parent: Integers
    symbol: Integers
    depth: Integers
    start: Integers
    end: Integers
    rows: Integers  # the paper's cnt

    def leaves(self) -> Integers:
        """In the order of their positions, which they cover without a gap."""
        is_leaf = np.ones(len(self.parent), np.bool_)
        is_leaf[self.parent] = False
        leaves = np.flatnonzero(is_leaf)
        return leaves[np.argsort(self.start[leaves])]

    def sections(self, shifts: Shifts) -> dict[str, bytes]:
        symbols = len(shifts.alphabet) + 1
        return {
            "alphabet": pack(shifts.alphabet),
            "tree_edges": pack((self.parent * symbols + self.symbol)[1:]),
            "tree_starts": pack((self.depth << shifts.shift | self.start)[1:]),
            "tree_rows": pack_counts(self.rows[1:]),
        }


class TreeGrower:
    def __init__(
        self, shifts: Shifts, shared: NDArray[np.uint8], repeats: NDArray[np.uint8]
    ) -> None:
        """The two arrays are those of `Repeats`."""
        self._shifts = shifts
        self._shared = shared
        self._repeats = repeats

    def grow(self, height: int, segment_size: int = 1, max_nodes: int = _MAX_NODES) -> Tree:
        """A node has children if it is above `height` and has at least `segment_size` L-triples.

        Below the first level there are `max_nodes` at most, given out level by level and the
        largest parent first.
        """
        starts = self._shifts.starts
        root = np.array([[0], [0], [0], [0], [starts[-1]], [starts[1]]])
        levels, first_node = [root, self._level(1, {0: starts})], 1
        for depth in range(2, height + 1):
            _, symbol, _, start, end, _ = levels[-1]
            # No pattern goes on past a terminator.
            parents = np.flatnonzero((end - start >= segment_size) & (symbol != 0))
            families = {}
            for parent in parents[np.argsort((start - end)[parents], kind="stable")]:
                cuts = self._child_cuts(start[parent], end[parent], depth)
                max_nodes -= len(cuts) - 1
                if max_nodes < 0:
                    break
                families[first_node + parent] = cuts
            if not families:
                break
            first_node += len(start)
            levels.append(self._level(depth, dict(sorted(families.items()))))
        return Tree(*np.concatenate(levels, axis=1))

    def _level(self, depth: int, families: dict[int, Integers]) -> Integers:
        """The columns of Tree for the children of each parent, given where they are cut."""
        cuts = families.values()
        parent = np.repeat(list(families), [len(cut) - 1 for cut in cuts])
        start = np.concatenate([cut[:-1] for cut in cuts])
        end = np.concatenate([cut[1:] for cut in cuts])
        rows = np.concatenate([self._rows(cut, depth) for cut in cuts])
        symbol = self._symbols(start, depth)
        return np.stack([parent, symbol, np.full_like(start, depth), start, end, rows])

    def _child_cuts(self, start: int, end: int, depth: int) -> Integers:
        """Where each child of a node starts, then the node's end."""
        splits = np.flatnonzero(self._shared[start:end] < depth) + start
        # Shifts that end here share no terminator, yet are one child.
        ending = np.count_nonzero(self._symbols(splits, depth) == 0)
        return np.concatenate([[start], splits[max(ending, 1) :], [end]])

    def _symbols(self, positions: Integers, depth: int) -> NDArray[np.uint32]:
        return self._shifts.text[self._shifts.suffixes[positions] + (depth - 1)]

    def _rows(self, cuts: Integers, depth: int) -> Integers:
        is_first = self._repeats[cuts[0] : cuts[-1]] < depth
        edges = (cuts - cuts[0]).tolist()
        return np.array([np.count_nonzero(is_first[a:b]) for a, b in pairwise(edges)], np.int64)
