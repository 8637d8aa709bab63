"""The Burrows-Wheeler transform of many rows (the paper's section 3.1)."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydivsufsort import divsufsort

from .. import _kernel
from ..globs import ROW_END

Integers = NDArray[np.int64]

_SLICE = 1 << 18


@dataclass
class Shifts:
    """The cyclic shifts of every row, in the order of the paper's enhanced comparator."""

    alphabet: Integers  # code points; symbol s + 1 stands for alphabet[s], and 0 ends a row
    starts: Integers  # each symbol's first position, then the number of positions
    text: NDArray[np.uint32]  # the sorted rows as symbols, each with its terminator
    suffixes: NDArray[np.int32]  # where in the text the shift at each position starts

    @property
    def positions(self) -> int:
        return len(self.text)

    @property
    def shift(self) -> int:
        """A key is symbol << shift | position."""
        return self.positions.bit_length()

    def triples(self) -> Integers:
        """The L-triples as sorted keys: index i has the rank i - starts[symbol]."""
        keys = np.empty(self.positions, np.int64)
        _kernel.sort_triples(self.text, self.suffixes, self.starts, keys)
        return keys


def join_sorted(rows: list[bytes]) -> bytes:
    """The rows as `sort_shifts` takes them. Empties the list, to free its memory."""
    rows.sort()
    rows.append(b"")
    # In slices, since join takes 80 bytes for each item.
    slices = (rows[start : start + _SLICE] for start in range(0, len(rows), _SLICE))
    joined = ROW_END.join(map(ROW_END.join, slices))
    rows.clear()
    return joined


def sort_shifts(joined: bytes) -> Shifts:
    """One suffix sort gives the comparator's order, since the rows are sorted.

    Shifts that tie up to their terminators go on into their own rows' starts, and so sort as
    their rows do. Suffixes go on into the following rows, which sort in that same order; a high
    mark after the last row keeps it last.
    """
    encoded = np.frombuffer(joined, np.uint8)
    # Adding one keeps UTF-8 in code point order, and wraps ROW_END around to the lowest byte.
    marked = np.append(encoded + np.uint8(1), np.uint8(0xFF))
    # OpenMP's workers end with this thread. Left alive, they would hang a build after a fork.
    with ThreadPoolExecutor(1) as pool:
        sorting = pool.submit(divsufsort, marked)
        is_start = (encoded & 0xC0) != 0x80
        is_ascii = marked[:-1].max() <= 0x80
        codes = marked[:-1] if is_ascii else _codes(joined, encoded[is_start] == ROW_END[0])
        alphabet, starts, text = _to_symbols(codes)
        del codes
        suffixes = sorting.result()[:-1]
    if not is_ascii:
        character_at = np.cumsum(is_start, dtype=np.int32) - np.int32(1)
        suffixes = character_at[suffixes[is_start[suffixes]]]
    return Shifts(alphabet, starts, text, suffixes)


def _codes(joined: bytes, is_terminator: NDArray[np.bool_]) -> NDArray[np.uint32]:
    """Each code point plus one, and 0 for the terminators."""
    text = joined.replace(ROW_END, b"\n").decode("utf-8", "surrogatepass")
    code_points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")
    codes: NDArray[np.uint32] = code_points + np.uint32(1)
    codes[is_terminator] = 0
    return codes


def _to_symbols(
    codes: NDArray[np.uint32] | NDArray[np.uint8],
) -> tuple[Integers, Integers, NDArray[np.uint32]]:
    """The alphabet, each symbol's start, and the codes as symbols."""
    # In slices, since bincount first copies its input to int64.
    counts = np.zeros(int(codes.max()) + 1, np.int64)
    for start in range(0, len(codes), _SLICE):
        counts += np.bincount(codes[start : start + _SLICE], minlength=len(counts))
    used = np.flatnonzero(counts)
    symbol_of = np.cumsum(counts > 0, dtype=np.uint32) - np.uint32(1)
    return used[1:] - 1, np.concatenate([[0], np.cumsum(counts[used])]), symbol_of[codes]
