"""Views, through which one index also answers for its text with the case folded.

The server folds by a collation that is not known here. So the fold of each character is learned
from the rows, and the few rows that do not follow that rule are mended by two small parts.
"""

from array import array
from collections import Counter
from collections.abc import Iterable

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


class Rule:
    """Folds text a character at a time."""

    def __init__(self, folds: dict[int, int], merges: bool) -> None:
        self._folds = folds
        # Whether characters fall together. A view then needs an exact part, and its own repeats.
        self.merges = merges
        self._lengths = b""

    def __call__(self, character: int) -> int:
        return self._folds.get(character, character)

    def after(self, first: "Rule") -> "Rule":
        """Both in turn. A view of the first one's view needs no repeats of its own."""
        characters = first._folds.keys() | self._folds.keys()
        return Rule({character: self(first(character)) for character in characters}, self.merges)

    def odd_rows(self, rows: bytes, folded: bytes, limit: int) -> tuple[bytes, bytes] | None:
        """Those that it gets wrong, and what they should be; None for more than `limit` bytes."""
        table = array("I", range(max(self._folds, default=0) + 1))
        for character, fold in self._folds.items():
            table[character] = fold
        odd_rows, whole = _kernel.find_odd_rows(rows, folded, table.tobytes(), limit)
        return odd_rows if whole else None

    def prepare(self, shifts: Shifts) -> None:
        """The slow half of `view`. It can run while the shifts are being sorted."""
        if self.merges and not self._lengths:
            first: dict[int, int] = {}
            letters = [
                first.setdefault(self(character), symbol)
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
            self(character) << _SYMBOL_BITS | symbol
            for symbol, character in enumerate(Part(base.data).alphabet, 1)
            if self(character) != character
        ]
        record = [
            VIEW_BASE.pack(FOLDS.index(fold), number),
            bytes([depth_bits]),
            with_sizes(pack(keys), pack_counts(numbers(charges)) if keys else pack([])),
            pack(sorted(moves)),
        ]
        return Part(base.data, BUILT, base.places, (*base.views, b"".join(record)))


def learn_rule(rows: bytes, folded: bytes, alphabet: Iterable[int], may_merge: bool) -> Rule | None:
    """The rule that folds most of the rows rightly, unless too many characters fall together."""
    most = _MAX_SPELLINGS if may_merge else 1
    pairs, votes = map(numbers, _kernel.learn_folds(rows, folded))
    folds: dict[int, int] = {}
    spellings: Counter[int] = Counter()
    for _, pair in sorted(zip(votes, pairs, strict=True), reverse=True):
        character, fold = divmod(pair, 1 << 32)
        spellings[fold] += 1
        if spellings[fold] <= most and fold != character:
            folds[character] = fold
    # A character that is left as it is may still fall together with others.
    spellings = Counter(folds.get(character, character) for character in set(alphabet))
    widest = max(spellings.values(), default=1)
    return Rule(folds, widest > 1) if widest <= most else None


def is_quick(view: Part, folded: bytes) -> bool:
    """False where case varies so freely that a search would give up, and be no longer exact."""
    for start in range(0, len(folded), len(folded) // _TRIALS + 1):
        pieces = folded[start : start + _TRIAL_BYTES].split(ROW_END)
        text = encode(max(pieces, key=len).decode(errors="ignore"))
        if not view.index.count(ANY_RUN + text + ANY_RUN, _TRIAL_EFFORT)[-1]:
            return False
    return True
