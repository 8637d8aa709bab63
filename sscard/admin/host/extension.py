"""Compiles the extension from the sources that the package carries."""

import os
import platform
import shutil
import tempfile
from functools import partial
from pathlib import Path

import sscard
from sscard.admin.host.cache import cached
from sscard.admin.host.files import copy_file
from sscard.admin.host.installation import Installation
from sscard.admin.host.programs import package_command, run
from sscard.errors import Error

_SOURCES = (
    "extension/Makefile",
    "extension/exports.map",
    "extension/src/**/*.[ch]",
    "extension/*.control",
    "sql/**/*.sql",
    "sscard/card/kernel/*.[ch]",
)


def build_extension(installation: Installation) -> dict[Path, Path]:
    """Map each file's place in the installation to the built file. The control file is last."""
    root = _source_root()
    sources = sorted(path.relative_to(root) for glob in _SOURCES for path in root.glob(glob))
    key = [
        *(platform.machine(), installation.version, installation.configure),
        os.environ.get("COPT", ""),
        *(part for path in sources for part in (str(path), (root / path).read_bytes())),
    ]
    built = cached("extension", key, partial(_compile, installation, root, sources))
    library, scripts = built / "lib", built / "share/extension"
    return {
        **{installation.pkglibdir / path.name: path for path in library.iterdir()},
        **{
            installation.sharedir / "extension" / path.name: path
            for path in sorted(scripts.iterdir())
        },
    }


def _source_root() -> Path:
    """A wheel has the sources inside the package, and a checkout has them beside it."""
    package = Path(sscard.__file__).parent
    return package / "_sources" if (package / "_sources").is_dir() else package.parent


def _compile(installation: Installation, root: Path, sources: list[Path], built: Path) -> None:
    if not (shutil.which("make") and (shutil.which("cc") or shutil.which("gcc"))):
        command = package_command(apt="gcc libc6-dev make", dnf="gcc make")
        raise Error(f"compiling the extension needs make and a C compiler. Run:\n  {command}")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for path in sources:
            copy_file(root / path, scratch / path)
        # make cannot take a path with a space in it, so it sees only these links.
        (scratch / "pg_config").symlink_to(installation.pg_config)
        (scratch / "pgxs").symlink_to(installation.pgxs.parents[2])
        (scratch / "include").symlink_to(installation.includedir)
        (scratch / "built").symlink_to(built)
        variables = (
            *("PG_CONFIG=../pg_config", "PGXS=../pgxs/src/makefiles/pgxs.mk"),
            *("includedir_server=../include", "includedir_internal=../include", "libdir=."),
            *("rpath=", "DESTDIR=../built", "pkglibdir=/lib", "datadir=/share"),
        )
        # A make that started us must not pass its own options and variables on.
        environment = {**os.environ, "MAKEFLAGS": f"-s -j{os.cpu_count() or 1}"}
        run("make", *variables, "install", cwd=scratch / "extension", env=environment)
