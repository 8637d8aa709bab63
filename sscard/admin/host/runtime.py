"""Assembles the Python runtime: this package and what it needs, for the server's own Python."""

import os
import platform
import re
import shutil
import sys
from functools import partial
from importlib import metadata
from pathlib import Path

import sscard
from sscard.admin.host.cache import cached
from sscard.admin.host.files import copy_file, list_files
from sscard.admin.host.installation import Installation
from sscard.admin.host.loader import list_libraries
from sscard.admin.host.programs import package_command, run
from sscard.errors import Error

_OLDEST_PYTHON = (3, 11)
_UNUSED_IN_PACKAGE = ("__pycache__", "_sources", "*.c", "*.h")
_UNUSED_IN_NUMPY = ("bin", "tests", "*.pyi", "*.h", "*.a")


def find_server_python(installation: Installation) -> Path:
    """The interpreter that belongs to the library which PL/Python embeds."""
    libraries = list_libraries(installation.bindir, installation.pkglibdir / "plpython3.so")
    match = re.search(r"libpython(3\.(\d+))\S* => (/.*(?= \())?", libraries)
    if not match:
        raise Error(
            f"PL/Python in {installation.pkglibdir} has no shared Python library. Install the "
            "extension with make, and this package with that Python's pip."
        )
    version, minor, library = match.groups()
    if (3, int(minor)) < _OLDEST_PYTHON:
        raise Error(
            f"PL/Python in {installation.version} is Python {version}, but SSCard needs 3.11 or "
            "later. Use a PostgreSQL that was built with a newer Python."
        )
    for prefix in Path(library).resolve().parents if library else ():
        if (python := prefix / "bin" / f"python{version}").exists():
            return python
    command = package_command(apt=f"python{version} libpython{version}", dnf=f"python{version}")
    raise Error(f"PL/Python in {installation.version} needs Python {version}. Run:\n  {command}")


def build_runtime(python: Path, folder: Path) -> dict[Path, Path]:
    """Map each file's place within the runtime, which will be `folder`, to the prepared file."""
    package = Path(sscard.__file__).parent
    modules = list(list_files(package, skip=_UNUSED_IN_PACKAGE))
    contents = [part for path in modules for part in (str(path), (package / path).read_bytes())]
    # Every sandbox may have its own copy of one Python.
    target = (platform.machine(), run(python, "-VV"))
    theirs = cached("numpy", (*target, metadata.version("numpy")), partial(_add_numpy, python))
    ours = cached("package", (*target, *contents), partial(_add_package, python, package, modules))
    link = _link_target(python, folder)
    launcher = cached("python", (link,), lambda entry: (entry / "python").symlink_to(link))
    return {
        Path("bin/python"): launcher / "python",
        **{path: theirs / path for path in list_files(theirs, skip=_UNUSED_IN_NUMPY)},
        **{path: ours / path for path in list_files(ours)},
    }


def _link_target(python: Path, runtime: Path) -> str:
    """A Python that is part of the installation moves with it."""
    runtime = runtime.resolve()
    is_part = runtime.parents[1] in python.parents
    return os.path.relpath(python, runtime / "bin") if is_part else str(python)


def _add_package(python: Path, package: Path, modules: list[Path], folder: Path) -> None:
    for path in modules:
        copy_file(package / path, folder / "sscard" / path)
    _precompile(python, folder)


def _add_numpy(python: Path, folder: Path) -> None:
    """Ours needs no network, and serves wherever the server's Python can import it."""
    try:
        _copy_own_numpy(folder)
        _check_import(python, folder)
    except (Error, OSError):
        shutil.rmtree(folder)
        _download_numpy(python, folder)
        _check_import(python, folder)
    _precompile(python, folder)


def _copy_own_numpy(folder: Path) -> None:
    for path in metadata.files("numpy") or ():
        if not {"..", "__pycache__", *_UNUSED_IN_NUMPY} & set(path.parts):
            copy_file(Path(path.locate()), folder / path)


def _download_numpy(python: Path, folder: Path) -> None:
    requirements = [line for line in metadata.requires("sscard") or () if line.startswith("numpy")]
    version = run(python, "-I", "-c", "import platform; print(platform.python_version())").strip()
    # Our pip may be too old to run on that Python. It would also test the wheel against ours.
    wheel = ("--python-version", version, "--only-binary=:all:", "--ignore-requires-python")
    pip = (sys.executable, "-m", "pip", "install", "-q", "--no-compile", *wheel)
    try:
        run(*pip, "--target", folder, *requirements)
    except Error as error:
        raise Error(
            f"could not download numpy for {python}, which the server uses. With SSCard "
            f"installed by that Python, no download is needed.\n{error}"
        ) from None


def _check_import(python: Path, folder: Path) -> None:
    script = "import sys; sys.path.insert(0, sys.argv[1]); import numpy"
    run(python, "-I", "-S", "-B", "-c", script, folder)


def _precompile(python: Path, folder: Path) -> None:
    """The server may not write here, and would compile each module in every connection."""
    run(python, "-I", "-m", "compileall", "-q", "-x", r"/numpy/.*tests/", folder)
