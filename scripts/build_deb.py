"""Writes the Debian packages to dist/. Root needs no build tools: a clean Debian root has them."""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from sscard.admin.host import debian
from sscard.admin.host.cache import cached
from sscard.admin.host.programs import run, succeeds
from sscard.errors import Error

ROOT = Path(__file__).resolve().parents[1]
INSTALL = "apt-get --quiet --yes --no-install-recommends"

_SOURCES = ("debian", "docs", "extension", "sql", "sscard")
_FILES = ("*.md", "LICENSE", "MANIFEST.in", "pyproject.toml", "setup.py")
_BUILT = shutil.ignore_patterns("*.o", "*.so", "*.bc", "__pycache__", "sscard--?.?.?.sql")
_BUILD = "pg_buildext updatecontrol && dpkg-buildpackage --build=binary --no-sign"
_ENVIRONMENT = {
    "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
    "LANG": "C.UTF-8",
    "DEBIAN_FRONTEND": "noninteractive",
}


def build(target: Path) -> list[Path]:
    if not shutil.which("dpkg"):
        raise Error("Debian packages are built on Debian or Ubuntu.")
    if succeeds("dpkg-checkbuilddeps", cwd=ROOT):
        with tempfile.TemporaryDirectory() as scratch:
            _copy_sources(Path(scratch, "sscard"))
            run("sh", "-c", _BUILD, cwd=Path(scratch, "sscard"), env=_ENVIRONMENT)
            return _collect(Path(scratch), target)
    if os.geteuid() != 0:
        raise Error(
            "The build tools are missing. In the checkout, run:\n  sudo apt-get build-dep ."
        )
    with clean_root() as root:
        _copy_sources(root / "build/sscard")
        run_in(root, f"cd /build/sscard && {INSTALL} build-dep . && {_BUILD}")
        return _collect(root / "build", target)


@contextmanager
def clean_root() -> Iterator[Path]:
    """The least of this system's release, with apt. It starts no services, and mounts nothing."""
    origin = cached("roots", (platform.machine(), debian.release()), _bootstrap)
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        root = Path(scratch, "root")
        run("cp", "--archive", origin / "root", root)
        for name in ("hosts", "resolv.conf"):
            shutil.copyfile(Path("/etc", name), root / "etc" / name)
        run_in(root, "apt-get update")
        yield root


def run_in(root: Path, script: str) -> str:
    return run("chroot", root, "sh", "-ec", script, env=_ENVIRONMENT)


def _bootstrap(folder: Path) -> None:
    root, suite = folder / "root", platform.freedesktop_os_release()["VERSION_CODENAME"]
    mirrors = debian.mirrors()
    tool = cached(
        "packages", (debian.release(), "debootstrap"), partial(debian.unpack, ["debootstrap"])
    )
    # As in a container, it then mounts nothing.
    environment = {"DEBOOTSTRAP_DIR": str(tool / "usr/share/debootstrap"), "container": "lxc"}
    command = (tool / "usr/sbin/debootstrap", "--variant=minbase", suite, root, mirrors["Debian"])
    run(*command, env=_ENVIRONMENT | environment)
    with (root / "etc/apt/sources.list").open("a") as sources:
        if security := mirrors.get("Debian-Security"):
            print("deb", security, f"{suite}-security main", file=sources)
    # It reaches the mirror as the system does.
    settings = run(
        "apt-config", "dump", "Acquire::http", "Acquire::Check-Valid-Until", "Acquire::Check-Date"
    )
    (root / "etc/apt/apt.conf.d/network").write_text(settings)
    (root / "etc/dpkg/dpkg.cfg.d/throwaway").write_text("force-unsafe-io\n")
    (root / "usr/sbin/policy-rc.d").write_text("#!/bin/sh\nexit 101\n")
    (root / "usr/sbin/policy-rc.d").chmod(0o755)


def _copy_sources(folder: Path) -> None:
    for name in _SOURCES:
        shutil.copytree(ROOT / name, folder / name, ignore=_BUILT)
    for path in (path for pattern in _FILES for path in ROOT.glob(pattern)):
        shutil.copy(path, folder)


def _collect(folder: Path, target: Path) -> list[Path]:
    target.mkdir(exist_ok=True)
    return [Path(shutil.copy(path, target)) for path in sorted(folder.glob("*-sscard_*.deb"))]


if __name__ == "__main__":
    try:
        print(*build(ROOT / "dist"), sep="\n")
    except Error as error:
        sys.exit(str(error))
