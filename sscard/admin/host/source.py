"""Builds PostgreSQL from Debian's source package, for a version that nobody offers as a binary."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from sscard.admin.host import debian
from sscard.admin.host.cache import cached
from sscard.admin.host.programs import c_compiler, make_environment, run, succeeds
from sscard.errors import Error

_PREFIX = "/usr/local/pgsql"
# A library that the server can do without: its header, and the option that leaves it out.
_OPTIONAL = {"unicode/ucol.h": "icu", "zlib.h": "zlib", "readline/readline.h": "readline"}


def source_tree(major: int, preferred: str = "") -> Path:
    """The newest source that can be had, or a preferred release such as 15.18. Do not change it."""

    def fill(folder: Path) -> None:
        debian.unpack_source(f"postgresql-{major}", preferred, folder / "tree")

    return cached("source", (str(major), preferred), fill) / "tree"


def build(major: int, options: Sequence[str], scratch: Path, folder: Path) -> None:
    """Install the server, contrib and PL/Python in a folder. `options` go to configure."""
    compiler = c_compiler()
    tree = shutil.copytree(source_tree(major), scratch / "tree", symlinks=True)
    environment = make_environment() | _parser_generators(scratch)
    configure = (
        *("./configure", f"--prefix={_PREFIX}", "--disable-rpath", f"CC={compiler}"),
        *("--with-python", f"PYTHON={_python()}", *_libraries(), *options),
    )
    run(*configure, cwd=tree, env=environment)
    run("make", "world-bin", cwd=tree, env=environment)
    run("make", "install-world-bin", f"DESTDIR={folder}", cwd=tree, env=environment)


def _python() -> str:
    """The system's, since the server's user may be unable to read one in a home folder."""
    has_headers = "import sysconfig; open(sysconfig.get_path('include') + '/Python.h')"
    for python in ("/usr/bin/python3", os.path.realpath(sys.executable)):
        if succeeds(python, "-c", has_headers):
            return python
    raise Error("building PL/Python needs Python's headers: install the package python3-dev.")


def _libraries() -> list[str]:
    options = [
        f"--with{'' if Path('/usr/include', header).exists() else 'out'}-{name}"
        for header, name in _OPTIONAL.items()
    ]
    # With these, configure does not ask for pkg-config.
    return [*options, "ICU_CFLAGS=-I/usr/include", "ICU_LIBS=-licui18n -licuuc -licudata"]


def _parser_generators(scratch: Path) -> dict[str, str]:
    """Unpack bison and flex if the system lacks them, and return what leads configure to them."""
    if shutil.which("bison") and shutil.which("flex"):
        return {}
    tools = scratch / "tools"
    debian.unpack(["bison", "flex", "m4"], tools)
    programs = {name.upper(): str(tools / "usr/bin" / name) for name in ("bison", "flex", "m4")}
    return {**programs, "BISON_PKGDATADIR": str(tools / "usr/share/bison")}
