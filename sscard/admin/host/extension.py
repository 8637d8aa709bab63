"""Compiles the extension from the sources that the package carries."""

import os
import platform
import tempfile
from functools import partial
from pathlib import Path

import sscard
from sscard.admin.host.cache import cached
from sscard.admin.host.files import copy_file
from sscard.admin.host.installation import Installation
from sscard.admin.host.programs import c_compiler, make_environment, run, succeeds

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
        *(os.environ.get(name, "") for name in ("CC", "COPT")),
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
    with tempfile.TemporaryDirectory() as scratch:
        for path in sources:
            copy_file(root / path, scratch / path)
        make_install(installation, Path(scratch, "extension"), built)


def make_install(installation: Installation, folder: Path, built: Path) -> None:
    """Run a scratch folder's PGXS makefile, which installs in `built`'s lib and share."""
    compiler = c_compiler(installation.compiler)
    links = folder / "links"
    _bridge_toolchains(compiler, installation, links)
    # make cannot take a path with a space in it, so it sees only these links.
    (links / "pg_config").symlink_to(installation.pg_config)
    (links / "pgxs").symlink_to(installation.pgxs.parents[2])
    (links / "include").symlink_to(installation.includedir)
    (links / "built").symlink_to(built)
    arguments = (
        *("-f", "Makefile", "-f", "links/flags.mk", f"CC={compiler}"),
        *("PG_CONFIG=links/pg_config", "PGXS=links/pgxs/src/makefiles/pgxs.mk"),
        *("includedir_server=links/include", "includedir_internal=links/include", "libdir=."),
        *("rpath=", "DESTDIR=links/built", "pkglibdir=/lib", "datadir=/share"),
    )
    run("make", *arguments, "install", cwd=folder, env=make_environment())


def _bridge_toolchains(compiler: str, installation: Installation, folder: Path) -> None:
    """conda-forge's server was built by a newer compiler, for an older C library."""
    folder.mkdir()
    (folder / "xlocale.h").write_text("#include <locale.h>\n")
    (folder / "flags.mk").write_text(
        f"UNKNOWN = {' '.join(_unknown_flags(compiler, installation))}\n"
        "override CFLAGS := $(filter-out $(UNKNOWN),$(CFLAGS)) -idirafter links\n"
    )


def _unknown_flags(compiler: str, installation: Installation) -> list[str]:
    probe = (*compiler.split(), "-Werror", "-Wformat", "-E", "-xc", os.devnull)
    flags = [flag for flag in installation.cflags.split() if flag.startswith(("-W", "-f", "-m"))]
    if succeeds(*probe, *flags):
        return []
    return [flag for flag in flags if not succeeds(*probe, flag)]
