"""A large build: TPC-H's `l_comment`, and a tenth of it, each in a fresh process."""

import multiprocessing
import re
import shutil
import subprocess
import sysconfig
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import sscard
from benchmarks.lab import Lab, say
from benchmarks.markdown import table
from benchmarks.methods import card
from benchmarks.methods.result import UnavailableError, timed
from benchmarks.report import Report
from benchmarks.scan import join_rows
from benchmarks.workloads import draw_workload

WORDS = 300
MB = 2**20
_STATUS = Path("/proc/self/status")


class Build(NamedTuple):
    card: bytes
    seconds: float
    peak_bytes: int


def scale(lab: Lab) -> Report:
    """Memory, size, accuracy and time on `l_comment` of TPC-H at scale 1."""
    if not _STATUS.exists():
        raise UnavailableError("it reads peak memory from Linux's /proc")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "l_comment.txt")
        say("l_comment: generating")
        _generate(path)
        rows = path.read_text().splitlines()
        say("l_comment: building")
        tenth, whole = (_in_fresh_process(path, count) for count in (len(rows) // 10, len(rows)))
    say("l_comment: counting words")
    text = join_rows(rows)
    words = draw_workload("words", rows[::100], text, WORDS, lab.seed)
    result = card.examine(sscard.Card.from_bytes(whole.card), whole.seconds, {"words": words})
    errors = result.answers["words"].summary
    figures = (
        ("peak memory, MB", whole.peak_bytes / MB, 1024),
        ("card size, MB", result.size / MB, 8),
        (f"mean q-error on {len(words.patterns)} words", errors.mean, 2),
        ("maximum q-error", errors.max, None),
        ("true counts outside low..high", result.outside_bounds, 0),
        ("build, s", whole.seconds, None),
        ("build time ÷ that of a tenth of the rows", whole.seconds / tenth.seconds, 13),
    )
    header = (f"{len(rows):,} rows, {len(text) / MB:.0f} MB", "measured", "limit")
    return Report(table(header, figures), {})


def _generate(path: Path) -> None:
    program = shutil.which("tpchgen-cli", path=sysconfig.get_path("scripts"))
    if not program:
        raise UnavailableError("tpchgen-cli is missing; install it with: pip install -e '.[bench]'")
    command = [program, "--scale-factor=1", "--tables=lineitem", "--stdout"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as generator, path.open("wb") as file:
        file.writelines(line.rsplit(b"|", 2)[1] + b"\n" for line in generator.stdout or ())
    if generator.returncode:
        raise UnavailableError(f"tpchgen-cli ended with exit code {generator.returncode}")


def _in_fresh_process(path: Path, count: int) -> Build:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_build, path, count).result()


def _build(path: Path, count: int) -> Build:
    with path.open() as lines:
        built, seconds = timed(lambda: sscard.build(line[:-1] for line in islice(lines, count)))
    # Not getrusage, whose peak carries over from the parent.
    [peak] = re.findall(r"VmHWM:\s*(\d+) kB", _STATUS.read_text())
    return Build(built.to_bytes(), seconds, int(peak) * 1024)
