"""The pruned suffix tree (the paper's section 4.1)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .bwt import Integers, Shifts
from .sequences import pack, pack_counts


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
        # The first level is the alphabet, which is stored anyway.
        deep = self.depth > 1
        symbols = len(shifts.alphabet) + 1
        return {
            "tree_edges": pack(self.parent[deep] * symbols + self.symbol[deep]),
            "tree_starts": pack(self.depth[deep] << shifts.shift | self.start[deep]),
            "tree_rows": pack_counts(self.rows[1:]),
        }


def build_tree(
    shifts: Shifts, repeat_lengths: NDArray[np.uint8], height: int, segment_size: int
) -> Tree:
    """A node has children if it is above `height` and holds at least `segment_size` L-triples."""
    root = np.array([[0], [0], [0], [0], [shifts.positions], [shifts.starts[1]]])
    levels, first_node = [root], 0
    for depth in range(1, height + 1):
        _, symbol, _, start, end, _ = levels[-1]
        if depth == 1:
            parents, cuts = np.array([0]), [shifts.starts]
            symbols = np.arange(len(shifts.starts) - 1)
        else:
            # No pattern goes on past a terminator.
            parents = np.flatnonzero((end - start >= segment_size) & (symbol != 0))
            if len(parents) == 0:
                break
            cuts = [_child_cuts(shifts, start[node], end[node], depth) for node in parents]
        starts = np.concatenate([cut[:-1] for cut in cuts])
        ends = np.concatenate([cut[1:] for cut in cuts])
        if depth > 1:
            symbols = shifts.text[shifts.suffixes[starts] + (depth - 1)].astype(np.int64)
        parent = np.repeat(parents + first_node, [len(cut) - 1 for cut in cuts])
        rows = _sums(repeat_lengths < depth, starts, ends)
        first_node += levels[-1].shape[1]
        levels.append(np.stack([parent, symbols, np.full_like(rows, depth), starts, ends, rows]))
    return Tree(*np.concatenate(levels, axis=1))


def _child_cuts(shifts: Shifts, start: int, end: int, depth: int) -> Integers:
    """Where each child of a node starts, then the node's end."""
    symbols = shifts.text[shifts.suffixes[start:end] + (depth - 1)]
    inner = np.flatnonzero(symbols[1:] != symbols[:-1]) + (start + 1)
    return np.concatenate([[start], inner, [end]])


def _sums(flags: NDArray[np.bool_], starts: Integers, ends: Integers) -> Integers:
    edges = np.stack([starts, ends], axis=1).ravel()
    return np.add.reduceat(np.append(flags, False), edges, dtype=np.int32)[::2].astype(np.int64)
