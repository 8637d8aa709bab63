"""Finds a PostgreSQL for a sandbox, and downloads one where the system's will not do."""

import platform
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from sscard.admin.host import conda_forge, debian, source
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
    for name, origin in _origins(major):
        try:
            return origin()
        except Error as error:
            failures.append(f"{name}: {error}")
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


def from_source(major: int, *options: str) -> Installation:
    """This takes some minutes, the first time. `options` go to configure."""
    key = ("source", debian.release(), str(major), *options)
    return _download(key, partial(source.build, major, options))


def _origins(major: int | None) -> Iterator[tuple[str, Callable[[], Installation]]]:
    """The distribution's packages come first: they use the system's libraries and Python."""
    packaged = debian.packaged_major()
    if packaged and packaged in SUPPORTED_MAJORS and major in (None, packaged):
        yield "The distribution's packages", partial(from_debian, packaged)
    wanted = major or SUPPORTED_MAJORS[-1]
    yield "conda-forge", partial(from_conda_forge, str(wanted))
    if packaged:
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
