"""A spool is a file of named frames, which carries text to a builder and card files back.

The server writes a column of text as frames under that column's name (extension/owner.c). In
them a value is "=" and its UTF-8, a NULL is nothing, and each ends in a NUL, which no text holds.
"""

import os
import struct
from collections.abc import Iterator
from typing import IO, TypeAlias

Spool: TypeAlias = IO[bytes]

_HEADER = struct.Struct(">64sI")


def write_frame(spool: Spool, name: str, payload: bytes) -> None:
    spool.write(_HEADER.pack(name.encode(), len(payload)))
    spool.write(payload)


def read_frames(spool: Spool, name: str) -> Iterator[bytes]:
    """The payloads under one name. Several readers may take turns on one spool."""
    spool.flush()
    position = 0
    while header := os.pread(spool.fileno(), _HEADER.size, position):
        found, size = _HEADER.unpack(header)
        position += _HEADER.size
        if found.rstrip(b"\0") == name.encode():
            yield os.pread(spool.fileno(), size, position)
        position += size


def read_values(spool: Spool, name: str) -> Iterator[str | None]:
    for payload in read_frames(spool, name):
        yield from [field[1:] if field else None for field in payload.decode().split("\0")[:-1]]


def count_rows(frame: bytes) -> int:
    """How many rows further a frame from the server takes a scan."""
    return frame.count(b"\0", _HEADER.size) if frame.startswith(b"none\0") else 0
