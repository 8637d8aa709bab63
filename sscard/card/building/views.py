"""Views, through which one index also answers for its text with the case folded.

The server folds by a collation that is not known here. So the fold of each character is learned
from the rows, and the few rows that do not follow that rule are mended by two small parts.
"""

from array import array
from collections import defaultdict

from .. import _kernel
from ..file import FOLDS
from ..globs import ANY_RUN, ROW_END, encode
from ..part import BUILT, VIEW_BASE, Part
from .bwt import Shifts
from .sequences import numbers, pack, pack_counts, with_sizes

# As in kernel.h.
_MAX_SPELLINGS = 8
_SYMBOL_BITS = 21
# A search follows every spelling that occurs. Trial searches must do with a part of its effort.
_TRIALS, _TRIAL_BYTES, _TRIAL_EFFORT = 64, 32, 2000


class Folding:
    """A rule that folds some rows a character at a time, and the rows that it gets wrong."""

    def __init__(self, folds: dict[int, int], wrong: bytes, right: bytes, merges: bool) -> None:
        self._folds = folds
        self.wrong = wrong
        self.right = right
        # Whether characters fall together. A view then needs an exact part, and its own repeats.
        self.merges = merges
        self._lengths = b""

    def prepare(self, shifts: Shifts) -> None:
        """The slow half of `view`. It can run while the shifts are being sorted."""
        if self.merges and not self._lengths:
            first: dict[int, int] = {}
            letters = [
                first.setdefault(self._folds.get(character, character), symbol)
                for symbol, character in enumerate(shifts.alphabet, 1)
            ]
            self._lengths = shifts.kernel.folded_lengths(array("I", [0, *letters]).tobytes())

    def view(self, base: Part, fold: str, number: int, shifts: Shifts | None = None) -> Part:
        """Of that part of the fold's image. If characters merge, it takes the part's shifts."""
        keys, charges, depth_bits = b"", b"", 0
        if self.merges:
            assert shifts is not None
            self.prepare(shifts)
            (keys, charges), depth_bits = shifts.kernel.folded_charges(self._lengths)
            self._lengths = b""
        moves = [
            self._folds[character] << _SYMBOL_BITS | symbol
            for symbol, character in enumerate(base.alphabet, 1)
            if character in self._folds
        ]
        record = [
            VIEW_BASE.pack(FOLDS.index(fold), number),
            bytes([depth_bits]),
            with_sizes(pack(keys), pack_counts(numbers(charges)) if keys else pack([])),
            pack(sorted(moves)),
        ]
        return Part(base.data, BUILT, base.places, b"".join(record))


class Folder:
    """Learns how some rows are folded."""

    def __init__(self, rows: bytes, folded: bytes, alphabet: list[int]) -> None:
        self._rows = rows
        self._folded = folded
        self._alphabet = alphabet
        # By fold, the characters that have it, the commonest first.
        self._spellings: defaultdict[int, list[int]] = defaultdict(list)
        pairs, votes = map(numbers, _kernel.learn_folds(rows, folded))
        for _, pair in sorted(zip(votes, pairs, strict=True), reverse=True):
            self._spellings[pair & 0xFFFFFFFF].append(pair >> 32)

    def folding(self, odd_bytes: int, *, may_merge: bool) -> Folding | None:
        """None if more than `odd_bytes` of rows would come out wrong."""
        most = _MAX_SPELLINGS if may_merge else 1
        folds = {
            character: fold
            for fold, characters in self._spellings.items()
            for character in characters[:most]
            if character != fold
        }
        # A character that is left as it is may still fall together with others.
        spellings: defaultdict[int, int] = defaultdict(int)
        for character in self._alphabet:
            spellings[folds.get(character, character)] += 1
        widest = max(spellings.values(), default=1)
        if widest > most:
            return None
        table = array("I", range(max(folds, default=0) + 1))
        for character, fold in folds.items():
            table[character] = fold
        wrong, right, whole = _kernel.find_odd_rows(
            self._rows, self._folded, table.tobytes(), odd_bytes
        )
        return Folding(folds, wrong, right, widest > 1) if whole else None


def is_quick(view: Part, folded: bytes) -> bool:
    """False where case varies so freely that a search would give up, and be no longer exact."""
    for start in range(0, len(folded), len(folded) // _TRIALS + 1):
        pieces = folded[start : start + _TRIAL_BYTES].split(ROW_END)
        text = encode(max(pieces, key=len).decode(errors="ignore"))
        if not view.index.count(ANY_RUN + text + ANY_RUN, _TRIAL_EFFORT)[-1]:
            return False
    return True
