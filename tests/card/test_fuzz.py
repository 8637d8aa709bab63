"""The kernel, from Python and through reader.h, under AddressSanitizer."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import sscard

KERNEL = Path(sscard.__file__).parent / "card" / "kernel"
COMPILE = "gcc", "-shared", "-fPIC", "-O1", "-g1"
ROUNDS = int(os.environ.get("SSCARD_FUZZ_ROUNDS", "2000"))


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stderr[-4000:]
    return result.stdout.strip()


@pytest.mark.parametrize("flags", [[], ["-DSSCARD_PORTABLE_BITS"]], ids=["native", "portable"])
def test_no_card_or_pattern_reads_out_of_bounds(tmp_path, flags):
    runtime = run("gcc", "-print-file-name=libasan.so")
    if not Path(runtime).is_absolute():
        pytest.skip("gcc's AddressSanitizer (libasan) is not installed")
    kernel = tmp_path / "_kernel.so"
    sanitizers = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    include = "-I" + sysconfig.get_paths()["include"]
    sources = KERNEL.rglob("*.c")
    run(*COMPILE, *sanitizers, *flags, include, *sources, "-lm", "-o", kernel)

    # Python's own allocator would hide small buffers from the sanitizer.
    settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    fuzzer = Path(__file__).with_name("fuzzer.py")
    opened = run(sys.executable, fuzzer, kernel, str(ROUNDS), env=os.environ | settings)
    assert int(opened) > ROUNDS // 2
