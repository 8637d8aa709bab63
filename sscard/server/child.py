"""Running the worker, where a cancel can stop it and running out of memory harms nothing else."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import sscard
from sscard.errors import BuildError, Error
from sscard.server.images import FOLDS, Images, Options
from sscard.server.spool import Spool, read_frames
from sscard.server.worker import EXIT_BAD_INPUT

_POLL_SECONDS = 0.05


class WorkerError(Error):
    """The child was killed, or ran out of memory or disk."""


def run_worker(
    task: str,
    spool: Spool,
    options: Options,
    poll: Callable[[], object],
    *,
    python: str = sys.executable,
    temp_dir: str | None = None,
) -> Images:
    """Do a "build" or an "update". `poll` is called meanwhile, and may raise to end the child."""
    spool.flush()
    command = [python, "-P", "-m", "sscard.server.worker", task, json.dumps(options)]
    with (
        tempfile.TemporaryFile(dir=temp_dir) as output,
        subprocess.Popen(
            command, stdin=spool, stdout=output, stderr=subprocess.PIPE, env=_environment(temp_dir)
        ) as child,
    ):
        complaint = _wait(child, poll)
        if child.returncode != 0:
            raise _failure(child.returncode, complaint)
        return {fold: image for fold in FOLDS for image in read_frames(output, fold)}


def find_python() -> str:
    """An interpreter of PL/Python's version. There sys.executable may be the server itself."""
    linked = os.path.join(os.path.dirname(sscard.__path__[0]), "bin", "python")
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    return linked if os.path.exists(linked) else f"{sys.base_prefix}/bin/python{version}"


def _environment(temp_dir: str | None) -> dict[str, str]:
    search_path = [os.path.dirname(sscard.__path__[0]), os.environ.get("PYTHONPATH")]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
        "PYTHONIOENCODING": "utf-8",
        "TMPDIR": temp_dir or tempfile.gettempdir(),
        "OPENBLAS_NUM_THREADS": "1",  # numpy would start a thread for each core, all unused
    }


def _wait(child: subprocess.Popen[bytes], poll: Callable[[], object]) -> str:
    try:
        while True:
            try:
                complaint = child.communicate(timeout=_POLL_SECONDS)[1]
            except subprocess.TimeoutExpired:
                poll()
            else:
                # A cancel signals the child too, and must not be reported as its failure.
                poll()
                return complaint.decode(errors="replace").strip()
    finally:
        child.kill()


def _failure(exit_code: int, complaint: str) -> Error:
    if exit_code == EXIT_BAD_INPUT:
        return BuildError(complaint)
    if exit_code < 0:
        return WorkerError(
            f"the process that builds the card was killed by signal {-exit_code}. "
            "If memory ran out, lower memory_limit."
        )
    last_line = complaint.rpartition("\n")[2]
    return WorkerError(f"the process that builds the card failed: {last_line}")
