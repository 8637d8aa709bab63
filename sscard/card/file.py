"""The card file. docs/format.md describes it."""

from __future__ import annotations

import os
import struct
import zlib

from ..errors import BuildError, CardFileError
from . import _kernel
from .column import Column
from .options import FITS, STRATEGIES, Options
from .part import Part

MAGIC = b"\x89SSCARD\n"
FORMAT_VERSION = 1

# Magic, format version, the CRC-32 of all that follows this envelope, the file's size.
_ENVELOPE = struct.Struct("<8sIIQ")
# In the order of Options' parameters.
_OPTIONS = struct.Struct("<QI?QIB?BQQB?")
# NULLs, unsampled rows, changed rows, parts.
_COUNTS = struct.Struct("<QQQI")
# Role, size.
_PART = struct.Struct("<BI")

HEADER_SIZE = _ENVELOPE.size + _OPTIONS.size + _COUNTS.size
PART_OVERHEAD = _PART.size

_REMEDY = "copy it again or rebuild the card"


def size_of(parts: list[Part]) -> int:
    return HEADER_SIZE + sum(PART_OVERHEAD + part.size for part in parts)


def to_bytes(column: Column) -> bytes:
    chunks: list[bytes | memoryview] = [
        _pack_options(column.options),
        _COUNTS.pack(column.nulls, column.unsampled, column.changed_rows, len(column.parts)),
    ]
    for part in column.parts:
        chunks += [_PART.pack(part.role, part.size), part.data]
    body = b"".join(chunks)
    size = _ENVELOPE.size + len(body)
    return _ENVELOPE.pack(MAGIC, FORMAT_VERSION, zlib.crc32(body), size) + body


def from_bytes(data: memoryview, name: str, *, verify: bool = True) -> Column:
    """The column goes on reading from `data`. Errors call it `name`."""
    body = _open_envelope(data, name, verify)
    try:
        return _read_column(body)
    except (ValueError, IndexError, struct.error, BuildError):
        raise CardFileError(f"{name} is damaged: it contradicts itself; {_REMEDY}") from None


def save(column: Column, path: str) -> None:
    """Replace the file in one step, so that a failure or a reader never meets half a card."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise CardFileError(f"{path} is not a regular file; name a file to hold the card")
    temporary = os.path.join(os.path.dirname(target), f".sscard-{os.urandom(8).hex()}")
    try:
        with open(temporary, "xb") as file:
            if os.path.exists(target):
                # A card can reveal its column, so whoever made the file private keeps it so.
                os.chmod(temporary, os.stat(target).st_mode & 0o777)
            file.write(to_bytes(column))
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, path) from None
    finally:
        if os.path.exists(temporary):
            os.unlink(temporary)


def load(path: str) -> Column:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        # An empty file or a pipe cannot be mapped.
        if size == 0:
            start = file.read(len(MAGIC))
            return from_bytes(memoryview(start + file.read() if start == MAGIC else start), path)
        return from_bytes(memoryview(_kernel.Mapping(file.fileno(), size)), path)


def _open_envelope(data: memoryview, name: str, verify: bool) -> memoryview:
    if not MAGIC.startswith(bytes(data[: len(MAGIC)])):
        raise CardFileError(f"{name} is not a card file; make one with `sscard build`")
    if len(data) < _ENVELOPE.size:
        raise CardFileError(f"{name} is truncated: it has only {len(data)} bytes; {_REMEDY}")
    _, version, checksum, size = _ENVELOPE.unpack_from(data)
    if version > FORMAT_VERSION:
        raise CardFileError(
            f"{name} has format version {version}, which is newer than the {FORMAT_VERSION} that"
            " this release reads; upgrade sscard or rebuild the card"
        )
    if len(data) < size:
        raise CardFileError(f"{name} is truncated: it has {len(data)} of {size} bytes; {_REMEDY}")
    body = data[_ENVELOPE.size :]
    if version < 1 or len(data) > size or (verify and zlib.crc32(body) != checksum):
        raise CardFileError(f"{name} is damaged: it does not match its checksum; {_REMEDY}")
    return body


def _read_column(body: memoryview) -> Column:
    nulls, unsampled, changed_rows, part_count = _COUNTS.unpack_from(body, _OPTIONS.size)
    parts, offset = [], _OPTIONS.size + _COUNTS.size
    for _ in range(part_count):
        role, size = _PART.unpack_from(body, offset)
        offset += _PART.size + size
        parts.append(Part(body[offset - size : offset], role))
    if offset != len(body):
        raise ValueError("the parts do not fill the file")
    return Column(_unpack_options(body), parts, nulls, unsampled, changed_rows)


def _pack_options(options: Options) -> bytes:
    return _OPTIONS.pack(
        options.max_size,
        options.epsilon,
        options.fold_case,
        options.memory_limit,
        options.node_budget,
        STRATEGIES.index(options.strategy),
        options.paper,
        options.height,
        options.segment_size,
        options.min_triples,
        FITS.index(options.fit),
        options.pushup,
    )


def _unpack_options(body: memoryview) -> Options:
    values = list(_OPTIONS.unpack_from(body))
    values[5], values[10] = STRATEGIES[values[5]], FITS[values[10]]
    return Options(*values)
