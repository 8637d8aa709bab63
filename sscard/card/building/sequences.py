"""Packs numbers into the kernel's sequences. An array of them is bytes, of native uint64."""

import struct
from array import array
from collections.abc import Iterable
from itertools import accumulate

from .. import _kernel


def to_array(values: Iterable[int]) -> bytes:
    return values if isinstance(values, bytes) else array("Q", values).tobytes()


def numbers(values: bytes) -> memoryview:
    return memoryview(values).cast("Q")


def pack(values: Iterable[int]) -> bytes:
    """The values must rise strictly."""
    return _kernel.pack(to_array(values), False)


def pack_totals(values: Iterable[int]) -> bytes:
    """The values may stay level; the kernel takes the added index off again."""
    return _kernel.pack(to_array(values), True)


def pack_counts(counts: Iterable[int]) -> bytes:
    """Positive counts, as their running sum from 0."""
    return pack(accumulate(counts, initial=0))


def with_sizes(first: bytes, second: bytes) -> bytes:
    """Two sequences after their sizes."""
    return struct.pack("<II", len(first), len(second)) + first + second
