"""Packs integer arrays into the kernel's sequences."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernel


def pack(values: ArrayLike) -> bytes:
    """The values must rise strictly."""
    return _kernel.pack(np.ascontiguousarray(values, np.int64))


def pack_totals(values: ArrayLike) -> bytes:
    """The values may stay level; the kernel takes the added index off again."""
    totals = np.asarray(values, np.int64)
    return pack(totals + np.arange(len(totals)))


def pack_counts(counts: ArrayLike) -> bytes:
    """Positive counts, as their running sum from 0."""
    return pack(np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]))
