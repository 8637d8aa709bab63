"""Keeps what is slow to download or compile. The folder can be deleted at any time."""

import fcntl
import hashlib
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from sscard.errors import Error

_SECONDS_KEPT_UNUSED = 7 * 24 * 3600


def cached(kind: str, key: Iterable[str | bytes], fill: Callable[[Path], None]) -> Path:
    """The folder for a key. If there is none yet, `fill` is given an empty one to fill."""
    shelf = _cache_folder() / kind
    shelf.mkdir(exist_ok=True)
    entry = shelf / digest(key)
    with entry.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not entry.exists():
            _remove_unused(shelf)
            with tempfile.TemporaryDirectory(dir=shelf) as scratch:
                draft = Path(scratch, "draft")
                draft.mkdir()
                fill(draft)
                draft.rename(entry)
        entry.touch()
    return entry


def digest(parts: Iterable[str | bytes]) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(os.fsencode(part)).digest())
    return whole.hexdigest()[:16]


def shared_temp_folder() -> Path:
    """A short path that every user can reach. $TMPDIR need be neither."""
    return Path("/var/tmp" if os.access("/var/tmp", os.W_OK) else "/tmp")


def claim_folder(folder: Path, mode: int) -> None:
    """Create a folder where others may write too, and make sure that it is ours."""
    folder.mkdir(mode, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid():
        raise Error(f"{folder} is not a folder of yours. Have its owner remove it.")
    folder.chmod(mode)


def _cache_folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    folder = base.absolute() / "sscard"
    # Under sudo the home may be another user's, whose files root must not install.
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if nearest.stat().st_uid == os.geteuid() and os.access(nearest, os.W_OK):
        folder.parent.mkdir(parents=True, exist_ok=True)
    else:
        folder = shared_temp_folder() / f"sscard-cache-{os.geteuid()}"
    claim_folder(folder, 0o700)
    return folder


def _remove_unused(shelf: Path) -> None:
    for entry in shelf.iterdir():
        with suppress(FileNotFoundError):  # another process may be at it too
            if time.time() - entry.stat().st_mtime > _SECONDS_KEPT_UNUSED:
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
