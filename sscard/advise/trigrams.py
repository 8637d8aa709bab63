"""The size of a GIN index with gin_trgm_ops, from a sample of a table's pages.

It lays the index out as CREATE INDEX does. Each trigram has an entry in a btree, with the
addresses of its rows as variable-length gaps. A list too long for its entry gets pages of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_PAGE = 8192
_PAGE_ROOM = 8160
_MAX_ENTRY = 2712
_ENTRY_HEADER = 16
_LINE_POINTER = 4
_LIST_HEADER = 8
_OFFSET_BITS = 11
_TRIGRAM_BITS = 24
# A list's own pages hold it in segments of about 256 bytes, each with a header.
_LIST_PAGE_ROOM = 7900
# What the build keeps in memory, in bytes.
_MEMORY_AN_ENTRY = 112
_MEMORY_AN_ADDRESS = 10
_FULLEST = 0.75


class Build(NamedTuple):
    """What the server's settings change. `memory` is infinite for a build that sorts first."""

    memory: float
    ascii_letters_only: bool


def index_size(
    values: Sequence[str], addresses: Sequence[tuple[int, int]], share: float, build: Build
) -> int:
    """Bytes, given the values and (page, offset) of the rows in this share of the pages."""
    if not values:
        return 2 * _PAGE
    trigrams, rows = _postings(values, build.ascii_letters_only)
    starts = np.flatnonzero(np.diff(trigrams, prepend=-1))
    counts = np.diff(starts, append=len(rows))
    lists = np.add.reduceat(_gap_bytes(addresses, rows), starts) / share
    entries = _all_trigrams(counts, share)

    fits = lists <= _MAX_ENTRY - _ENTRY_HEADER
    list_pages = np.ceil(lists[~fits] / _LIST_PAGE_ROOM)
    roots = np.count_nonzero(list_pages > 1)
    entry_bytes = entries * (_ENTRY_HEADER + _LINE_POINTER + _LIST_HEADER) + lists[fits].sum()

    # Entries come in order, and a full page splits just past its middle.
    fill = 0.5 + np.square(lists[fits]).sum() / entry_bytes / _PAGE_ROOM / 2
    # Each time that memory is full they start over, and new ones fill those pages up.
    passes = (entries * _MEMORY_AN_ENTRY + len(rows) / share * _MEMORY_AN_ADDRESS) / build.memory
    if passes > 1:
        fill = min(_FULLEST, fill * entries / _all_trigrams(counts, share * passes))
    return (2 + round(float(entry_bytes / _PAGE_ROOM / fill + list_pages.sum() + roots))) * _PAGE


def _postings(
    values: Sequence[str], ascii_only: bool
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each distinct trigram of each row, and the row's number, in order of both."""
    text = "\0".join(["", "", *values, ""]).lower()
    points = np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32)
    rows = np.cumsum(points == 0, dtype=np.int32)[1:-1] - 2
    letters = np.zeros(points.max() + 1, np.uint32)
    for point in np.flatnonzero(np.bincount(points)).tolist():
        if chr(point).isalnum() and not (ascii_only and point > 127):
            letters[point] = point
    points = letters[points]

    # A word has two spaces before it and one after.
    first, second, third = points[:-2] * (points[1:-1] > 0), points[1:-1], points[2:]
    kept = (second > 0) | (third > 0)
    hashes = np.zeros(kept.sum(), np.uint32)
    for letter in (first, second, third):
        hashes = (hashes + letter[kept]) * np.uint32(0x9E3779B1)
        hashes ^= hashes >> 15
    postings = (hashes >> (32 - _TRIGRAM_BITS)).astype(np.int64) << 32 | rows[kept]
    # Rows that have none are listed too, under an entry of their own.
    wordless = np.flatnonzero(np.bincount(rows[kept], minlength=len(values)) == 0)
    postings = np.concatenate([postings, wordless])
    postings.sort()
    postings = postings[np.diff(postings, prepend=-1) != 0]
    return postings >> 32, postings & 0xFFFFFFFF


def _gap_bytes(addresses: Sequence[tuple[int, int]], rows: NDArray[np.int64]) -> NDArray[np.int64]:
    pages, offsets = np.array(addresses, np.int64).T
    # With the pages between them left out, the gaps are like those of the whole table.
    places = np.unique(pages, return_inverse=True)[1] << _OFFSET_BITS | offsets
    gaps = np.abs(np.diff(places[rows], prepend=0))
    return np.asarray(1 + np.searchsorted([1 << 7, 1 << 14, 1 << 21], gaps, "right"), np.int64)


def _all_trigrams(counts: NDArray[np.int64], share: float) -> float:
    """By Heaps' law. Its exponent is the share of trigrams seen once, and falls as text grows."""
    once, twice = np.count_nonzero(counts == 1), np.count_nonzero(counts == 2)
    exponent = once / len(counts)
    if once:
        exponent = (exponent + min(exponent, max(0, 1 - 2 * twice / once))) / 2
    return float(min(len(counts) * share**-exponent, 1 << _TRIGRAM_BITS))
