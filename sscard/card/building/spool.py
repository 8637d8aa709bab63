"""Holds a column's rows in a temporary file, so that memory does not grow with them."""

import random
import tempfile
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import IO, Self

from ...errors import BuildError
from ..globs import ROW_END, encode, fold

MAX_ROW_BYTES = 16 << 20
# Past this much text, a build keeps a uniform sample of at least half as much.
MAX_TEXT_BYTES = 512 << 20
_BATCH_BYTES = 1 << 20


class Spool:
    """Rows in UTF-8, each followed by ROW_END."""

    def __init__(self, sample_above: int | None = None) -> None:
        self.size = 0
        self.rows = 0
        self.nulls = 0
        self.unsampled = 0
        self.longest = 0
        self._file = _temporary_file()
        self._sample_above = sample_above
        self._kept_share = 1.0
        # Seeded, so that the same rows give the same card.
        self._random = random.Random(0).random

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._file.close()

    def add_text(self, rows: Iterable[str | None], fold_case: bool) -> None:
        if isinstance(rows, str | bytes):
            raise BuildError("rows must be an iterable of strings, not one string; use [text]")
        batch: list[bytes] = []
        size = 0
        for number, row in enumerate(rows, 1):
            if row is None:
                self.nulls += 1
                continue
            if not isinstance(row, str):
                raise BuildError(
                    f"row {number} is of type {type(row).__name__}; give each row as str or None"
                )
            text = encode(fold(row) if fold_case else row)
            batch.append(text)
            size += len(text) + 1
            if size > _BATCH_BYTES:
                if len(text) > MAX_ROW_BYTES:
                    raise BuildError(
                        f"row {number} has {len(text)} bytes, and the limit is 16 MB;"
                        " leave it out, or build the card on the start of each row"
                    )
                self.add(batch)
                batch, size = [], 0
        self.add(batch)

    def add(self, rows: list[bytes]) -> None:
        self._write(rows, self._kept_share)
        while self._sample_above is not None and self.size > self._sample_above:
            self._halve()

    def blocks(self, size: int = _BATCH_BYTES) -> Iterator[list[bytes]]:
        """The rows in order, in lists of about `size` bytes of text."""
        return _read_blocks(self._file, size)

    def _write(self, rows: list[bytes], share: float) -> None:
        kept = rows if share == 1 else [row for row in rows if self._random() < share]
        self.unsampled += len(rows) - len(kept)
        if kept:
            self.rows += len(kept)
            self.longest = max(self.longest, max(map(len, kept)))
            self.size += self._file.write(ROW_END.join(kept) + ROW_END)

    def _halve(self) -> None:
        with self._file as whole:
            self._file, self.size, self.rows = _temporary_file(), 0, 0
            self._kept_share /= 2
            for rows in _read_blocks(whole, _BATCH_BYTES):
                self._write(rows, 0.5)


def _temporary_file() -> IO[bytes]:
    # It has no name, so a killed build leaves nothing behind.
    return tempfile.SpooledTemporaryFile(4 * _BATCH_BYTES)


def _read_blocks(file: IO[bytes], size: int) -> Iterator[list[bytes]]:
    file.seek(0)
    rest = b""
    while True:
        # Only the caller holds a block's rows, and can free them.
        block = [(rest + file.read(size)).split(ROW_END)]
        unfinished = block[0].pop()
        if block[0]:
            yield block.pop()
        elif len(unfinished) == len(rest):
            return
        rest = unfinished
