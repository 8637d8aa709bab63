"""The card file. docs/format.md describes it."""

from __future__ import annotations

import os
import struct
import zlib

from ..errors import BuildError, CardFileError
from . import _kernel
from .column import Column
from .options import FITS, STRATEGIES, Options
from .part import BUILT, DELETE_TREE, PLACES_RECORD, RECORD, VIEW_BASE, VIEW_RECORD, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

MAGIC = b"\x89SSCARD\n"
FORMAT_VERSION = 2
# The images of a stored card. A view names one by its number here.
FOLDS = ("none", "lower", "upper")
# Each is looked up when its image is opened.
MAX_VIEWS = 1024

# Magic, format version, the CRC-32 of all that follows this envelope, the file's size.
_ENVELOPE = struct.Struct("<8sIIQ")
# In the order of Options' parameters.
_OPTIONS = struct.Struct("<QI?QIB?BQQB?")
# NULLs, unsampled rows, changed rows, records.
_COUNTS = struct.Struct("<QQQI")

HEADER_SIZE = _ENVELOPE.size + _OPTIONS.size + _COUNTS.size

_REMEDY = "copy it again or rebuild the card"


def size_of(parts: list[Part]) -> int:
    return HEADER_SIZE + sum(part.size for part in parts)


def version_of(parts: list[Part]) -> int:
    """The oldest format that holds them, so that earlier releases read what they can."""
    return 2 if any(kind > DELETE_TREE for part in parts for kind, _ in part.records) else 1


def to_bytes(column: Column) -> bytes:
    records = [record for part in column.parts for record in part.records]
    chunks: list[bytes | memoryview] = [
        _pack_options(column.options),
        _COUNTS.pack(column.nulls, column.unsampled, column.changed_rows, len(records)),
    ]
    for kind, data in records:
        chunks += [RECORD.pack(kind, len(data)), data]
    body = b"".join(chunks)
    size = _ENVELOPE.size + len(body)
    return _ENVELOPE.pack(MAGIC, version_of(column.parts), zlib.crc32(body), size) + body


def from_bytes(
    data: memoryview,
    name: str,
    *,
    bases: Mapping[str, bytes | memoryview] | None = None,
    verify: bool = True,
) -> Column:
    """The column goes on reading from `data`, and its views from `bases`. Errors say `name`."""
    body = _open_envelope(data, name, verify)
    try:
        nulls, unsampled, changed_rows, _ = _COUNTS.unpack_from(body, _OPTIONS.size)
        parts = [
            _open_view((record,), number, bases or {}, name)
            if kind == VIEW_RECORD
            else Part(record, kind, places)
            for number, (kind, record, places) in enumerate(_read_records(body))
        ]
        return Column(_unpack_options(body), parts, nulls, unsampled, changed_rows)
    except CardFileError:
        raise
    except (ValueError, IndexError, struct.error, BuildError):
        raise CardFileError(f"{name} is damaged: it contradicts itself; {_REMEDY}") from None


def from_images(
    images: Mapping[str, bytes | memoryview], fold: str, name: str, *, verify: bool
) -> Column:
    """One fold of a stored card."""
    data = memoryview(images[fold]).cast("B")
    return from_bytes(data, name, bases=_earlier(images, fold), verify=verify)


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


def _read_records(body: memoryview) -> list[tuple[int, memoryview, memoryview]]:
    """Each part's kind and record, with the places that may follow it."""
    records: list[tuple[int, memoryview, memoryview]] = []
    offset = _OPTIONS.size + _COUNTS.size
    for _ in range(_COUNTS.unpack_from(body, _OPTIONS.size)[-1]):
        kind, size = RECORD.unpack_from(body, offset)
        offset += RECORD.size + size
        record = body[offset - size : offset]
        if kind == PLACES_RECORD:
            records[-1] = (*records[-1][:2], record)
        else:
            records.append((kind, record, body[:0]))
    if offset != len(body):
        raise ValueError("the records do not fill the file")
    return records


def _open_view(
    views: tuple[memoryview, ...], number: int, bases: Mapping[str, bytes | memoryview], name: str
) -> Part:
    """Follows the first of the views to the part that it is of."""
    fold, base_number = VIEW_BASE.unpack_from(views[0])
    if FOLDS[fold] not in bases:
        raise CardFileError(
            f"{name} is one image of a stored card, and leans on another;"
            " get a whole card with `sscard export`"
        )
    base = _open_envelope(memoryview(bases[FOLDS[fold]]), name, verify=False)
    kind, data, places = _read_records(base)[number]
    if base_number != number or number >= MAX_VIEWS or kind not in (BUILT, VIEW_RECORD):
        raise ValueError("a view is of no built part")
    if kind == VIEW_RECORD:
        return _open_view((data, *views), number, _earlier(bases, FOLDS[fold]), name)
    return Part(data, BUILT, places, views)


def _earlier(images: Mapping[str, bytes | memoryview], fold: str) -> dict[str, bytes | memoryview]:
    return {name: images[name] for name in FOLDS[: FOLDS.index(fold)] if name in images}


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
