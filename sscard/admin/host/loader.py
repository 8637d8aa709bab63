"""Runs programs that were built for a newer C library than the system's, with their own loader.

A program names its loader by a fixed path, but an installation is copied and moved. So a script
takes each program's place. LD_LIBRARY_PATH would not do: the system's shell would inherit it.
"""

import os
from pathlib import Path

from sscard.admin.host.programs import run

_LOADER = "ld.so"

# PostgreSQL and Python find their files from the name that they are called by.
_SCRIPT = """#!/bin/sh
script=$(command -p readlink -f "$0")
own=${{script%/*}}/{own}
exec "$own/{loader}" --library-path '$ORIGIN' --argv0 "$script" "$own/{name}" "$@"
"""


def own_folder(bindir: Path) -> Path:
    """Where such an installation has its loader, its libraries and its real programs."""
    return bindir.parent / "lib/loaded"


def has_own_loader(bindir: Path) -> bool:
    return (own_folder(bindir) / _LOADER).exists()


def wrap_programs(bindir: Path, programs: list[Path]) -> None:
    """The libraries must be in their folder already."""
    own = own_folder(bindir)
    (own / _LOADER).symlink_to(next(own.glob("ld-linux*")).name)
    for program in filter(_is_binary, programs):
        program.rename(own / program.name)
        way = os.path.relpath(own, program.parent)
        program.write_text(_SCRIPT.format(own=way, loader=_LOADER, name=program.name))
        program.chmod(0o755)


def real_program(bindir: Path, name: str) -> Path:
    return (own_folder(bindir) if has_own_loader(bindir) else bindir) / name


def list_libraries(bindir: Path, binary: Path) -> str:
    """What ldd says of one of an installation's programs or modules."""
    if not has_own_loader(bindir):
        return run("ldd", binary)
    own = own_folder(bindir)
    # With this variable a module's undefined symbols are no error.
    tracing = {"LD_TRACE_LOADED_OBJECTS": "1"}
    return run(own / _LOADER, "--library-path", own, binary, env=tracing)


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return not path.is_symlink() and file.read(4) == b"\x7fELF"
