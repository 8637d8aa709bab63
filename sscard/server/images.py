"""A stored card is up to three images: of the text, its lower() and its upper().

An image is a card file. It may also hold the places of rows, and read another image's parts,
unless the database is still at release 0.1.0, whose SQL takes each image for a whole card.
"""

import random
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import compress
from typing import Any, TypeAlias

from sscard.card import _kernel, file
from sscard.card.building import spool as limits
from sscard.card.building.folds import Source, build_folds
from sscard.card.building.sequences import numbers, to_array
from sscard.card.building.updates import Updater
from sscard.card.column import Column
from sscard.card.globs import ROW_END
from sscard.card.options import Options as CardOptions
from sscard.card.options import choose
from sscard.card.part import Part
from sscard.errors import BuildError, CardFileError
from sscard.patterns.card import Card
from sscard.server.spool import Spool, read_frames, read_values

Images: TypeAlias = dict[str, bytes]
Options: TypeAlias = Mapping[str, Any]

FOLDS = file.FOLDS

_LIBRARY_OPTIONS = ("max_size", "preset", "epsilon", "memory_limit")
# Past both, a card of all rows is so coarse that it misses words which PostgreSQL guesses well.
# The planner needs those more than it needs narrow bounds, so a sample is taken.
_MOST_SQUEEZED = 16
_WHOLE_BYTES = 128 << 20


def most_whole_text(max_size: int) -> int:
    """Past this many bytes, a card is built from a sample."""
    return min(max(_MOST_SQUEEZED * max_size, _WHOLE_BYTES), limits.MAX_TEXT_BYTES)


def build_images(spool: Spool, options: Options) -> Images:
    """Build the images from the frames of a scan."""
    given = {name: options.get(name) for name in _LIBRARY_OPTIONS}
    chosen = choose(given.pop("preset"), **given)
    scan = _Scan(spool, chosen)
    folds = {fold: partial(scan.text, fold) for fold in _folds_needed(spool, options)}
    modern = bool(options.get("places"))
    places = scan.places if modern and scan.has_places() else None
    built = build_folds(Source(folds, places, scan.size, scan.longest), chosen, views=modern)

    unsampled = max(scan.rows - scan.nulls - sum(part.rows for part in built["none"]), 0)
    return {
        fold: file.to_bytes(Column(chosen, parts, scan.nulls, unsampled))
        for fold, parts in built.items()
    }


def update_images(spool: Spool, options: Options) -> Images:
    """Apply the frames of logged changes to the images in the frames "old <fold>".

    Raises BuildError where the card must be built anew.
    """
    images = {fold: image for fold in FOLDS for image in read_frames(spool, f"old {fold}")}
    if not images.keys() >= set(_folds_needed(spool, options)):
        raise BuildError("the new rows need a case folding that it lacks")
    columns = _open(images)
    keep_built = any(file.version_of(column.parts) > 1 for column in columns.values())
    return {
        fold: _update(Updater(column, keep_built=keep_built), _net_changes(spool, fold))
        for fold, column in columns.items()
    }


def describe(images: Mapping[str, bytes | memoryview]) -> dict[str, dict[str, Any]]:
    """Each image's `Card.info()`, and `has_places`. Raises CardFileError for any damage."""
    return {
        fold: Card(column).info() | {"has_places": any(part.places for part in column.parts)}
        for fold, column in _open(images).items()
    }


def standalone(images: Mapping[str, bytes | memoryview]) -> bytes:
    """The card file of the plain text, without places."""
    if "none" not in images:
        raise CardFileError("the stored card lacks the image of its text; rebuild it")
    column = _open({"none": images["none"]})["none"]
    column.parts = [Part(part.data, part.role) for part in column.parts]
    return file.to_bytes(column)


