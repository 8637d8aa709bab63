"""Release 0.1.0, built from this repository's history, for tests of upgrades."""

import shutil
import sys
from functools import partial
from pathlib import Path

import pytest

from sscard.admin.host.cache import cached
from sscard.admin.host.extension import make_install
from sscard.admin.host.files import copy_file, list_files
from sscard.admin.host.install import uninstall
from sscard.admin.host.programs import run, succeeds
from sscard.admin.host.runtime import find_server_python

ROOT = Path(__file__).resolve().parents[1]
COMMIT = "aaec746"


def source_of_0_1_0():
    if not succeeds("git", "-C", ROOT, "cat-file", "-e", f"{COMMIT}^{{commit}}"):
        pytest.skip("release 0.1.0 is built from git's history, which is not here")
    return cached("releases", (COMMIT,), _export)


def install_0_1_0(installation):
    """Leave the files that 0.1.0's `sscard install` would, which fails on conda-forge's servers."""
    if installation.major > 18:
        pytest.skip("release 0.1.0 runs on PostgreSQL 15 to 18")
    source, python = source_of_0_1_0(), find_server_python(installation)
    key = (COMMIT, installation.version, installation.configure)
    extension = cached("releases", key, partial(_build_extension, installation, source))
    runtime = cached(
        "releases", (COMMIT, run(python, "-VV")), partial(_build_runtime, python, source)
    )
    uninstall(installation)
    places = {
        extension / "lib": installation.pkglibdir,
        extension / "share": installation.sharedir,
        runtime: installation.pkglibdir / "sscard_runtime",
    }
    for origin, target in places.items():
        for path in list_files(origin, skip=("bin", "tests", "_sources", "*.dist-info")):
            copy_file(origin / path, target / path)
    (places[runtime] / "bin").mkdir(0o755)
    (places[runtime] / "bin/python").symlink_to(python)


def _export(folder):
    run("git", "-C", ROOT, "archive", "-o", folder / "source.tar", COMMIT)
    run("tar", "-xf", "source.tar", cwd=folder)


def _build_extension(installation, source, folder):
    tree = shutil.copytree(source, folder / "tree")
    make_install(installation, tree / "extension", folder)
    shutil.rmtree(tree)


def _build_runtime(python, source, folder):
    tree = shutil.copytree(source, folder / "tree")
    options = ("install", "--quiet", "--no-deps", "--no-compile", "--target", folder)
    run(sys.executable, "-m", "pip", *options, tree)
    run(sys.executable, "-m", "pip", "--python", python, *options, "numpy", "pydivsufsort")
    shutil.rmtree(tree)
    run(python, "-I", "-m", "compileall", "-q", "-x", "/tests/", folder)
