"""A uniform sample of the rows, scanned for each pattern."""

import random
from bisect import bisect_right
from itertools import accumulate

from benchmarks.columns import Column
from benchmarks.methods.result import Result, ask, thinned_workloads, timed
from benchmarks.scan import count_rows, join_rows


def measure(column: Column, size: int, seed: int) -> Result:
    rows, seconds = timed(lambda: _draw(column.rows, size, seed))
    text, scale = join_rows(rows), len(column.rows) / len(rows)

    def estimate_many(patterns: list[str]) -> list[float]:
        return [scale * count_rows(text, pattern) for pattern in patterns]

    answers = {kind: ask(estimate_many, each) for kind, each in thinned_workloads(column).items()}
    return Result(len(text) - 1, seconds, answers)


def _draw(rows: list[str], size: int, seed: int) -> list[str]:
    """As many rows as fit in `size` bytes, and at least one."""
    shuffled = random.Random(seed).sample(rows, len(rows))
    ends = list(accumulate(len(row.encode()) + 1 for row in shuffled))
    return shuffled[: max(1, bisect_right(ends, size))]
