"""The learned rank functions (the paper's section 4.2), as broken lines through knots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _kernel
from .bwt import Integers, Shifts
from .pushup import KNOT_AFTER, KNOT_BEFORE
from .sequences import pack, pack_totals

# Triples at a time, where numpy needs several floats for each.
_SLICE = 1 << 20


@dataclass
class Knots:
    keys: Integers
    ranks: Integers  # counted through all symbols, so a rank is the position that it leads to
    epsilon: int  # the greatest error at any position

    def sections(self) -> dict[str, bytes]:
        return {"rank_keys": pack(self.keys), "rank_totals": pack_totals(self.ranks)}


def fit_spline(
    keys: Integers, positions: int, epsilon: int, forced: NDArray[np.uint8] | None = None
) -> Knots:
    knots = np.frombuffer(_kernel.fit_spline(keys, forced, positions, epsilon), np.int64)
    return Knots(knots[0::2], knots[1::2], epsilon)


def fit_lines(shifts: Shifts, keys: Integers, forced: NDArray[np.uint8]) -> Knots:
    """A least-squares line for each bucket. Nothing bounds its error, so that is measured."""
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
    return Knots(knot_keys, ranks, _greatest_error(shifts, keys, knot_keys, ranks))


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
    bases = np.arange(len(shifts.starts) - 1) << shifts.shift
    x = np.concatenate([bases, bases + shifts.positions, knot_keys])
    y = np.concatenate([shifts.starts[:-1], shifts.starts[1:], ranks])
    order = np.argsort(x)
    x, y = x[order], y[order]
    # Both functions only rise, so they are farthest apart at a corner of some step.
    error = max(
        np.abs(np.interp(keys[index] + top, x, y) - (index + top)).max()
        for index in _slices(len(keys))
        for top in (0, 1)
    )
    return max(math.ceil(error), 1)
