"""Holds a column's rows in a temporary file, so that memory does not grow with them."""

import random
import tempfile
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import IO, Self

from ...errors import BuildError
from .. import _kernel
from ..globs import ROW_END, encode, fold
from ..options import Options

MAX_ROW_BYTES = 16 << 20
# Past this much text, a build keeps a uniform sample.
MAX_TEXT_BYTES = 512 << 20
# About this much text fits each byte of an exact card.
_TEXT_PER_BYTE = 1.25
# However long they are.
_LEAST_ROWS = 1000
_BATCH_BYTES = 1 << 20
_SLICE = 1 << 16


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
        batch: list[str] = []
        size = 0
        for number, row in enumerate(rows, 1):
            if isinstance(row, str):
                batch.append(row)
                size += len(row) + 1
                if size > _BATCH_BYTES:
                    check_row_size(len(encode(row)), f"row {number}")
                    self.add_joined(_join(batch, fold_case))
                    batch, size = [], 0
            elif row is None:
                self.nulls += 1
            else:
                raise BuildError(
                    f"row {number} is of type {type(row).__name__}; give each row as str or None"
                )
        self.add_joined(_join(batch, fold_case))

    def add(self, rows: list[bytes]) -> None:
        # In slices, since join takes 80 bytes for each item.
        for start in range(0, len(rows), _SLICE):
            self.add_joined(ROW_END.join([*rows[start : start + _SLICE], b""]))

    def chunks(self) -> Iterator[bytes]:
        """The rows in order, some whole rows at a time."""
        return _read_chunks(self._file)

    def thin(self, share: float) -> None:
        """Keep a uniform sample of the rows, and of those to come."""
        with self._file as whole:
            self._file, self.size, self.rows = _temporary_file(), 0, 0
            self._kept_share *= share
            for rows in _read_chunks(whole):
                self._write(rows, share)

    def add_joined(self, rows: bytes) -> None:
        self._write(rows, self._kept_share)
        while self._sample_above is not None and self.size > self._sample_above:
            self.thin(0.5)

    def _write(self, rows: bytes, share: float) -> None:
        if share < 1:
            given = rows.split(ROW_END)[:-1]
            kept = [row for row in given if self._random() < share]
            self.unsampled += len(given) - len(kept)
            rows = ROW_END.join([*kept, b""])
        count, longest = _kernel.count_rows(rows, ROW_END)
        self.rows += count
        self.longest = max(self.longest, longest)
        self.size += self._file.write(rows)


class RowStream:
    """Cuts chunks of whole rows anew."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._rest = b""

    def take_bytes(self, size: int) -> bytes:
        """The fewest rows that have `size` bytes, or all that are left."""
        taken = []
        while size > len(self._rest) and (chunk := next(self._chunks, None)) is not None:
            taken.append(self._rest)
            size, self._rest = size - len(self._rest), chunk
        return self._cut(taken, self._rest.find(ROW_END, size - 1) + 1 or len(self._rest))

    def take_rows(self, count: int) -> bytes:
        taken = []
        while count > (held := self._rest.count(ROW_END)):
            taken.append(self._rest)
            count, self._rest = count - held, next(self._chunks)
        if count == held:
            return self._cut(taken, len(self._rest))
        return self._cut(taken, len(self._rest) - len(self._rest.split(ROW_END, count)[-1]))

    def _cut(self, taken: list[bytes], end: int) -> bytes:
        taken.append(self._rest[:end])
        self._rest = self._rest[end:]
        return b"".join(taken)


def sample_size(options: Options, size: int, rows: int) -> int:
    """The most to keep of `size` bytes in so many rows, if they are a sample anyway.

    An exact card of a small sample sees far rarer words than a coarse one of a large sample.
    """
    if options.epsilon:
        return MAX_TEXT_BYTES
    least = _LEAST_ROWS * size // max(rows, 1)
    return min(max(int(options.max_size * _TEXT_PER_BYTE), least), MAX_TEXT_BYTES)


def check_row_size(size: int, name: str) -> None:
    if size > MAX_ROW_BYTES:
        raise BuildError(
            f"{name} has {size} bytes, and the limit is 16 MB;"
            " leave it out, or build the card on the start of each row"
        )


def _join(rows: list[str], fold_case: bool) -> bytes:
    # One pass over them all is quicker, unless a row holds the separator.
    joined = "\0".join([*rows, ""])
    if joined.count("\0") == len(rows):
        return encode(fold(joined) if fold_case else joined).replace(b"\0", ROW_END)
    return b"".join(encode(fold(row) if fold_case else row) + ROW_END for row in rows)


def _temporary_file() -> IO[bytes]:
    # It has no name, so a killed build leaves nothing behind.
    return tempfile.SpooledTemporaryFile(4 * _BATCH_BYTES)


def _read_chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    rest = b""
    while read := file.read(_BATCH_BYTES):
        rest += read
        if end := rest.rfind(ROW_END) + 1:
            yield rest[:end]
            rest = rest[end:]
