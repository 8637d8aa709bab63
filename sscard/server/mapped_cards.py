"""Maps stored cards from cache files, so that all backends share one copy of each.

A file is named by its database and its card's hash, and lies among the server's temporary files,
which backups skip and a restart clears. The extension's C deletes the files of cards that are gone.
"""

from __future__ import annotations

import os

import plpy

import sscard
from sscard.errors import CardFileError

_FOLDER = "base/pgsql_tmp"


class _Mapping:
    def __init__(self, path: str) -> None:
        self.path = path
        self._identity = _identify(path)
        self.card = sscard.load(path)

    def is_current(self) -> bool:
        """Whether the file is as it was. Reading one that has been cut short would be fatal."""
        try:
            return _identify(self.path) == self._identity
        except OSError:
            return False


_mappings: dict[str, _Mapping] = {}


def get_card(image: str) -> sscard.Card | None:
    """Return the card named `<database oid>_<hash>`, or None if it is no longer stored."""
    mapping = _mappings.get(image)
    if mapping is None or not mapping.is_current():
        _mappings.pop(image, None)
        mapping = _map(image)
        if mapping is None:
            return None
        _mappings[image] = mapping
    return mapping.card


def release_unused() -> None:
    for image in [image for image, mapping in _mappings.items() if not mapping.is_current()]:
        del _mappings[image]


def _identify(path: str) -> tuple[int, int, int]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _map(image: str) -> _Mapping | None:
    path = f"{_FOLDER}/pgsql_tmp_sscard_{image}"
    try:
        return _Mapping(path)
    except (OSError, CardFileError):
        return _map_stored_card(image, path)


def _map_stored_card(image: str, path: str) -> _Mapping | None:
    draft = f"{path}_{os.getpid()}"
    os.makedirs(_FOLDER, 0o700, exist_ok=True)
    try:
        if not _write_chunks(image, draft):
            return None
        mapping = _Mapping(draft)
        os.rename(draft, path)
    except FileNotFoundError:
        # Whoever replaced the card has just cleared its files away.
        return None
    except CardFileError as error:
        plpy.error("a stored card is damaged", detail=str(error), sqlstate="XX001")
    finally:
        if os.path.exists(draft):
            os.unlink(draft)
    mapping.path = path
    return mapping


def _write_chunks(image: str, path: str) -> bool:
    query = plpy.prepare("SELECT * FROM sscard._image_chunks($1) data", ["pg_catalog.text"])
    stored = False
    with open(path, "wb") as file:
        for chunk in plpy.cursor(query, [image.partition("_")[2]]):
            file.write(chunk["data"] or b"")
            stored = True
    return stored
