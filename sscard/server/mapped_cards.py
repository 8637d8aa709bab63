"""Maps stored cards from their cache files, which extension/src/store/ writes and deletes."""

from __future__ import annotations

import os
import struct

import plpy

from sscard.card import _kernel
from sscard.card.file import FOLDS
from sscard.errors import CardFileError
from sscard.server.opening import open_image

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sscard import Card

_PREFIX = "base/pgsql_tmp/pgsql_tmp_sscard_"
_EXTENT = struct.Struct("QQ")
_DATA_CORRUPTED = "XX001"

# By file and fold: the file's inode number, and the card.
_mappings: dict[str, tuple[int, Card]] = {}


def get_card(path: str, inode: int) -> Card | None:
    """The card at `file:fold`, or None if it is no longer stored.

    The library has just found the file with this inode whole. Any other is not read: if it was
    cut short, that would kill the server.
    """
    mapping = _mappings.get(path)
    if mapping is None or mapping[0] != inode:
        _mappings.pop(path, None)
        card = _map(path, inode)
        if card is None:
            return None
        mapping = _mappings[path] = inode, card
    return mapping[1]


def release_unused() -> None:
    for path in [path for path in _mappings if not os.path.exists(path.rpartition(":")[0])]:
        del _mappings[path]


def _map(path: str, inode: int) -> Card | None:
    name, _, fold = path.rpartition(":")
    if not name.startswith(_PREFIX) or "/" in name.removeprefix(_PREFIX):
        return None
    try:
        with open(name, "rb") as file:
            status = os.fstat(file.fileno())
            if status.st_ino != inode % 2**64:
                return None
            data = memoryview(_kernel.Mapping(file.fileno(), status.st_size))
    except FileNotFoundError:
        return None

    extents = zip(FOLDS, _EXTENT.iter_unpack(data[: len(FOLDS) * _EXTENT.size]), strict=True)
    try:
        return open_image(
            {name: data[at : at + size] for name, (at, size) in extents if size}, fold
        )
    except CardFileError as error:
        damage = plpy.Error(str(error))
        damage.sqlstate = _DATA_CORRUPTED
        raise damage from None
