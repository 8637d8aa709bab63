"""Unpacks PostgreSQL from a Debian or Ubuntu system's archive, which takes no rights."""

import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from sscard.admin.host.cache import cached
from sscard.admin.host.files import copy_file
from sscard.admin.host.installation import private_libraries
from sscard.admin.host.programs import run
from sscard.errors import Error

# JIT and the packaging tools need these. PL/Python's library has to be the system's own.
_UNWANTED_LIBRARIES = re.compile("llvm|z3|perl|python")


def release() -> str:
    return Path("/etc/os-release").read_text()


def package_names(major: int) -> list[str]:
    """The last is needed for its headers only."""
    return [f"postgresql-{part}{major}" for part in ("", "client-", "plpython3-", "server-dev-")]


def packaged_major() -> int | None:
    """The version of PostgreSQL that apt offers, if there is an apt."""
    if not shutil.which("apt-get"):
        return None
    with suppress(Error):
        return _ask_for_major()
    # Containers come without package lists.
    with suppress(Error):
        return int((cached("debian", (release(),), _write_major) / "major").read_text())
    return None


def unpack_packages(major: int, scratch: Path, folder: Path) -> None:
    options = _fetch_lists(scratch)
    _unpack(options, package_names(major), scratch / "packages", folder)
    _add_missing_libraries(options, major, scratch, folder)
    # The server's headers include ICU's.
    if not Path("/usr/include/unicode").is_dir():
        _unpack(options, ["libicu-dev"], scratch / "headers", scratch / "icu")
        headers = folder / f"usr/include/postgresql/{major}/server"
        shutil.move(scratch / "icu/usr/include/unicode", headers)


def _add_missing_libraries(
    options: tuple[str, ...], major: int, scratch: Path, folder: Path
) -> None:
    programs = package_names(major)[:-1]
    plan = run("apt-get", *options, "install", "-s", "--no-install-recommends", *programs)
    absent = re.findall(r"^Inst (lib\S+) \(", plan, re.MULTILINE)
    if libraries := [name for name in absent if not _UNWANTED_LIBRARIES.search(name)]:
        _unpack(options, libraries, scratch / "libraries", scratch / "unpacked")
        target = private_libraries(folder / f"usr/lib/postgresql/{major}/bin")
        for path in filter(Path.is_file, scratch.glob("unpacked/**/lib/*-linux-*/*.so.*")):
            copy_file(path, target / path.name)


def _ask_for_major(*options: str) -> int:
    match = re.search(r"postgresql-(\d+)", run("apt-cache", *options, "depends", "postgresql"))
    if not match:
        raise Error("apt offers no PostgreSQL")
    return int(match[1])


def _write_major(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "major").write_text(str(_ask_for_major(*_fetch_lists(Path(scratch)))))


def _fetch_lists(scratch: Path) -> tuple[str, ...]:
    """Return apt's options for fresh lists: the system's may be stale, and are root's to update."""
    (scratch / "lists/partial").mkdir(parents=True)
    options = (f"-oDir::State::Lists={scratch}/lists", f"-oDir::Cache={scratch}")
    # One source that is out of reach need not matter. If it does, the next step fails.
    with suppress(Error):
        run("apt-get", *options, "update")
    return options


def _unpack(options: tuple[str, ...], names: list[str], downloads: Path, folder: Path) -> None:
    downloads.mkdir()
    run("apt-get", *options, "download", *names, cwd=downloads)
    for package in downloads.iterdir():
        run("dpkg-deb", "--extract", package, folder)
