"""Compiles the kernel, and the extension for each PostgreSQL named, with warnings as errors."""

import os
import re
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sscard.admin.host.download import obtain_installation
from sscard.admin.host.extension import build_extension
from sscard.admin.host.loader import list_libraries, real_program
from sscard.admin.host.programs import c_compiler, run
from sscard.errors import Error

KERNEL = Path(__file__).resolve().parents[1] / "sscard/card/kernel"
KERNEL_FLAGS = ("-std=c11", "-O3", "-DPy_LIMITED_API=0x030B0000", "-Wall", "-Wextra", "-Werror")


def main(majors: list[str]) -> None:
    headers = ("-isystem", sysconfig.get_path("include"))
    sources = KERNEL.rglob("*.c")
    compiler = c_compiler().split()
    commands = [
        (*compiler, *KERNEL_FLAGS, *headers, "-c", path, "-o", os.devnull) for path in sources
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda command: run(*command), commands))
    os.environ["COPT"] = "-Werror"
    for major in majors:
        installation = obtain_installation(int(major))
        library = build_extension(installation)[installation.pkglibdir / "sscard.so"]
        check_symbols(library, installation.bindir)
    print(f"No warnings from the kernel, or from the extension on PostgreSQL {', '.join(majors)}")


def check_symbols(library: Path, bindir: Path) -> None:
    """The linker lets a module lack any symbol, and then the server cannot load it."""
    server = real_program(bindir, "postgres")
    needed = re.findall(r" U (\w+)", run("nm", "--dynamic", library))
    loaded = re.findall(r"=> (/.*) \(", list_libraries(bindir, server))
    offered = re.findall(r" \w (\w+)", run("nm", "--dynamic", "--defined-only", server, *loaded))
    if missing := sorted(set(needed) - set(offered)):
        raise Error(f"neither the library nor {server} defines {', '.join(missing)}")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except Error as error:
        sys.exit(str(error))
