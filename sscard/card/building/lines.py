"""The paper's other way to learn ranks (its section 4.2): a line for each bucket."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .bwt import Knots, Shifts
from .pushup import KNOT_AFTER, KNOT_BEFORE, Integers

# Triples at a time, where numpy needs several floats for each.
_SLICE = 1 << 20


def fit_lines(shifts: Shifts, keys: Integers, forced_knots: bytes) -> Knots:
    """A least-squares line for each bucket. Nothing bounds its error, so that is measured."""
    forced = np.frombuffer(forced_knots, np.uint8)
    opens = (forced & KNOT_BEFORE != 0) | np.append(False, forced[:-1] & KNOT_AFTER != 0)
    first = np.flatnonzero(opens)
    count = np.diff(first, append=len(keys))
    width = keys[first + count - 1] - keys[first]
    mean_x, slope = _least_squares(keys, first, count)

    # Each line is cut off where it leaves the ranks of its bucket, so the whole never falls.
    middle = (count + 1) / 2
    left = np.clip(np.ceil(mean_x - middle / slope), 0, width)
    right = np.clip(np.floor(mean_x + (count - middle) / slope), left, width)
    x = np.stack([left, right], axis=1)
    y = np.rint(middle[:, None] + slope[:, None] * (x - mean_x[:, None])).clip(0, count[:, None])
    # A triple's rank counts the triple itself, so it holds from the next position on.
    knot_keys, kept = np.unique(keys[first, None] + 1 + x.astype(np.int64), return_index=True)
    ranks = (first[:, None] + y.astype(np.int64)).ravel()[kept]

    inner = knot_keys & ((1 << shifts.shift) - 1) < shifts.positions
    knot_keys, ranks = knot_keys[inner], ranks[inner]
    error = _greatest_error(shifts, keys, knot_keys, ranks)
    return Knots(knot_keys.tobytes(), ranks.tobytes(), error)


def _slices(length: int) -> Iterator[Integers]:
    for start in range(0, length, _SLICE):
        yield np.arange(start, min(start + _SLICE, length))


def _least_squares(
    keys: Integers, first: Integers, count: Integers
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each bucket's mean position, from its first triple, and its slope."""
    sum_x, sum_xx, sum_xy = sums = np.zeros((3, len(first)))
    for index in _slices(len(keys)):
        bucket = np.searchsorted(first, index, side="right") - 1
        x = (keys[index] - keys[first[bucket]]).astype(np.float64)
        centered_rank = index - first[bucket] - (count[bucket] - 1) / 2
        for total, terms in zip(sums, (x, x * x, x * centered_rank), strict=True):
            total += np.bincount(bucket, terms, len(first))
    variance = sum_xx - sum_x * sum_x / count
    return sum_x / count, np.divide(sum_xy, variance, out=np.ones(len(first)), where=count > 1)


def _greatest_error(shifts: Shifts, keys: Integers, knot_keys: Integers, ranks: Integers) -> int:
    starts = np.array(shifts.starts)
    bases = np.arange(len(starts) - 1) << shifts.shift
    x = np.concatenate([bases, bases + shifts.positions, knot_keys])
    y = np.concatenate([starts[:-1], starts[1:], ranks])
    order = np.argsort(x)
    x, y = x[order], y[order]
    # Both functions only rise, so they are farthest apart at a corner of some step.
    error = max(
        np.abs(np.interp(keys[index] + top, x, y) - (index + top)).max()
        for index in _slices(len(keys))
        for top in (0, 1)
    )
    return max(math.ceil(error), 1)
