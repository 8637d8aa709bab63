"""The bodies of sscard._work and sscard._inspect, in a database still at version 0.1.0."""

import json
from typing import TypeAlias

import plpy

import sscard
from sscard.errors import CardFileError, Error
from sscard.server.backend import Backend, describe_failure
from sscard.server.images import FOLDS, Images
from sscard.server.session import value_of
from sscard.server.spool import write_frame

Failure: TypeAlias = list[str]

_READERS = {"build": "sscard._scan", "update": "sscard._take_changes"}


def work(task: str, relation: str, plan: str) -> list[bytes | Failure | None]:
    """The three images, then the failure."""
    try:
        images = _make_images(task, relation, plan)
    except (plpy.SPIError, Error, OSError) as error:
        return [None, None, None, describe_failure(error)]
    return [*map(images.get, FOLDS), None]


def inspect(image: bytes) -> tuple[str | None, Failure | None]:
    """A card file's description as JSON, or the failure."""
    try:
        info = sscard.Card.from_bytes(image).info()
    except CardFileError as error:
        return None, describe_failure(error)
    if info["fold_case"]:
        hint = "Build it without fold_case. The database folds case by the column's collation."
        return None, ["22023", "a case-folded card file cannot be stored", hint]
    return json.dumps(info), None


def _make_images(task: str, relation: str, plan: str) -> Images:
    session, details = Backend(), json.loads(plan)
    with session.new_spool() as spool:
        spool.writelines(session.stream(_READERS[task], relation, plan))
        for fold in FOLDS if task == "update" else ():
            if image := value_of(session, "sscard._export", relation, details["expression"], fold):
                write_frame(spool, f"old {fold}", image)
        return session.work(task, spool, details["options"])
