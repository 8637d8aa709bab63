"""One read-only index of some rows. A card is a sum of parts."""

from __future__ import annotations

import struct

from ..errors import CardFileError
from . import _kernel
from .globs import ANY_RUN, ROW_END, decode, encode

# What a part's rows are to the column. The two trees are still open to further changes.
# The last two mend views: rows as a view wrongly folds them, and as they should be.
BUILT, INSERTED, DELETED, INSERT_TREE, DELETE_TREE, MISFOLDED, REFOLDED = ROLES = range(7)
# A file's record is a part in one of the roles, or one of these.
VIEW_RECORD, PLACES_RECORD = 16, 17
# Its kind and its size.
RECORD = struct.Struct("<BI")
# What a view is of: an image by its fold, and a part of it.
VIEW_BASE = struct.Struct("<BI")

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
    def __init__(
        self,
        data: bytes | memoryview,
        role: int = BUILT,
        places: bytes | memoryview = b"",
        views: tuple[bytes | memoryview, ...] = (),
    ) -> None:
        """With `views`, all but the last view is another image's, and is read as that one folds it.

        Raises ValueError or struct.error for bytes that are no part.
        """
        fields: tuple[int, ...] = HEADER.unpack_from(data)
        self.rows, self.characters, self.text_bytes, self.epsilon = fields[:4]
        self.data = memoryview(data)
        self.role = role
        self.places = places
        self.views = views
        if role not in ROLES:
            raise ValueError("a part has no known role")
        self.sign = -1 if role in (DELETED, DELETE_TREE, MISFOLDED) else 1
        self.is_change = role not in (BUILT, MISFOLDED, REFOLDED)
        folds = (memoryview(view)[VIEW_BASE.size :] for view in views)
        self.index = _kernel.Index(self.data, *folds)
        self._sample: bytes | memoryview = self.data[len(data) - fields[-1] :]
        self._sample_is_folded = not views

    @property
    def records(self) -> list[tuple[int, bytes | memoryview]]:
        """What a file holds of it, by kind."""
        if self.views:
            return [(VIEW_RECORD, self.views[-1])]
        places = [(PLACES_RECORD, self.places)] if self.places else []
        return [(self.role, self.data), *places]

    @property
    def size(self) -> int:
        return sum(RECORD.size + len(data) for _, data in self.records)

    @property
    def alphabet(self) -> list[int]:
        return memoryview(self.index.alphabet()).cast("I").tolist()

    @property
    def sample(self) -> bytes | memoryview:
        """Random rows of an approximate part, each with its ROW_END."""
        if not self._sample_is_folded:
            folds = dict(zip(Part(self.data).alphabet, self.alphabet, strict=True))
            rows = bytes(self._sample).split(ROW_END)
            try:
                self._sample = ROW_END.join(encode(decode(row).translate(folds)) for row in rows)
            except UnicodeError:
                raise _damaged("its sample is no text") from None
            self._sample_is_folded = True
        return self._sample

    def read_rows(self) -> list[bytes]:
        """Every row of an exact part."""
        rows = self.rows_around(ANY_RUN, self.rows, 2 * (self.rows + self.characters))
        return rows.split(ROW_END)[:-1]

    def rows_around(self, piece: bytes, limit: int, effort: int) -> bytes:
        """The rows of an exact part around evenly spread occurrences, each with its ROW_END."""
        try:
            return self.index.read_rows(piece, limit, effort)
        except ValueError as error:
            raise _damaged(str(error)) from None


def _damaged(cause: str) -> CardFileError:
    return CardFileError(f"the card is damaged: {cause}; rebuild it")
