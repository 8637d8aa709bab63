"""MO, the maximal overlap estimator of Jagadish, Ng and Srivastava, on a pruned suffix tree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydivsufsort import divsufsort, kasai

from benchmarks.columns import Column
from benchmarks.methods.result import Result, ask, timed
from benchmarks.scan import SEPARATOR, needle

KEPT_SHARE = 0.02  # of the full tree's nodes, as in the paper
MAX_DEPTH = 64  # keeps the build linear on long repeats
NODE_BYTES = 8  # a count and a link; edge labels are charged apart

Integers = NDArray[np.int32]


class Suffixes(NamedTuple):
    """The suffixes of every row, in sorted order."""

    start: Integers  # in the text
    length: NDArray[np.uint8]  # up to the row's end, and at most MAX_DEPTH + 1
    shared: NDArray[np.uint8]  # with the suffix before it, and at most MAX_DEPTH
    previous: Integers  # the last earlier suffix of the same row, or -1


class Level(NamedTuple):
    """The distinct substrings of one length."""

    start: Integers
    rows: Integers
    opens_edge: NDArray[np.bool_]  # the others only lengthen the edge above them


class PrunedTree:
    """The row counts of the substrings in more rows than a threshold."""

    def __init__(self, rows: list[str], share: float = KEPT_SHARE) -> None:
        text = "\0".join(rows) + "\0"
        suffixes = _sort_suffixes(text)
        levels, self.threshold = _grow(suffixes, int(share * _count_nodes(suffixes)))
        self.counts = {"": len(rows)}
        self.nodes = 0
        for depth, level in enumerate(levels, 1):
            kept = level.rows > self.threshold
            strings = (text[start : start + depth] for start in level.start[kept].tolist())
            self.counts.update(zip(strings, level.rows[kept].tolist(), strict=True))
            self.nodes += int(level.opens_edge[kept].sum())

    def size(self) -> int:
        return NODE_BYTES * self.nodes + sum(len(string[-1:].encode()) for string in self.counts)

    def estimate(self, string: str) -> float:
        """Chain each character's chance after the longest context that the tree holds."""
        estimate, start = float(self.counts[""]), 0
        for end in range(1, len(string) + 1):
            while string[start:end] not in self.counts:
                start += 1
            if start == end:  # even the character alone was pruned
                estimate *= self.threshold / self.counts[""]
            else:
                estimate *= self.counts[string[start:end]] / self.counts[string[start : end - 1]]
        return estimate

    def estimate_many(self, patterns: list[str]) -> list[float]:
        return [self.estimate((needle(pattern) or b"").decode()) for pattern in patterns]


def measure(column: Column) -> Result:
    tree, seconds = timed(lambda: PrunedTree(column.rows))
    answers = {
        kind: ask(tree.estimate_many, workload)
        for kind, workload in column.workloads.items()
        if all(SEPARATOR not in (needle(each) or SEPARATOR) for each in workload.patterns)
    }
    return Result(tree.size(), seconds, answers)


def _sort_suffixes(text: str) -> Suffixes:
    points = np.frombuffer(text.encode("utf-32-le"), "<u4")
    dense = np.cumsum(np.bincount(points) > 0) - 1
    codes = dense.astype(np.min_scalar_type(dense[-1]))[points]
    ends = np.flatnonzero(codes == 0).astype(np.int32)
    order = divsufsort(codes)
    shared = np.roll(kasai(codes, order), 1)[len(ends) :]
    start = order[len(ends) :].astype(np.int32)  # the terminators sort first
    row = np.cumsum(codes == 0, dtype=np.int32)[start]
    length = np.minimum(ends[row] - start, MAX_DEPTH + 1).astype(np.uint8)
    shared = np.minimum(shared, np.minimum(length, MAX_DEPTH)).astype(np.uint8)
    return Suffixes(start, length, shared, _previous_in_row(row))


def _previous_in_row(row: Integers) -> Integers:
    by_row = np.sort(row.astype(np.int64) << 32 | np.arange(len(row)))  # a quick stable argsort
    places = by_row.astype(np.int32)
    previous = np.full(len(row), -1, np.int32)
    previous[places[1:]] = np.where(np.diff(by_row >> 32) == 0, places[:-1], -1)
    return previous


def _count_nodes(suffixes: Suffixes) -> int:
    """One leaf a suffix, and one inner node for each run of suffixes that branch at a depth."""
    nodes, shared = len(suffixes.start), suffixes.shared
    for depth in range(MAX_DEPTH, 0, -1):
        deepest = shared == depth
        nodes += int(np.count_nonzero(deepest[1:] & ~deepest[:-1]))
        shared = shared[~deepest]
    return nodes


def _grow(suffixes: Suffixes, budget: int) -> tuple[list[Level], int]:
    """Go down a character at a time, raising the threshold whenever the nodes pass the budget."""
    levels, threshold = [], 0
    node_rows = np.empty(0, np.int32)
    alive = np.arange(len(suffixes.start), dtype=np.int32)
    for depth in range(1, MAX_DEPTH + 1):
        alive = alive[suffixes.length[alive] >= depth]
        if not len(alive):
            break
        level, widths = _group(suffixes, alive, depth)
        node_rows = np.concatenate([node_rows[node_rows > threshold], level.rows[level.opens_edge]])
        if len(node_rows) > budget:
            threshold = max(threshold, int(np.sort(node_rows)[-budget - 1]))
        levels.append(level)
        alive = alive[np.repeat(level.rows > threshold, widths)]
    return levels, threshold


def _group(suffixes: Suffixes, alive: Integers, depth: int) -> tuple[Level, NDArray[np.intp]]:
    """The substrings of one length that the live suffixes start with, and how many start each."""
    heads = np.flatnonzero(suffixes.shared[alive] < depth)
    widths = np.diff(heads, append=len(alive))
    first = alive[heads]
    new_row = suffixes.previous[alive] < np.repeat(first, widths)
    # A substring opens an edge if its parent also covers the suffix before or after its own.
    after = np.append(suffixes.shared, 0)[first + widths]
    opens_edge = np.maximum(suffixes.shared[first], after) == depth - 1
    rows = np.add.reduceat(new_row, heads, dtype=np.int32)
    return Level(suffixes.start[first], rows, opens_edge), widths
