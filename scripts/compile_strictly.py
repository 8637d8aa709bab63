"""Compiles the kernel, and the extension for each PostgreSQL named, with warnings as errors."""

import os
import sys
import sysconfig
from pathlib import Path

from sscard.admin.host.download import obtain_installation
from sscard.admin.host.extension import build_extension
from sscard.admin.host.programs import run
from sscard.errors import Error

KERNEL = Path(__file__).resolve().parents[1] / "sscard/card/kernel"
KERNEL_FLAGS = ("-std=c11", "-O3", "-DPy_LIMITED_API=0x030B0000", "-Wall", "-Wextra", "-Werror")


def main(majors: list[str]) -> None:
    headers = ("-isystem", sysconfig.get_path("include"))
    for source in KERNEL.rglob("*.c"):
        run("cc", *KERNEL_FLAGS, *headers, "-c", source, "-o", os.devnull)
    os.environ["COPT"] = "-Werror"
    for major in majors:
        build_extension(obtain_installation(int(major)))
    print(f"No warnings from the kernel, or from the extension on PostgreSQL {', '.join(majors)}")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except Error as error:
        sys.exit(str(error))
