"""Stores where the rows of some positions lay in their table. kernel/draw.c reads them."""

import struct

from .. import _kernel
from .bwt import Shifts
from .sequences import pack, pack_totals, with_sizes

# The first block, the rows that a block has room for, the bits of a place.
_CODE = struct.Struct("<IIB")
# An exact part walks to the next stored position, so they need be no closer than this.
_LEAST_STRIDE = 32
# The draws that a word of a learned card can use, and what a knot is taken to cost.
_DRAWS = 256
_KNOT_BITS = 24
# The kernel's kinds of symbol. From here on, scripts mostly have no spaces between words.
_SEPARATOR, _LETTER, _IDEOGRAPH = range(3)
_FIRST_IDEOGRAPH, _FIRST_HANGUL, _LAST_HANGUL = 0x2E80, 0xAC00, 0xD7A3


class Places:
    """The place of each row of a part, in the order given, as native uint64."""

    def __init__(self, places: bytes, share: float) -> None:
        """`share` is the part's share of its column's text."""
        self._places = places
        self._share = share

    def record(self, shifts: Shifts, budget: int, *, exact: bool) -> bytes:
        """As many as fit the budget, or nothing."""
        code = _kernel.place_code(self._places)
        width = code[-1]
        words = b"" if exact else shifts.kernel.find_words(_kinds(shifts.alphabet))
        count = budget * 8 // width
        while count > 0:
            if exact:
                positions, totals = _rows_first(shifts, count)
            else:
                most = max(_DRAWS * self._share, _DRAWS / 16)
                knot = _KNOT_BITS / width
                positions, totals = shifts.kernel.spread_places(words, count, knot, most)
            head = _CODE.pack(*code) + with_sizes(pack(positions), pack_totals(totals))
            excess = len(head) + memoryview(totals).cast("Q")[-1] * width // 8 + 9 - budget
            if excess <= 0:
                return head + shifts.kernel.store_places(self._places, positions, totals)
            count -= excess * 8 // width + 1 + count // 200
        return b""


def _rows_first(shifts: Shifts, count: int) -> tuple[bytes, bytes]:
    """Every walk ends at its row's terminator. Other positions only shorten it."""
    rows = min(count, shifts.rows)
    others = min(count - rows, (shifts.positions - shifts.rows) // _LEAST_STRIDE)
    knots = {0: 0, shifts.rows: rows, shifts.positions: rows + others}
    layout = struct.Struct(f"={len(knots)}Q")
    return layout.pack(*knots), layout.pack(*knots.values())


def _kinds(alphabet: list[int]) -> bytes:
    return bytes([_SEPARATOR, *map(_kind, alphabet)])


def _kind(code_point: int) -> int:
    if not chr(code_point).isalnum():
        return _SEPARATOR
    spaced = code_point < _FIRST_IDEOGRAPH or _FIRST_HANGUL <= code_point <= _LAST_HANGUL
    return _LETTER if spaced else _IDEOGRAPH
