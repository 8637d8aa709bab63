"""Puts the extension and its Python runtime into a PostgreSQL installation, and takes them out."""

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from sscard.admin.host.extension import build_extension
from sscard.admin.host.files import list_files, replace_file
from sscard.admin.host.installation import Installation
from sscard.admin.host.programs import quote
from sscard.admin.host.runtime import build_runtime, find_server_python
from sscard.errors import Error


@dataclass(frozen=True)
class Installed:
    path: Path
    written: bool


def install(installation: Installation) -> list[Installed]:
    """Install or update, which is safe while servers run. The runtime is listed as one folder."""
    _check_owner(installation)
    installation.check()
    python = find_server_python(installation)
    _check_rights(installation, "install")
    folder = _runtime_folder(installation)
    extension, runtime = build_extension(installation), build_runtime(python, folder)
    return [
        Installed(folder, _update_folder(folder, runtime)),
        *(Installed(target, replace_file(source, target)) for target, source in extension.items()),
    ]


def uninstall(installation: Installation) -> list[Path]:
    """Remove what install wrote, and return the paths."""
    _check_owner(installation)
    scripts = installation.sharedir / "extension"
    candidates = [
        scripts / "sscard.control",
        *sorted(scripts.glob("sscard--*.sql")),
        installation.pkglibdir / "sscard.so",
        _runtime_folder(installation),
    ]
    paths = [path for path in candidates if path.exists()]
    if paths:
        _check_rights(installation, "uninstall")
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    return paths


def _runtime_folder(installation: Installation) -> Path:
    return installation.pkglibdir / "sscard_runtime"


def _check_owner(installation: Installation) -> None:
    label = _runtime_folder(installation) / "PACKAGE"
    if label.exists():
        raise Error(
            f"SSCard's files in {installation.version} belong to the package "
            f"{label.read_text().strip()}. Use apt to update or remove it."
        )


def _check_rights(installation: Installation, command: str) -> None:
    folders = (installation.pkglibdir, installation.sharedir / "extension")
    for folder in (*folders, _runtime_folder(installation)):
        if folder.exists() and not os.access(folder, os.W_OK):
            again = (sys.executable, "-m", "sscard", command, "--pg-config", installation.pg_config)
            raise Error(f"you may not write to {folder}. Run:\n  sudo {quote(*again)}")


def _update_folder(folder: Path, files: dict[Path, Path]) -> bool:
    """File by file, so that there is no moment without a runtime."""
    written = [replace_file(source, folder / path) for path, source in files.items()]
    stale = [folder / path for path in list_files(folder) if path not in files]
    for path in stale:
        path.unlink()
        # Python would take an empty folder for a package.
        if not any(path.parent.iterdir()):
            os.removedirs(path.parent)
    return any(written) or bool(stale)
