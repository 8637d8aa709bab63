"""Decides which tree node fits each L-triple (the paper's algorithms 1 and 2).

Joined up along the positions, the nodes' functions for one symbol are a single broken line. So
a card stores that line, and all that remains of the nodes is where their buckets begin and end.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .bwt import Shifts
from .tree import Tree

Integers = NDArray[np.int64]

# The kernel's flags for a knot at the foot or at the top of a triple's step.
KNOT_BEFORE, KNOT_AFTER = 1, 2


@dataclass
class Buckets:
    """The sorted triples in runs of one symbol and one leaf."""

    cuts: Integers  # each run's first triple, then the number of triples
    symbol: Integers
    owner: Integers  # the node that fits the run

    def forced_knots(self) -> bytes:
        """A node's function for a symbol is exact at its first and last triple."""
        bucket = self.symbol * (self.owner.max() + 1) + self.owner
        first = np.unique(bucket, return_index=True)[1]
        last = len(bucket) - 1 - np.unique(bucket[::-1], return_index=True)[1]
        forced = np.zeros(self.cuts[-1], np.uint8)
        forced[self.cuts[first]] |= KNOT_BEFORE
        forced[self.cuts[last + 1] - 1] |= KNOT_AFTER
        return forced.tobytes()


def sorted_triples(shifts: Shifts) -> Integers:
    """The L-triples as sorted keys: index i has the rank i - starts[symbol]."""
    return np.frombuffer(shifts.kernel.keys(), np.int64)


def assign_buckets(tree: Tree, keys: Integers, shift: int, min_triples: int) -> Buckets:
    """With `min_triples` of 1, nothing is pushed up."""
    parent, depths, start, end = map(np.array, (tree.parent, tree.depth, tree.start, tree.end))
    # In the order of their positions, the leaves cover them without a gap.
    leaves = np.setdiff1d(np.arange(len(parent)), parent)
    leaves = leaves[np.argsort(start[leaves])]
    leaf_at = np.repeat(leaves.astype(np.int32), end[leaves] - start[leaves])
    leaf = leaf_at[keys & ((1 << shift) - 1)]
    first = np.flatnonzero(_changes(leaf) | _changes(keys >> shift))
    cuts = np.append(first, len(keys))
    symbol, node, triples = keys[first] >> shift, leaf[first].astype(np.int64), np.diff(cuts)

    # What no node below takes is the root's.
    owner = np.zeros(len(first), np.int64)
    for depth in range(tree.depth[-1], 0, -1):
        here = np.flatnonzero(depths[node] == depth)
        opens = _changes(symbol[here]) | _changes(node[here])
        bucket = np.cumsum(opens) - 1
        size = np.bincount(bucket, triples[here])
        needs_build = np.bincount(bucket, owner[here] == 0) > 0
        fitted = ((size >= min_triples) | ~needs_build)[bucket]

        taken = here[fitted & (owner[here] == 0)]
        owner[taken] = node[taken]
        # A fitted bucket passes up only its first and last triple.
        triples[here[fitted]] = np.where(opens, np.minimum(size[bucket], 2), 0)[fitted]
        node[here] = parent[node[here]]
    return Buckets(cuts, symbol, owner)


def _changes(values: Integers | NDArray[np.int32]) -> NDArray[np.bool_]:
    """True for the first value, and for each that differs from the one before."""
    return np.append(True, values[1:] != values[:-1])[: len(values)]
