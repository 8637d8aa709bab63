"""The files of a folder, a tar archive or a download, read without unpacking."""

import gzip
import lzma
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple, cast

from sscard.errors import Error
from sscard.files.text import FileError, decode_lines
from sscard.job.download import local_path
from sscard.job.progress import Report

_DAMAGE = (tarfile.TarError, EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error)


class File(NamedTuple):
    name: str
    size: int
    open: Callable[[], BinaryIO]

    def lines(self, encoding: str | None) -> Iterator[str]:
        try:
            with self.open() as stream:
                yield from decode_lines(stream, encoding)
        except FileError as error:
            raise Error(f"{self.name}: {error}") from None


@contextmanager
def open_files(source: str, suffix: str, report: Report) -> Iterator[list[File]]:
    """The source's files with that suffix, in the order in which they are quickest to read."""
    path = local_path(source, report)
    if path.is_dir():
        yield [_on_disk(file) for file in sorted(path.iterdir()) if _wanted(file.name, suffix)]
    elif _wanted(path.name, suffix):
        yield [_on_disk(path)]
    else:
        report("checking the archive", 0, None)
        with _open_archive(path) as archive:
            report("checking the archive", 1, 1)
            files = (_in_archive(archive, member) for member in archive if member.isfile())
            yield [file for file in files if _wanted(file.name, suffix)]


def _wanted(name: str, suffix: str) -> bool:
    # macOS adds a hidden twin of each file to its archives.
    return name.lower().endswith(suffix) and not name.startswith(".")


def _on_disk(path: Path) -> File:
    return File(path.name, path.stat().st_size, lambda: path.open("rb"))


def _in_archive(archive: tarfile.TarFile, member: tarfile.TarInfo) -> File:
    name = PurePosixPath(member.name).name
    return File(name, member.size, lambda: cast(BinaryIO, archive.extractfile(member)))


def _open_archive(path: Path) -> tarfile.TarFile:
    """Read an archive through first, since its checksum comes after what we would have used."""
    try:
        with tarfile.open(path) as archive:
            archive.getmembers()
            assert archive.fileobj
            archive.fileobj.read(1 << 20)
    except _DAMAGE:
        raise Error(
            f"{path} is not a tar archive, or is damaged. Give a folder or a whole archive;"
            " if this is a download, delete it and try again."
        ) from None
    return tarfile.open(path)
