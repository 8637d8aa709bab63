"""A file's lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import IO

from sscard.errors import Error

MAX_LINE_LENGTH = 1 << 26
_BLOCK_SIZE = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV.",
    b"\xd0\xcf\x11\xe0": "an Office document. Save the sheet as CSV.",
    b"\xfd7zXZ\x00": "compressed with xz. Pipe it in with xzcat, and name the file -.",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it in with zstdcat, and name the file -.",
    b"BZh91AY&SY": "compressed with bzip2. Pipe it in with bzcat, and name the file -.",
}


class FileError(Error):
    """A file cannot be read, or could be read in more than one way."""


def read_lines(
    path: str,
    encoding: str | None,
    report: Callable[[int, int | None], None],
    *,
    strict: bool = True,
) -> Iterator[str]:
    """Yield a file's lines. `report` hears the bytes read, and the file's size if known.

    Unless `strict`, what cannot be decoded becomes U+FFFD, and NULs are left out.
    """
    return _decode(_read_blocks(path, report), encoding, strict)


def decode_lines(source: IO[bytes], encoding: str | None = None) -> Iterator[str]:
    """Yield a stream's lines, without their ends."""
    return _decode(iter(lambda: source.read(_BLOCK_SIZE), b""), encoding)


def _decode(blocks: Iterator[bytes], encoding: str | None, strict: bool = True) -> Iterator[str]:
    blocks = _decompress(blocks)
    first = next(blocks, b"")
    encoding = _choose_encoding(first, encoding)
    line_end = _choose_line_end(first.decode(encoding, "replace"))
    decoder = codecs.getincrementaldecoder(encoding)("strict" if strict else "replace")
    number, rest = 1, ""
    for block in chain([first], blocks, [b""]):
        try:
            text = rest + decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            raise _undecodable(error, encoding, number, line_end) from None
        if strict:
            _refuse_nul(text, number, line_end)
        *lines, rest = _split(text.replace("\0", ""), line_end)
        number += len(lines)
        if len(rest) > MAX_LINE_LENGTH:
            raise FileError(f"line {number} is longer than any row can be. Put one row on a line.")
        yield from lines
    if rest:
        yield rest.rstrip("\r")


def _read_blocks(path: str, report: Callable[[int, int | None], None]) -> Iterator[bytes]:
    with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as source:
        status = os.fstat(source.fileno())
        size = status.st_size if stat.S_ISREG(status.st_mode) else None
        done = 0
        while block := source.read(_BLOCK_SIZE):
            done += len(block)
            report(done, size)
            yield block
        report(done, done)


class _BlockStream(io.RawIOBase):
    """Blocks as a file again, since a pipe cannot be rewound after a look at its start."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._block = io.BytesIO()

    def read(self, size: int = -1) -> bytes:
        if data := self._block.read(size):
            return data
        self._block = io.BytesIO(next(self._blocks, b""))
        return self._block.read(size)


def _decompress(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    blocks = chain([first], blocks)
    if not first.startswith(b"\x1f\x8b"):
        yield from blocks
        return
    try:
        with gzip.GzipFile(fileobj=_BlockStream(blocks), mode="rb") as unpacked:
            while block := unpacked.read(_BLOCK_SIZE):
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FileError("the gzip data is cut short or damaged. Copy the file again.") from None


def _choose_encoding(start: bytes, stated: str | None) -> str:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise FileError(f"this is {kind}")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if stated:
        return _look_up(stated)
    # UTF-16 with no mark: most characters have a zero high byte, and hardly any a zero low one.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _look_up(encoding: str) -> str:
    try:
        b"    ".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise FileError(
            f"--encoding {encoding} is unknown. Examples are cp1252, latin-1, gbk and shift_jis."
        ) from None
    name = codecs.lookup(encoding).name
    if name in ("utf-16", "utf-32"):
        raise FileError(f"there is no byte-order mark. Pass --encoding {name}-le or {name}-be.")
    return name


def _choose_line_end(start: str) -> str:
    """Classic Mac OS ended lines with CR, and Excel there still can."""
    lone_returns = start.count("\r") - start.count("\r\n")
    return "\r" if lone_returns > start.count("\n") else "\n"


def _split(text: str, line_end: str) -> list[str]:
    """The last item is an unfinished line, which may end in the first half of a CRLF."""
    unfinished = "\r" if text.endswith("\r") else ""
    text = text.removesuffix(unfinished).replace("\r\r\n", "\n").replace("\r\n", "\n")
    # Files that were joined have a byte-order mark at the start of each.
    text = text.replace(line_end, "\n").removeprefix("\ufeff").replace("\n\ufeff", "\n")
    return (text + unfinished).split("\n")


def _refuse_nul(text: str, first_line: int, line_end: str) -> None:
    if (position := text.find("\0")) >= 0:
        raise FileError(
            f"line {first_line + text.count(line_end, 0, position)} has a NUL character, which "
            "PostgreSQL's text cannot hold. If the file is UTF-16, pass --encoding utf-16-le or "
            "utf-16-be. If it is text padded with NULs, remove them: tr -d '\\0'"
        )


def _undecodable(
    error: UnicodeDecodeError, encoding: str, first_line: int, line_end: str
) -> FileError:
    before = error.object[: error.start].decode(encoding, "replace")
    after = error.object[error.start : error.start + 20].decode(encoding, "backslashreplace")
    excerpt = before.rpartition(line_end)[2][-20:] + after.partition(line_end)[0].rstrip()
    return FileError(
        f"line {first_line + before.count(line_end)} is not valid {encoding.upper()}: "
        f'"{excerpt}". If the whole file is in another encoding, name it with --encoding: '
        "for example cp1252 (Western Windows), cp1251, gbk, shift_jis or utf-16-le."
    )
