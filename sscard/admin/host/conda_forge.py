"""Unpacks PostgreSQL from conda-forge, with its own libraries and Python. It needs no conda."""

import os
import re
import shutil
import sys
from pathlib import Path

from sscard.errors import Error

# Up to the command's own Python, whose numpy the server can then use without a download.
PYTHON = f"python >=3.11,<3.{sys.version_info.minor + 1}"

# The packages are built in a prefix this long, which conda overwrites in the programs.
_PREFIX_LENGTH = 255

# Each sandbox gets a copy, which these would only swell.
_UNUSED = (
    *("share/man", "share/terminfo", "share/zoneinfo", "lib/terminfo", "lib/*tcl*", "lib/*tk*"),
    *(f"lib/python3.??/{name}" for name in ("config-*", "ensurepip", "idlelib", "lib2to3", "test")),
)


def unpack_packages(version: str, scratch: Path, folder: Path) -> None:
    """The newest release that begins with `version`, and has PL/Python."""
    import asyncio

    try:
        asyncio.run(_install(version, scratch, folder))
    except ImportError:
        raise Error("this needs the Python package py-rattler. Install SSCard with pip.") from None
    except Exception as error:  # rattler's have no common base
        raise Error(str(error)) from None
    for path in (path for pattern in _UNUSED for path in list(folder.glob(pattern))):
        if path.is_symlink() or path.is_file():
            path.unlink()
        else:
            shutil.rmtree(path)
    # The server's headers include ICU's.
    if (icu := folder / "include/unicode").is_dir():
        icu.rename(folder / "include/server/unicode")


def make_movable(program: Path, prefix: str) -> None:
    """Let a copy of a program that conda installed in `prefix` find the files beside it."""
    old, new = os.fsencode(prefix), os.fsencode(_padded(prefix))
    folder = re.compile(rb"%s(/[\w/]*)\0{%d}" % (re.escape(old), len(new) - len(old)))
    content, count = folder.subn(lambda match: new + match[1], program.read_bytes())
    if count:
        program.write_bytes(content)


def _padded(prefix: str) -> str:
    """PostgreSQL works out where it has moved from its folders' lengths, which are compiled in."""
    return prefix + "/" * (_PREFIX_LENGTH - len(os.fsencode(prefix)))


async def _install(version: str, scratch: Path, folder: Path) -> None:
    import rattler

    records = await rattler.solve(
        ["conda-forge"],
        [f"postgresql {version}.*", "postgresql-plpython", PYTHON],
        gateway=rattler.Gateway(cache_dir=scratch / "lists"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    # The files will move. What they name by a fixed path, such as time zones, is the system's.
    await rattler.install(
        records,
        folder,
        alternative_target_prefix=_padded("/usr"),
        cache_dir=scratch / "packages",
        execute_link_scripts=False,
        show_progress=False,
    )
