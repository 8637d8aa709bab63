"""A PostgreSQL installation, as its pg_config describes it."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sscard.admin.host.conda_forge import make_movable
from sscard.admin.host.files import copy_file, list_files, make_folder
from sscard.admin.host.loader import has_own_loader
from sscard.admin.host.programs import package_command, run
from sscard.errors import Error

SUPPORTED_MAJORS = (15, 16, 17, 18, 19)

_USUAL_PLACES = ("usr/lib/postgresql/*/bin/pg_config", "usr/pgsql-*/bin/pg_config")
_PROGRAM_NAMES = re.compile(r"pg.*|postgres|psql|(init|vacuum|reindex|create|drop)db")
_LEFT_OUT_OF_COPIES = ("bitcode", "llvmjit*", "man", "*.a", "sscard*", "site-packages")


@dataclass(frozen=True)
class Installation:
    version: str
    configure: str
    compiler: str
    cflags: str
    bindir: Path
    pkglibdir: Path
    sharedir: Path
    includedir: Path
    pgxs: Path

    @classmethod
    def read(cls, pg_config: Path) -> "Installation":
        lines = run(pg_config).splitlines()
        values = dict(line.split(" = ", 1) for line in lines if " = " in line)
        if not re.match(r"PostgreSQL \d+", values.get("VERSION", "")):
            raise Error(f"{pg_config} is not PostgreSQL's pg_config. Give that program's path.")
        paths = ("BINDIR", "PKGLIBDIR", "SHAREDIR", "INCLUDEDIR-SERVER", "PGXS")
        version, configure, cc, cflags = (
            values[n] for n in ("VERSION", "CONFIGURE", "CC", "CFLAGS")
        )
        return cls(version, configure, cc, cflags, *(Path(values[name]) for name in paths))

    @property
    def major(self) -> int:
        return int(re.findall(r"\d+", self.version)[0])

    @property
    def pg_config(self) -> Path:
        return self.bindir / "pg_config"

    @property
    def from_conda(self) -> bool:
        return "conda-linux" in self.configure

    @property
    def has_own_python(self) -> bool:
        """Its library is then among the server's, and its program beside them."""
        return self.from_conda or has_own_loader(self.bindir)

    def check(self) -> None:
        """Raise an Error unless the extension can be built for this installation and run in it."""
        major = self.major
        if major not in SUPPORTED_MAJORS:
            raise Error(
                f"{self.pg_config} belongs to {self.version}, but SSCard needs PostgreSQL "
                f"{SUPPORTED_MAJORS[0]} to {SUPPORTED_MAJORS[-1]}. Name another with --pg-config."
            )
        parts = [
            ("server", [self.bindir / "postgres"], "postgresql", "server"),
            (
                "headers",
                [self.includedir / "postgres.h", self.pgxs],
                "postgresql-server-dev",
                "devel",
            ),
            ("PL/Python", [self.pkglibdir / "plpython3.so"], "postgresql-plpython3", "plpython3"),
        ]
        missing = [part for part in parts if not all(path.exists() for path in part[1])]
        if missing:
            names, _, apt, dnf = zip(*missing, strict=True)
            command = package_command(
                apt=" ".join(f"{name}-{major}" for name in apt),
                dnf=" ".join(f"postgresql{major}-{name}" for name in dnf),
            )
            raise Error(f"{self.version} lacks its {' and '.join(names)}. Run:\n  {command}")

    def copy(self, prefix: Path) -> Path:
        """Copy all but the JIT compiler to a prefix, and return the path of pg_config within it.

        PostgreSQL finds its files relative to its programs, so the folders keep their layout.
        """
        folders = (self.pkglibdir, self.sharedir, self.includedir, self.pgxs.parents[2])
        root = os.path.commonpath((self.bindir, *folders))
        # The programs may share their folder with the rest of the system.
        programs = {path for path in self.bindir.iterdir() if _PROGRAM_NAMES.fullmatch(path.name)}
        files = {*programs, *(self.bindir.glob("python3*") if self.has_own_python else ())}
        for folder in folders:
            files.update(folder / path for path in list_files(folder, skip=_LEFT_OUT_OF_COPIES))
        for path in filter(Path.is_file, files):
            target = prefix / path.relative_to(root)
            if path.is_symlink() and path.resolve() in files:
                make_folder(target.parent)
                target.unlink(missing_ok=True)
                target.symlink_to(os.path.relpath(path.resolve(), path.parent))
            else:
                copy_file(path, target)
                if self.from_conda and path in programs:
                    make_movable(target, root)
        pg_config = prefix / self.pg_config.relative_to(root)
        # Or else installing into the copy would change the original.
        if not Installation.read(pg_config).pkglibdir.is_relative_to(prefix.resolve()):
            raise Error(f"{self.version} in {root} does not work when copied. Use --pg-version.")
        return pg_config


def private_libraries(bindir: Path) -> Path:
    """Where a downloaded installation keeps the shared libraries that the system lacks."""
    return bindir.parent / "lib/unpacked"


def library_environment(bindir: Path) -> dict[str, str]:
    """What the programs in a folder need in their environment to find their libraries."""
    # Once moved, modules such as postgres_fdw would load the system's libpq, which may be older.
    libpq, private = bindir.parent / "lib/libpq.so.5", private_libraries(bindir)
    own = libpq.parent if libpq.exists() else private
    path = str(own) if own.is_dir() else os.environ.get("LD_LIBRARY_PATH")
    return {"LD_LIBRARY_PATH": path} if path else {}


def system_installations() -> Iterator[Installation]:
    """The one on the PATH, then those where packages put them, newest first."""
    on_path = shutil.which("pg_config")
    packaged = [path for place in _USUAL_PLACES for path in Path("/").glob(place)]
    for pg_config in [*([Path(on_path)] if on_path else []), *sorted(packaged, reverse=True)]:
        # Debian's pg_config on the PATH is a wrapper that fails where there are no headers.
        with suppress(Error):
            yield Installation.read(pg_config)


def find_installation(pg_config: Path | None) -> Installation:
    if pg_config:
        return Installation.read(pg_config)
    if found := next(system_installations(), None):
        return found
    raise Error(
        "found no PostgreSQL on this machine. Run this on the database server, and name its "
        "pg_config with --pg-config PATH."
    )
