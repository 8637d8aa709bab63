"""A stored card is up to three card files, its images: of the text, its lower() and its upper()."""

from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, TypeAlias

import sscard
from sscard.errors import BuildError
from sscard.patterns.card import mark_as_sample
from sscard.server.spool import Spool, read_frames, read_values

Images: TypeAlias = dict[str, bytes]
Options: TypeAlias = Mapping[str, Any]

FOLDS = ("none", "lower", "upper")

_LIBRARY_OPTIONS = ("max_size", "preset", "epsilon", "memory_limit")


def build_images(spool: Spool, options: Options) -> Images:
    """Build the images from the frames of sscard._scan."""
    images: Images = {}
    for fold in _folds_needed(spool, options):
        if fold != "none" and _changes_nothing(spool, fold):
            images[fold] = images["none"]
        else:
            images[fold] = _build(spool, fold, options)
    return images


def update_images(spool: Spool, options: Options) -> Images:
    """Apply the frames of sscard._take_changes to the images in the frames "old <fold>"."""
    images = {fold: image for fold in FOLDS for image in read_frames(spool, f"old {fold}")}
    if not images.keys() >= set(_folds_needed(spool, options)):
        raise BuildError("the new rows need a case folding that it lacks")
    return {fold: _update(image, _net_changes(spool, fold)) for fold, image in images.items()}


def describe(images: Mapping[str, bytes | memoryview]) -> dict[str, dict[str, Any]]:
    """Each image's `Card.info()`, and `has_places`. Raises CardFileError for any damage."""
    return {
        fold: sscard.Card.from_bytes(image).info() | {"has_places": False}
        for fold, image in images.items()
    }


def standalone(images: Mapping[str, bytes | memoryview]) -> bytes:
    """The card file of the plain text, without places."""
    return sscard.Card.from_bytes(images["none"]).to_bytes()


def _build(spool: Spool, fold: str, options: Options) -> bytes:
    keywords = {name: options[name] for name in _LIBRARY_OPTIONS if name in options}
    card = sscard.build(read_values(spool, fold), **keywords)
    # Only the scan of a large table, which may have been sampled, comes with counts.
    for rows, nulls in zip(read_values(spool, "rows"), read_values(spool, "nulls"), strict=True):
        mark_as_sample(card, int(rows or 0), int(nulls or 0))
    return card.to_bytes()


def _folds_needed(spool: Spool, options: Options) -> tuple[str, ...]:
    if not options["fold_case"]:
        return FOLDS[:1]
    unmirrored = any(b"=" in frame for frame in read_frames(spool, "unmirrored"))
    return FOLDS if unmirrored else FOLDS[:2]


def _changes_nothing(spool: Spool, fold: str) -> bool:
    pairs = zip_longest(read_frames(spool, "none"), read_frames(spool, fold))
    return all(plain == folded for plain, folded in pairs)


def _net_changes(spool: Spool, fold: str) -> Counter[str | None]:
    """How many more rows hold each value now. The log has no order, and a sum needs none."""
    changes: Counter[str | None] = Counter()
    for sign, value in zip(
        read_values(spool, "sscard_sign"), read_values(spool, fold), strict=True
    ):
        changes[value] += 1 if sign == "+" else -1
    return changes


def _update(image: bytes, changes: Counter[str | None]) -> bytes:
    card = sscard.Card.from_bytes(image)
    card.delete((-changes).elements())
    card.insert((+changes).elements())
    if card.info()["needs_rebuild"]:
        raise BuildError("they have outgrown its max_size")
    return card.to_bytes()
