"""Copying into an installation that a running server may be reading."""

import filecmp
import fnmatch
import os
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path


def list_files(folder: Path, *, skip: Collection[str] = ()) -> Iterator[Path]:
    """The files below a folder, relative to it, leaving out names that match a pattern to skip."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if any(fnmatch.fnmatchcase(entry.name, pattern) for pattern in skip):
            continue
        if entry.is_dir(follow_symlinks=False):
            yield from (entry.name / path for path in list_files(Path(entry), skip=skip))
        else:
            yield Path(entry.name)


def make_folder(folder: Path) -> None:
    """Create a folder and its missing parents, for all to read whatever the umask."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        folder.chmod(0o755)


def copy_file(source: Path, target: Path) -> None:
    """Copy for all to read. The time is kept, since Python checks its bytecode against it."""
    make_folder(target.parent)
    shutil.copyfile(source, target)
    status = source.stat()
    target.chmod(0o755 if status.st_mode & 0o100 else 0o644)
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def replace_file(source: Path, target: Path) -> bool:
    """Put a file or link in place, unless it is there already. Return whether it was written.

    It is renamed into place: overwriting a library would crash every process that has mapped it.
    """
    if _same(source, target):
        return False
    make_folder(target.parent)
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if source.is_symlink():
            draft.symlink_to(source.readlink())
        else:
            copy_file(source, draft)
        draft.replace(target)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    return True


def _same(source: Path, target: Path) -> bool:
    if source.is_symlink():
        return target.is_symlink() and source.readlink() == target.readlink()
    if not target.is_file() or not target.stat().st_mode & 0o004:
        return False
    same_time = int(source.stat().st_mtime) == int(target.stat().st_mtime)
    return same_time and filecmp.cmp(source, target, shallow=False)
