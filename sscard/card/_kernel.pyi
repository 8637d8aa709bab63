"""The hot loops. kernel/kernel.h defines globs, pieces, positions and keys."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]  # C-contiguous, of the dtype that each docstring gives

class Mapping:
    """An open file's first `size` bytes, read-only. The file may be closed afterwards."""

    def __new__(cls, descriptor: int, size: int, /) -> Mapping: ...
    def __buffer__(self, flags: int, /) -> memoryview: ...

class Index:
    def __new__(cls, part: memoryview, /) -> Index: ...
    def alphabet(self) -> bytes:
        """The code points, as native uint32."""
    def count(self, piece: bytes, effort: int, /) -> tuple[float, float, float, float, bool]:
        """Rows, low, high, occurrences, and whether the effort sufficed."""
    def count_literals(self, globs: list[bytes], effort: int, /) -> list[float | None]:
        """Rows for each glob, or None where it has an inner wildcard."""
    def read_rows(self, piece: bytes, limit: int, effort: int, /) -> bytes:
        """The rows around up to `limit` evenly spread occurrences, each with its ROW_END."""

def match(
    rows: bytes | memoryview, piece: bytes, globs: list[bytes], effort: int, /
) -> tuple[int, float, float]:
    """Rows examined, their sum of 1 / occurrences of the piece, and that sum over the matches."""

def pack(values: _Array, /) -> bytes:
    """Encode strictly increasing int64 values."""

def sort_triples(text: _Array, suffixes: _Array, starts: _Array, keys: _Array, /) -> None:
    """Fill int64 keys from uint32 text, int32 suffixes and int64 starts."""

def find_repeats(
    text: _Array, suffixes: _Array, shared: _Array, lengths: _Array, charges: _Array, /
) -> None:
    """From text and suffixes as above, fill uint8 shared and lengths, and zeroed uint32 charges."""

def fit_spline(keys: _Array, forced: _Array | None, positions: int, epsilon: int, /) -> bytes:
    """Knots as int64 pairs of key and rank, from int64 keys and their uint8 flags."""
