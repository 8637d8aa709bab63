"""The child process that builds images: `python -m sscard.server.worker TASK OPTIONS`.

Standard input and output are spools. A failure is one line on standard error, and an exit code.
"""

import contextlib
import json
import os
import sys
import threading
import time

from sscard.errors import Error
from sscard.server.images import build_images, update_images
from sscard.server.spool import write_frame

EXIT_BAD_INPUT = 3


def main(task: str, options: str) -> None:
    _volunteer_for_oom_killer()
    threading.Thread(target=_exit_when_orphaned, args=(os.getppid(),), daemon=True).start()
    work = {"build": build_images, "update": update_images}[task]
    try:
        for fold, image in work(sys.stdin.buffer, json.loads(options)).items():
            write_frame(sys.stdout.buffer, fold, image)
        sys.stdout.buffer.flush()
    except Error as error:
        print(error, file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)


def _volunteer_for_oom_killer() -> None:
    """If Linux killed a backend in our place, the whole server would restart."""
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # tearing the interpreter down would add a tenth to a small refresh
