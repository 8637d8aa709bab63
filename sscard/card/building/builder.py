"""Builds a column's parts from its rows, within a size and a memory limit."""

import math
from collections.abc import Iterable, Iterator

from ...errors import BuildError
from .. import file
from ..column import Column
from ..options import Options
from ..part import BUILT, Part
from . import spool
from .bwt import Shifts
from .ladder import Ladder
from .places import Places
from .spool import RowStream, Spool

# The peak for each byte of a part's text, with two of its folds under way at once, and what
# the interpreter and its libraries take.
_MEMORY_PER_BYTE = 40
_MEMORY_RESERVE = 128 << 20
# Sorting gets slower by the byte as a part outgrows the CPU's caches.
_MAX_PART_BYTES = 64 << 20


class Shelf:
    """The parts of one column, which share a budget in proportion to their text."""

    def __init__(self, options: Options, budget: int, text: int, role: int = BUILT) -> None:
        self._options = options
        self._budget = self._budget_left = budget
        self._text_left = text
        self._role = role
        self._parts: list[Part] = []
        self._fallbacks: dict[int, Part] = {}

    def __len__(self) -> int:
        return len(self._parts)

    @property
    def overrun(self) -> bool:
        return self._budget_left < 0

    def share(self, text: int) -> int:
        return self._budget_left * text // self._text_left

    def build(self, shifts: Shifts, text: int, places: Places | None = None) -> list[Part]:
        """The next part at its best, and at its smallest if others follow. Pass both to `add`."""
        ladder = Ladder(shifts, self._options)
        hint = self._parts[-1].epsilon if self._parts else 0
        best = ladder.best_within(self.share(text), self._role, hint, places)
        return [best, ladder.smallest(self._role)] if text < self._text_left else [best]

    def add(self, choices: list[Part], text: int) -> None:
        if len(choices) > 1:
            self._fallbacks[len(self._parts)] = choices[1]
        self._parts.append(choices[0])
        # What a view leaves of its share is kept for the parts that mend it.
        self._budget_left -= max(choices[0].size, self.share(text) if choices[0].views else 0)
        self._text_left -= text

    def parts(self) -> list[Part]:
        """The most exact parts that fit the budget together, or else the smallest."""
        parts = list(self._parts)
        # A later part may need more than its share even at its smallest.
        for at, fallback in self._fallbacks.items():
            if sum(part.size for part in parts) > self._budget:
                parts[at] = fallback
        return parts


def build_column(rows: Iterable[str | None], options: Options) -> Column:
    with Spool(sample_above=spool.MAX_TEXT_BYTES) as spooled:
        spooled.add_text(rows, options.fold_case)
        most = spool.sample_size(options, spooled.size, spooled.rows)
        if spooled.unsampled and spooled.size > most:
            spooled.thin(most / spooled.size)
        parts = build_parts(spooled, options, options.max_size - file.HEADER_SIZE)
        check_size(parts, options)
        return Column(options, parts, spooled.nulls, spooled.unsampled)


def build_parts(spooled: Spool, options: Options, budget: int, role: int = BUILT) -> list[Part]:
    shelf = Shelf(options, budget, spooled.size, role)
    for rows in blocks(spooled.chunks(), spooled.size, spooled.longest, options):
        shelf.add(shelf.build(Shifts(rows), len(rows)), len(rows))
    return shelf.parts()


def check_size(parts: list[Part], options: Options) -> None:
    least = file.size_of(parts)
    if least > options.max_size:
        raise BuildError(
            f"a max_size of {options.max_size} bytes is too small for these rows;"
            f" the least that would do is {least} bytes"
        )


def blocks(chunks: Iterable[bytes], size: int, longest: int, options: Options) -> Iterator[bytes]:
    """The rows of each part, from `size` bytes of them."""
    stream = RowStream(chunks)
    for parts_left in range(math.ceil(size / _part_bytes(longest, options)), 0, -1):
        if size > 0:
            # Only the caller holds a block, and can free it.
            block = [stream.take_bytes(math.ceil(size / parts_left))]
            size -= len(block[0])
            yield block.pop()


def _part_bytes(longest: int, options: Options) -> int:
    usable = max(options.memory_limit - _MEMORY_RESERVE, options.memory_limit // 2)
    if longest > usable // _MEMORY_PER_BYTE:
        needed = math.ceil((longest * _MEMORY_PER_BYTE + _MEMORY_RESERVE) / 2**20)
        raise BuildError(
            f"a row of {longest} bytes needs a memory_limit of {needed} MB, and it is"
            f" {options.memory_limit >> 20} MB; raise the limit"
        )
    # A part can run over by one row.
    room = usable // _MEMORY_PER_BYTE
    return min(max(room - longest, room // 4), _MAX_PART_BYTES)
