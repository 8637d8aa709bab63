"""The bodies of sscard._work and sscard._inspect.

They return a failure as [SQLSTATE, message, hint] for SQL to raise, since PL/Python would add a
traceback and the exception's name.
"""

import json
import os
import sys
import tempfile
from typing import TypeAlias

import plpy

import sscard
from sscard.errors import BuildError, CardFileError, Error
from sscard.server.child import WorkerError, run_worker
from sscard.server.images import FOLDS, Images
from sscard.server.spool import Spool, write_frame

Failure: TypeAlias = list[str]

# Relative to the data directory. The server empties it when it starts.
_TEMP_DIR = "base/pgsql_tmp"

_READERS = {"build": "sscard._scan", "update": "sscard._take_changes"}


def work(task: str, relation: str, plan: str) -> list[bytes | Failure | None]:
    """The three images, then the failure."""
    try:
        images = _make_images(task, relation, plan)
    except (plpy.SPIError, Error, OSError) as error:
        return [None, None, None, _failure(error)]
    return [*map(images.get, FOLDS), None]


def inspect(image: bytes) -> tuple[str | None, Failure | None]:
    """A card file's description as JSON, or the failure."""
    try:
        info = sscard.Card.from_bytes(image).info()
    except CardFileError as error:
        return None, _failure(error)
    if info["fold_case"]:
        hint = "Build it without fold_case. The database folds case by the column's collation."
        return None, ["22023", "a case-folded card file cannot be stored", hint]
    return json.dumps(info), None


def _make_images(task: str, relation: str, plan: str) -> Images:
    os.makedirs(_TEMP_DIR, mode=0o700, exist_ok=True)
    with tempfile.TemporaryFile(dir=_TEMP_DIR) as spool:
        _spool_text(spool, _READERS[task], relation, plan)
        if task == "update":
            _spool_old_images(spool, relation, json.loads(plan)["expression"])
        return run_worker(
            task,
            spool,
            json.loads(plan)["options"],
            poll=lambda: plpy.execute("SELECT"),  # any query notices a cancel
            python=find_python(),
            temp_dir=os.path.abspath(_TEMP_DIR),
        )


def _spool_text(spool: Spool, reader: str, relation: str, plan: str) -> None:
    query = plpy.prepare(f"SELECT {reader}($1, $2) AS frame", ["regclass", "jsonb"])
    for row in plpy.cursor(query, [relation, plan]):
        spool.write(row["frame"])


def _spool_old_images(spool: Spool, relation: str, expression: str) -> None:
    query = plpy.prepare("SELECT sscard._export($1, $2, $3) AS image", ["regclass", "text", "text"])
    for fold in FOLDS:
        if image := plpy.execute(query, [relation, expression, fold])[0]["image"]:
            write_frame(spool, f"old {fold}", image)


def find_python() -> str:
    """An interpreter of PL/Python's version. Here sys.executable may be the server itself."""
    linked = os.path.join(os.path.dirname(sscard.__path__[0]), "bin", "python")
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    return linked if os.path.exists(linked) else f"{sys.base_prefix}/bin/python{version}"


def _failure(error: Exception) -> Failure:
    if isinstance(error, plpy.SPIError):
        return [error.sqlstate, str(error), error.spidata[2] or ""]
    if isinstance(error, OSError):
        hint = f'Check the free space for {_TEMP_DIR}, and run "sscard doctor".'
        return ["58030", f"could not build the card: {error}", hint]
    codes: dict[type, str] = {BuildError: "22000", WorkerError: "53000"}
    return [codes.get(type(error), "22P03"), str(error), ""]
