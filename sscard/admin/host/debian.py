"""Unpacks packages from a Debian or Ubuntu system's archive, which takes no rights."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sscard.admin.host.cache import cached
from sscard.admin.host.files import copy_file
from sscard.admin.host.installation import private_libraries
from sscard.admin.host.programs import run
from sscard.errors import Error

# JIT and the packaging tools need these. PL/Python's library has to be the system's own.
_UNWANTED_LIBRARIES = re.compile("llvm|z3|perl|python")
# Each release of Debian has one version of PostgreSQL, and experimental has the next.
_SOURCE_SUITES = ("bookworm", "trixie", "sid", "experimental")


def release() -> str:
    return Path("/etc/os-release").read_text()


def package_names(major: int) -> list[str]:
    """The last is needed for its headers only."""
    return [f"postgresql-{part}{major}" for part in ("", "client-", "plpython3-", "server-dev-")]


def packaged_major() -> int | None:
    """The version of PostgreSQL that apt offers, if there is an apt."""
    if not shutil.which("apt-get"):
        return None
    # apt can take a second to answer.
    with suppress(Error):
        return int((cached("debian", (release(),), _write_major) / "major").read_text())
    return None


def mirrors() -> dict[str, str]:
    """The addresses that the system has for "Debian", and maybe for "Debian-Security"."""
    fields = ("--format", "$(LABEL) $(REPO_URI)", "Origin: Debian")
    with private_lists() as options:
        targets = run("apt-get", *options, "indextargets", *fields).splitlines()
    addresses = dict(target.rsplit(" ", 1) for target in targets)
    if "Debian" not in addresses:
        raise Error("apt uses no Debian mirror on this machine.")
    return addresses


def unpack_postgresql(major: int, scratch: Path, folder: Path) -> None:
    names = package_names(major)
    with private_lists() as options:
        unpack_with(options, names, folder)
        libraries = private_libraries(folder / f"usr/lib/postgresql/{major}/bin")
        _unpack_missing_libraries(options, names[:-1], libraries)
        # The server's headers include ICU's.
        if not Path("/usr/include/unicode").is_dir():
            unpack_with(options, ["libicu-dev"], scratch / "icu")
            headers = folder / f"usr/include/postgresql/{major}/server"
            shutil.move(scratch / "icu/usr/include/unicode", headers)


def unpack(names: Sequence[str], folder: Path) -> None:
    """Unpack packages. The shared libraries that the system lacks go to `libraries` beside them."""
    with private_lists() as options:
        unpack_with(options, names, folder)
        _unpack_missing_libraries(options, names, folder / "libraries")


def unpack_source(name: str, preferred: str, folder: Path) -> None:
    """Unpack a source package's upstream archive: a preferred release, or else the newest."""
    with private_lists(_source_lines()) as options, tempfile.TemporaryDirectory() as downloads:
        listing = run("apt-cache", *options, "madison", name)
        versions = list(dict.fromkeys(re.findall(r"\| +(\S+) \|", listing)))
        # A release comes before its candidates, which have a tilde.
        versions.sort(key=lambda version: _preference(version, preferred), reverse=True)
        failures = []
        # A mirror may list a version before it has the files, or after.
        for version in versions:
            try:
                command = ("source", "--only-source", "--tar-only", f"{name}={version}")
                run("apt-get", *options, *command, cwd=downloads)
            except Error as error:
                failures.append(f"{version}: {error}")
                continue
            folder.mkdir()
            archive = next(Path(downloads).glob(f"*_{version.split('-')[0]}.orig.tar.*"))
            run("tar", "--no-same-owner", "--strip-components=1", "-xf", archive, "-C", folder)
            return
    raise Error("\n".join([f"could not get the source package {name}.", *failures]))


def _preference(version: str, preferred: str) -> tuple[bool, bool, list[str]]:
    upstream = version.split("-")[0]
    parts = [
        part.zfill(4) if part.isdigit() else part for part in re.findall(r"\d+|[a-z]+", upstream)
    ]
    return upstream == preferred, "~" not in upstream, parts


def _source_lines() -> str:
    addresses = mirrors()
    suites = [(addresses["Debian"], suite) for suite in _SOURCE_SUITES]
    if security := addresses.get("Debian-Security"):
        suites += [(security, f"{suite}-security") for suite in _SOURCE_SUITES[:-2]]
    return "".join(f"deb-src {address} {suite} main\n" for address, suite in suites)


def _unpack_missing_libraries(options: Sequence[str], users: Sequence[str], folder: Path) -> None:
    plan = run("apt-get", *options, "install", "-s", "--no-install-recommends", *users)
    absent = re.findall(r"^Inst (lib\S+) \(", plan, re.MULTILINE)
    if libraries := [name for name in absent if not _UNWANTED_LIBRARIES.search(name)]:
        with tempfile.TemporaryDirectory() as unpacked:
            unpack_with(options, libraries, Path(unpacked))
            for path in filter(Path.is_file, Path(unpacked).glob("**/lib/*-linux-*/*.so*")):
                copy_file(path, folder / path.name)


def _ask_for_major(*options: str) -> int:
    match = re.search(r"postgresql-(\d+)", run("apt-cache", *options, "depends", "postgresql"))
    if not match:
        raise Error("apt offers no PostgreSQL")
    return int(match[1])


def _write_major(folder: Path) -> None:
    try:
        major = _ask_for_major()
    except Error:  # Containers come without package lists.
        with private_lists() as options:
            major = _ask_for_major(*options)
    (folder / "major").write_text(str(major))


@contextmanager
def private_lists(sources: str | None = None) -> Iterator[list[str]]:
    """Yield apt's options for fresh lists: the system's may be stale, and are root's to update."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "lists/partial").mkdir(parents=True)
        options = [f"-oDir::State::Lists={scratch}/lists", f"-oDir::Cache={scratch}"]
        if sources:
            Path(scratch, "sources.list").write_text(sources)
            options += [f"-oDir::Etc::SourceList={scratch}/sources.list"]
            options += ["-oDir::Etc::SourceParts=-"]
        # One source that is out of reach need not matter. If it does, the next step fails.
        with suppress(Error):
            run("apt-get", *options, "update")
        yield options


def unpack_with(options: Sequence[str], names: Sequence[str], folder: Path) -> None:
    with tempfile.TemporaryDirectory() as downloads:
        run("apt-get", *options, "download", *names, cwd=downloads)
        for package in Path(downloads).iterdir():
            run("dpkg-deb", "--extract", package, folder)
