"""The hot loops. kernel/kernel.h defines globs, pieces, positions and keys."""

from typing import TypeAlias

# Arrays are bytes, of native uint64 unless a docstring says otherwise.
_Pairs: TypeAlias = tuple[bytes, bytes]
_Estimate: TypeAlias = tuple[float, int, int]

class Mapping:
    """An open file's first `size` bytes, read-only. The file may be closed afterwards."""

    def __new__(cls, descriptor: int, size: int, /) -> Mapping: ...
    def __buffer__(self, flags: int, /) -> memoryview: ...

class Index:
    def __new__(cls, part: memoryview, /, *views: memoryview) -> Index:
        """Read through up to two views, the second of which is of the first."""
    def alphabet(self) -> bytes:
        """The code point that each symbol shows, as uint32."""
    def count(self, piece: bytes, effort: int, /) -> tuple[float, float, float, float, bool]:
        """Rows, low, high, occurrences, and whether the effort sufficed."""
    def read_rows(self, piece: bytes, limit: int, effort: int, /) -> bytes:
        """The rows around up to `limit` evenly spread occurrences, each with its ROW_END."""

class Sum:
    def __new__(cls, terms: tuple[tuple[Index, int], ...], unsampled: int, /) -> Sum:
        """From each part's index and role."""
    def count(self, glob: bytes, /) -> _Estimate | None:
        """Rows, low and high, or None if the glob has an inner wildcard."""
    def count_each(self, globs: list[bytes], /) -> list[float | None]:
        """`count`'s rows for each glob."""
    def count_likes(self, patterns: list[str], /) -> list[float | None]:
        """The same for LIKE patterns, with None for all but sound literals."""
    def total(self, counts: list[tuple[float, float, float]], /) -> _Estimate:
        """The column's rows, low and high, from those of each part."""

def match(
    rows: bytes | memoryview, piece: bytes, globs: list[bytes], effort: int, /
) -> tuple[int, float, float]:
    """Rows examined, their sum of 1 / occurrences of the piece, and that sum over the matches."""

class Shifts:
    """kernel/building/building.h describes the passes. Most need `sort` first."""

    def __new__(cls, rows: bytes, /) -> Shifts: ...
    def symbols(self) -> _Pairs:
        """The alphabet's code points; each symbol's start, then the positions. Both uint32."""
    def row(self, number: int, /) -> bytes:
        """One of the sorted rows, with its ROW_END."""
    def sort(self) -> _Pairs:
        """Returns two packed sequences: the positions charged with repeats, and their totals."""
    def keys(self) -> bytes: ...
    def pack_keys(self) -> bytes: ...
    def children(self, start: int, end: int, depth: int, /) -> bytes:
        """Symbol, start, end and rows for each child of a tree node."""
    def fit_ranks(self, epsilon: int, forced: bytes, /) -> _Pairs:
        """The knots' keys and ranks. `forced` is empty, or has a byte of flags for each key."""
    def fit_repeats(self, epsilon: int, lengths: bytes, /) -> tuple[_Pairs, bytes]:
        """The knots' keys and totals, and where each length's totals start."""
    def folded_lengths(self, letters: bytes, /) -> bytes:
        """From each symbol's letter: a uint32 that is one of the symbols, and 0 for 0 alone."""
    def folded_charges(self, lengths: bytes, /) -> tuple[_Pairs, int]:
        """From `folded_lengths`: the keys and their charges, and the bits of a key's depth."""
    def find_words(self, kinds: bytes, /) -> bytes:
        """From a byte for each symbol, its SymbolKind. The result is for `spread_places`."""
    def spread_places(self, words: bytes, places: float, knot: float, most: float, /) -> _Pairs:
        """Knots for so many places, if a knot costs `knot` of them and a word gets `most`."""
    def store_places(self, places: bytes, positions: bytes, totals: bytes, /) -> bytes:
        """The table, from each row's place and the knots."""

def pack(values: bytes, add_index: bool, /) -> bytes:
    """Encode values that rise strictly, if need be once their index is added."""

def count_rows(rows: bytes, row_end: bytes, /) -> tuple[int, int]:
    """How many there are, and the longest one's bytes."""

def learn_folds(rows: bytes, folded: bytes, /) -> _Pairs:
    """Each code point << 32 | its usual fold, and by how many uses that fold leads."""

def find_odd_rows(rows: bytes, folded: bytes, folds: bytes, limit: int, /) -> tuple[_Pairs, bool]:
    """The rows that uint32 `folds` get wrong, as folded and as due, and whether those are all."""

def place_code(places: bytes, /) -> tuple[int, int, int]:
    """The first block, the rows that a block has room for, and the bits of a stored place."""