class _Scan:
    """The values of a scan's frames that are not NULL, or a sample if they are too many."""

    def __init__(self, spool: Spool, options: CardOptions) -> None:
        self._spool = spool
        self.rows = self.nulls = self.size = self.longest = 0
        for frame in read_frames(spool, "none"):
            rows, longest = _kernel.count_rows(frame, b"\0")
            self.rows += rows
            self.nulls += frame.split(b"\0").count(b"") - 1 if _has_nulls(frame) else 0
            self.size += len(frame) - rows
            self.longest = max(self.longest, longest - 1)
        limits.check_row_size(self.longest, "a row")
        self._scanned, texts = self.rows, self.rows - self.nulls

        # Only the scan of a large table, which may have been sampled, comes with counts.
        counts = read_values(spool, "rows"), read_values(spool, "nulls")
        for total, nulls in zip(*counts, strict=True):
            self.rows, self.nulls = int(total or 0), int(nulls or 0)
        sampled = self.rows - self.nulls > texts or self.size > most_whole_text(options.max_size)
        most = limits.sample_size(options, self.size, texts) if sampled else self.size
        self._share = most / self.size if most < self.size else 1
        if self._share < 1:
            self.size = sum(map(len, self.text("none")))

    def text(self, fold: str) -> Iterator[bytes]:
        """Chunks of rows, each followed by ROW_END."""
        for frame, kept in self._frames(fold):
            if not frame.isascii():
                _check_text(frame)
            if kept is not None:
                frame = b"\0".join([*compress(frame.split(b"\0"), kept), b""])
            if frame:
                yield frame[1:-1].replace(b"\0=", ROW_END) + ROW_END

    def has_places(self) -> bool:
        size = sum(map(len, read_frames(self._spool, "place")))
        if size not in (0, 8 * self._scanned):
            raise BuildError(f"the scan gave {size // 8} places for {self._scanned} rows")
        return size > 0

    def places(self) -> Iterator[bytes]:
        frames, held = read_frames(self._spool, "place"), bytearray()
        for frame, kept in self._frames("none"):
            size = 8 * frame.count(0)
            while len(held) < size:
                held += next(frames)
            places = bytes(held[:size])
            del held[:size]
            yield places if kept is None else to_array(compress(numbers(places), kept))

    def _frames(self, fold: str) -> Iterator[tuple[bytes, Iterable[object] | None]]:
        """With each frame, which of its values are kept, unless all are. Every fold agrees."""
        draw = random.Random(0).random
        for frame in read_frames(self._spool, fold):
            if self._share < 1:
                yield frame, [value and draw() < self._share for value in frame.split(b"\0")]
            else:
                yield frame, frame.split(b"\0") if _has_nulls(frame) else None


def _has_nulls(frame: bytes) -> bool:
    return frame.startswith(b"\0") or frame.find(b"\0\0") >= 0


def _check_text(frame: bytes) -> None:
    try:
        frame.decode()
    except UnicodeDecodeError as error:
        raise BuildError(f"a row is not valid UTF-8 ({error.reason}); mend it") from None


def _open(images: Mapping[str, bytes | memoryview]) -> dict[str, Column]:
    return {fold: file.from_images(images, fold, "the card", verify=True) for fold in images}


def _folds_needed(spool: Spool, options: Options) -> tuple[str, ...]:
    if not options["fold_case"]:
        return FOLDS[:1]
    unmirrored = any(b"=" in frame for frame in read_frames(spool, "unmirrored"))
    return FOLDS if unmirrored else FOLDS[:2]


def _net_changes(spool: Spool, fold: str) -> Counter[str | None]:
    """How many more rows hold each value now. The log has no order, and a sum needs none."""
    changes: Counter[str | None] = Counter()
    for sign, value in zip(
        read_values(spool, "sscard_sign"), read_values(spool, fold), strict=True
    ):
        changes[value] += 1 if sign == "+" else -1
    return changes


def _update(updater: Updater, changes: Counter[str | None]) -> bytes:
    updater.change((-changes).elements(), -1)
    updater.change((+changes).elements(), 1)
    card = Card(updater.column())
    if card.info()["needs_rebuild"]:
        raise BuildError("they have outgrown its max_size")
    return card.to_bytes()
