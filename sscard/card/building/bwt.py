"""The Burrows-Wheeler transform of many rows (the paper's section 3.1), and its functions."""

from .. import _kernel
from .sequences import pack, pack_totals, to_array

# The pattern lengths that get a spline of repeats. The tree holds every single character's rows.
_REPEAT_LENGTHS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32, 64, 255)


class Knots:
    """The learned rank functions (the paper's section 4.2), as broken lines."""

    def __init__(self, keys: bytes, ranks: bytes, epsilon: int) -> None:
        self.keys = keys
        # Counted through all symbols, so a rank is the position that it leads to.
        self.ranks = ranks
        # The greatest error at any position.
        self.epsilon = epsilon

    def sections(self) -> dict[str, bytes]:
        return {"rank_keys": pack(self.keys), "rank_totals": pack_totals(self.ranks)}


class Shifts:
    """The cyclic shifts of every row. All but the attributes set here need `sort` first."""

    def __init__(self, rows: bytes) -> None:
        """Each row is followed by ROW_END."""
        self.kernel = _kernel.Shifts(rows)
        alphabet, starts = (memoryview(found).cast("I") for found in self.kernel.symbols())
        # Symbol s + 1 stands for the code point alphabet[s], and 0 ends a row.
        self.alphabet: list[int] = alphabet.tolist()
        # Each symbol's first position, then the number of positions.
        self.starts: list[int] = starts.tolist()
        self.rows = self.starts[1]
        self.positions = self.starts[-1]
        self.text_bytes = len(rows) - self.rows
        # A key is symbol << shift | position.
        self.shift = self.positions.bit_length()
        self._charges = b"", b""

    def sort(self) -> None:
        self._charges = self.kernel.sort()

    def exact_sections(self) -> dict[str, bytes]:
        keys, totals = self._charges
        return {"rank_keys": self.kernel.pack_keys(), "repeat_keys": keys, "repeat_totals": totals}

    def fit_ranks(self, epsilon: int, forced: bytes = b"") -> Knots:
        return Knots(*self.kernel.fit_ranks(epsilon, forced), epsilon)

    def fit_repeats(self, epsilon: int) -> dict[str, bytes]:
        """A spline of the repeats for each length.

        The exact charges will not do on an approximate range: a step past its edge can take in
        the charge of a whole parent node. These counts rise by one a position at most.
        """
        (keys, totals), starts = self.kernel.fit_repeats(epsilon, to_array(_REPEAT_LENGTHS))
        return {
            "repeat_lengths": pack(_REPEAT_LENGTHS),
            "repeat_starts": pack_totals(starts),
            "repeat_keys": pack(keys),
            "repeat_totals": pack_totals(totals),
        }
