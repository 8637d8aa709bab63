"""Finds a PostgreSQL for a sandbox, and downloads one where the system's will not do."""

import platform
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from sscard.admin.host import conda_forge, debian, source, unstable
from sscard.admin.host.cache import cached
from sscard.admin.host.installation import (
    SUPPORTED_MAJORS,
    Installation,
    library_environment,
    system_installations,
)
from sscard.admin.host.programs import package_command, run
from sscard.admin.host.runtime import find_server_python
from sscard.errors import Error

# The newest that conda-forge has, and so any Linux can get.
_DEFAULT_MAJOR = 18


def obtain_installation(major: int | None = None) -> Installation:
    """A PostgreSQL with headers and PL/Python. Nothing is installed in the system."""
    if major is not None and major not in SUPPORTED_MAJORS:
        choices = ", ".join(map(str, SUPPORTED_MAJORS))
        raise Error(f"SSCard does not support PostgreSQL {major}. Choose one of {choices}.")
    failures = []
    for installation in system_installations():
        if major in (None, installation.major):
            try:
                return _checked(installation)
            except Error as error:
                failures.append(f"The system's: {error}")
    # Asking an origin that lacks the version takes seconds, so the last that had it goes first.
    note = cached("origin", (debian.release(), str(major)), lambda folder: None)
    for name, origin in sorted(_origins(major), key=lambda pair: not (note / pair[0]).exists()):
        try:
            installation = origin()
        except Error as error:
            failures.append(f"{name}: {error}")
        else:
            (note / name).touch()
            return installation
    if packaged := debian.packaged_major():
        names = " ".join(debian.package_names(packaged))
        failures.append(f"To install one, run:\n  {package_command(apt=names, dnf=names)}")
    raise Error("\n".join(["could not get a PostgreSQL with headers and PL/Python.", *failures]))


def from_debian(major: int) -> Installation:
    return _download((debian.release(), str(major)), partial(debian.unpack_postgresql, major))


def from_conda_forge(version: str) -> Installation:
    """`version` is a major version, or a release such as 15.18."""
    key = ("conda-forge", version, conda_forge.PYTHON)
    return _download(key, partial(conda_forge.unpack_packages, version))


def from_debian_unstable(major: int) -> Installation:
    return _download(("unstable", str(major)), partial(unstable.unpack_postgresql, major))


def from_source(major: int, *options: str) -> Installation:
    """This takes some minutes, the first time. `options` go to configure."""
    key = ("source", debian.release(), str(major), *options)
    return _download(key, partial(source.build, major, options))


def _origins(major: int | None) -> Iterator[tuple[str, Callable[[], Installation]]]:
    """The distribution's packages come first: they use the system's libraries and Python."""
    packaged = debian.packaged_major()
    if packaged and packaged in SUPPORTED_MAJORS and major in (None, packaged):
        yield "The distribution's packages", partial(from_debian, packaged)
    wanted = major or _DEFAULT_MAJOR
    yield "conda-forge", partial(from_conda_forge, str(wanted))
    if packaged:
        yield "Debian unstable", partial(from_debian_unstable, wanted)
        yield "Debian's source package", partial(from_source, wanted)


def _download(key: tuple[str, ...], unpack: Callable[[Path, Path], None]) -> Installation:
    def fill(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            unpack(Path(scratch), folder)

    folder = cached("postgresql", (platform.machine(), *key), fill)
    return _checked(Installation.read(next(folder.rglob("bin/pg_config"))))


def _checked(installation: Installation) -> Installation:
    installation.check()
    # These fail, naming the library, where the system lacks one that they need.
    for program in ("postgres", "initdb"):
        run(
            installation.bindir / program, "--version", env=library_environment(installation.bindir)
        )
    find_server_python(installation)
    return installation
