"""Builds a column's parts from its rows, within a size and a memory limit."""

import math
from collections.abc import Iterable

from ...errors import BuildError
from .. import file
from ..column import Column
from ..options import Options
from ..part import BUILT, Part
from . import spool
from .ladder import Ladder
from .spool import Spool

# The peak for each byte of a part's text, and what the interpreter and its libraries take.
_MEMORY_PER_BYTE = 40
_MEMORY_RESERVE = 128 << 20
# Sorting gets slower by the byte as a part outgrows the CPU's caches.
_MAX_PART_BYTES = 64 << 20


def build_column(rows: Iterable[str | None], options: Options) -> Column:
    with Spool(sample_above=spool.MAX_TEXT_BYTES) as spooled:
        spooled.add_text(rows, options.fold_case)
        parts = build_parts(spooled, options, options.max_size - file.HEADER_SIZE)
        least = file.size_of(parts)
        if least > options.max_size:
            raise BuildError(
                f"a max_size of {options.max_size} bytes is too small for these rows;"
                f" the least that would do is {least} bytes"
            )
        return Column(options, parts, spooled.nulls, spooled.unsampled)


def build_parts(spooled: Spool, options: Options, budget: int, role: int = BUILT) -> list[Part]:
    """The most exact parts that fit the budget together, or else the smallest."""
    part_count = math.ceil(spooled.size / _part_bytes(spooled, options))
    parts: list[Part] = []
    fallbacks: list[Part] = []
    text_left, epsilon = spooled.size, 8
    for rows in spooled.blocks(math.ceil(spooled.size / max(part_count, 1))):
        text = sum(map(len, rows)) + len(rows)
        share = (budget - _stored(parts)) * text // text_left
        ladder = Ladder(rows, options)
        best = ladder.best_within(share - file.PART_OVERHEAD, hint=epsilon)
        parts.append(Part(ladder.to_bytes(best), role))
        text_left, epsilon = text_left - text, best.epsilon
        if text_left:
            fallbacks.append(Part(ladder.to_bytes(ladder.smallest), role))
        del ladder

    # A later part may need more than its share even at its smallest.
    for at, fallback in enumerate(fallbacks):
        if _stored(parts) > budget:
            parts[at] = fallback
    return parts


def _stored(parts: list[Part]) -> int:
    return file.size_of(parts) - file.HEADER_SIZE


def _part_bytes(spooled: Spool, options: Options) -> int:
    usable = max(options.memory_limit - _MEMORY_RESERVE, options.memory_limit // 2)
    if spooled.longest > usable // _MEMORY_PER_BYTE:
        needed = math.ceil((spooled.longest * _MEMORY_PER_BYTE + _MEMORY_RESERVE) / 2**20)
        raise BuildError(
            f"a row of {spooled.longest} bytes needs a memory_limit of {needed} MB, and it is"
            f" {options.memory_limit >> 20} MB; raise the limit"
        )
    # A part can run over by one row.
    room = usable // _MEMORY_PER_BYTE
    return min(max(room - spooled.longest, room // 4), _MAX_PART_BYTES)
