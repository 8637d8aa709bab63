"""sdsl-lite's exact FM-index, through a small C++ driver. It counts occurrences, not rows."""

import os
import shlex
import subprocess
import tempfile
from pathlib import Path

from benchmarks.columns import Column
from benchmarks.methods.result import (
    MOST_PASSES,
    Answers,
    Result,
    UnavailableError,
    one_string_only,
)
from benchmarks.scan import join_rows, needle

_FLAGS = ["-std=c++14", "-O3", "-march=native", "-DNDEBUG", "-Wall", "-Werror"]
_LIBRARIES = ["-lsdsl", "-ldivsufsort", "-ldivsufsort64"]


def compile_driver(folder: Path) -> Path:
    driver = folder / "sdsl"
    compiler = shlex.split(os.environ.get("CXX", "g++"))
    source = Path(__file__).with_suffix(".cpp")
    try:
        command = [*compiler, *_FLAGS, str(source), "-o", str(driver), *_LIBRARIES]
        subprocess.run(command, capture_output=True, text=True, check=True)
    except FileNotFoundError:
        raise _missing(f"there is no {compiler[0]}") from None
    except subprocess.CalledProcessError as error:
        causes = [line for line in error.stderr.splitlines() if "error" in line]
        raise _missing(causes[0].rpartition("error: ")[2] if causes else str(error)) from None
    return driver


def _missing(cause: str) -> UnavailableError:
    return UnavailableError(
        f"its driver did not compile ({cause}). It needs a C++ compiler and sdsl-lite; "
        "on Debian or Ubuntu: apt-get install g++ libsdsl-dev"
    )


def measure(column: Column, driver: Path) -> Result:
    workloads = one_string_only(column.workloads)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "text").write_bytes(join_rows(column.rows))
        for kind, workload in workloads.items():
            Path(folder, kind).write_bytes(b"\0".join(filter(None, map(needle, workload.patterns))))
        command = [str(driver), str(MOST_PASSES), "text", *workloads]
        output = subprocess.check_output(command, cwd=folder, text=True)
    (size, build_seconds), *lines = (list(map(float, line.split())) for line in output.splitlines())
    answers = {
        kind: Answers(workload, counts, seconds)
        for (kind, workload), (seconds, *counts) in zip(workloads.items(), lines, strict=True)
    }
    return Result(int(size), build_seconds, answers)
