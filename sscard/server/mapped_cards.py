"""Maps stored cards from cache files, so that all backends share one copy of each.

A file is named by its database and its card's hash, and lies among the server's temporary files,
which backups skip and a restart clears. The extension's C deletes the files of cards that are gone.
"""

from __future__ import annotations

import os

import plpy

import sscard
from sscard.errors import CardFileError

_DATA_CORRUPTED = "XX001"

# By path: the file's modification time in nanoseconds, and its card.
_mappings: dict[str, tuple[int, sscard.Card]] = {}


def get_card(path: str, modified: int) -> sscard.Card | None:
    """Return the card that belongs at this path, or None if it is no longer stored.

    A file that has changed is not read again: if it was cut short, that would kill the server.
    """
    mapping = _mappings.get(path)
    if mapping is None or mapping[0] != modified:
        _mappings.pop(path, None)
        mapping = _map_or_write(path)
        if mapping is None:
            return None
        _mappings[path] = mapping
    return mapping[1]


def release_unused() -> None:
    for path in [path for path in _mappings if not os.path.exists(path)]:
        del _mappings[path]


def _map(path: str) -> tuple[int, sscard.Card]:
    return os.stat(path).st_mtime_ns, sscard.load(path)


def _map_or_write(path: str) -> tuple[int, sscard.Card] | None:
    try:
        return _map(path)
    except (OSError, CardFileError):
        os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)

    draft = f"{path}_{os.getpid()}"
    try:
        if not _write_chunks(path.rpartition("_")[2], draft):
            return None
        mapping = _map(draft)
        os.rename(draft, path)
        return mapping
    except FileNotFoundError:
        # Whoever replaced the card has just cleared its files away.
        return None
    except CardFileError as error:
        damage = plpy.Error(str(error).replace(draft, "the stored card"))
        damage.sqlstate = _DATA_CORRUPTED
        raise damage from None
    finally:
        if os.path.exists(draft):
            os.unlink(draft)


def _write_chunks(image_hash: str, path: str) -> bool:
    # In a target list, the function would start over at each fetch.
    query = plpy.prepare("SELECT * FROM sscard._image_chunks($1) data", ["pg_catalog.text"])
    stored = False
    with open(path, "wb") as file:
        for chunk in plpy.cursor(query, [image_hash]):
            file.write(chunk["data"] or b"")
            stored = True
    return stored
