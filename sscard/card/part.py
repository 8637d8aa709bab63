"""One read-only index of some rows. A card is a sum of parts."""

from __future__ import annotations

import struct

from ..errors import CardFileError
from . import _kernel
from .globs import ANY_RUN, ROW_END

# What a part's rows are to the column. The two trees are still open to further changes.
BUILT, INSERTED, DELETED, INSERT_TREE, DELETE_TREE = ROLES = range(5)

# The kernel's sequences in the order of kernel.h, then the row sample.
SECTIONS = (
    "alphabet",
    "tree_edges",
    "tree_starts",
    "tree_rows",
    "rank_keys",
    "rank_totals",
    "repeat_lengths",
    "repeat_starts",
    "repeat_keys",
    "repeat_totals",
    "sample",
)
# Rows, characters, bytes of text, epsilon, the repeats' epsilon, height, each section's size.
HEADER = struct.Struct(f"<6I{len(SECTIONS)}I")


class Part:
    def __init__(self, data: bytes | memoryview, role: int = BUILT) -> None:
        """Raises ValueError or struct.error for bytes that are no part."""
        fields: tuple[int, ...] = HEADER.unpack_from(data)
        self.rows, self.characters, self.text_bytes = fields[:3]
        self.epsilon = fields[3]
        self.data = memoryview(data)
        self.role = role
        self.sign = -1 if role in (DELETED, DELETE_TREE) else 1
        if role not in ROLES:
            raise ValueError("a part has no known role")
        self.index = _kernel.Index(self.data)
        self.sample = self.data[len(data) - fields[-1] :]

    @property
    def size(self) -> int:
        return len(self.data)

    def read_rows(self) -> list[bytes]:
        """Every row of an exact part."""
        rows = self.rows_around(ANY_RUN, self.rows, 2 * (self.rows + self.characters))
        return rows.split(ROW_END)[:-1]

    def rows_around(self, piece: bytes, limit: int, effort: int) -> bytes:
        """The rows of an exact part around evenly spread occurrences, each with its ROW_END."""
        try:
            return self.index.read_rows(piece, limit, effort)
        except ValueError as error:
            raise CardFileError(f"the card is damaged: {error}; rebuild it") from None
