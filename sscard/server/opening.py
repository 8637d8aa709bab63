"""Opens a stored card's images. Backends load this, so it imports little."""

from __future__ import annotations

from sscard.card import file
from sscard.errors import CardFileError
from sscard.patterns.card import Card

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping


def open_image(images: Mapping[str, memoryview], fold: str) -> Card:
    """The card of one fold, which goes on reading from the images. No checksum is tested."""
    if fold not in images:
        raise CardFileError(f"the stored card has no image of the fold {fold}; rebuild it")
    return Card(file.from_images(images, fold, "the stored card", verify=False))
