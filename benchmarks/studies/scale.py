"""A table of 2 GB of text, and one of a tenth of that, on a private server."""

import statistics
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import LiteralString

import numpy as np
from numpy.typing import NDArray
from psycopg import ClientCursor

from benchmarks.lab import Lab, say
from benchmarks.markdown import Cell, cell, table
from benchmarks.methods.result import UnavailableError
from benchmarks.report import Report
from benchmarks.scores import q_errors
from benchmarks.server import Connection, Seconds, spend

TEXT_BYTES = 2 << 30
MB = 2**20
_VOCABULARY = 4_000_000
_WORDS_A_ROW = 25
_ROWS_A_BATCH = 20_000
_LONGEST_WORD = 11
_SEARCHES = 600
_LETTERS = b"etaoinshrdlucmfwypvbgkqjxz"
_CLASSES = "1–9", "10–99", "100–999", "1,000–9,999", "10,000 or more"
_EXPLAIN = "EXPLAIN (FORMAT JSON, SUMMARY) SELECT FROM large WHERE value ILIKE %s"


class Corpus:
    """Rows of made-up words that follow Zipf's law. It knows the rows of the words searched."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        odds = 1 / np.arange(2, len(_LETTERS) + 2)
        letters = np.frombuffer(_LETTERS, np.uint8).repeat((odds * 200).astype(int))
        self._words = self._random.choice(letters, (_VOCABULARY, _LONGEST_WORD + 1))
        # Rare words are longer.
        lengths = np.log10(np.arange(_VOCABULARY) + 1).astype(int)
        lengths += self._random.integers(3, 6, _VOCABULARY)
        self._words[np.arange(_LONGEST_WORD + 1) >= lengths[:, None]] = 0
        self._words[:, -1] = ord(" ")
        self.searches: list[str] = []
        # For each word, the search that it holds, or -1.
        self._holds = np.full(_VOCABULARY, -1, np.int16)
        self._choose_searches()
        self._words[::7, 0] -= ord("a") - ord("A")
        self.truth = np.zeros(len(self.searches), np.int64)

    def _ranks(self, count: int) -> NDArray[np.int64]:
        return (_VOCABULARY ** self._random.random(count)).astype(np.int64) - 1

    def _choose_searches(self) -> None:
        """Evenly over the logarithm of the rank, and no two inside one word."""
        vocabulary = self._words.tobytes()
        for rank in np.unique(self._ranks(_SEARCHES))[::-1]:
            word, holders, at = self._words[rank].tobytes().rstrip(b"\0 "), [], -1
            while (at := vocabulary.find(word, at + 1)) >= 0:
                holders.append(at // (_LONGEST_WORD + 1))
            if (self._holds[holders] < 0).all():
                self._holds[holders] = len(self.searches)
                self.searches.append(word.decode())

    def lines(self, size: int) -> Iterator[bytes]:
        while size > 0:
            ranks = self._ranks(_ROWS_A_BATCH * _WORDS_A_ROW)
            held = self._holds[ranks]
            uses = np.flatnonzero(held >= 0)
            pairs = np.unique(uses // _WORDS_A_ROW * len(self.truth) + held[uses])
            self.truth += np.bincount(pairs % len(self.truth), minlength=len(self.truth))
            words = self._words.take(ranks, axis=0)
            words[_WORDS_A_ROW - 1 :: _WORDS_A_ROW, -1] = ord("\n")
            batch = words.tobytes().translate(None, b"\0")
            size -= len(batch) - _ROWS_A_BATCH
            yield batch


def scale(lab: Lab) -> Report:
    """Time, memory, space and accuracy on a table of 2 GB of text, and on a tenth of it."""
    if not Path("/proc/self/status").exists():
        raise UnavailableError("it reads memory and open files from Linux's /proc")
    server, corpus, trials, loaded = lab.server, Corpus(lab.seed), [], 0
    server.execute("CREATE EXTENSION IF NOT EXISTS sscard CASCADE")
    server.execute("CREATE UNLOGGED TABLE large (value text) WITH (autovacuum_enabled = off)")
    for size in TEXT_BYTES // 10, TEXT_BYTES:
        say(f"scale: {size // MB} MB")
        with server.cursor().copy("COPY large FROM STDIN") as copy:
            for lines in corpus.lines(size - loaded):
                copy.write(lines)
                loaded += len(lines) - _ROWS_A_BATCH
        trials.append({"Text": f"{loaded // MB:,} MB"} | _trial(server, corpus))
    server.execute("DROP TABLE large")
    header, *rows = ([label, *(trial[label] for trial in trials)] for label in trials[0])
    return Report(table(list(map(str, header)), rows), {})


def _trial(server: Connection, corpus: Corpus) -> dict[str, Cell]:
    server.execute("VACUUM ANALYZE large")
    seconds, memory, space = _watch(server, "CALL sscard.analyze('large', 'value')")
    [(rows, size, share, epsilon)] = server.execute(
        "SELECT rows, total_size, sample_fraction, epsilon FROM sscard.stats"
    )
    figures: dict[str, Cell] = {
        "rows": int(rows),
        "analyze, CPU s": seconds.cpu,
        "peak memory, MB": memory / MB,
        "temporary space, MB": space / MB,
        "card, MB": size / MB,
        "rows in the card, %": 100 * share,
        "ε": epsilon,
    }
    ours, our_time = _plan(server, corpus)
    server.execute("SET sscard.enabled = off")
    stock, stock_time = _plan(server, corpus)
    server.execute("RESET sscard.enabled")
    figures["planning, µs"] = f"{our_time:.0f} ({stock_time:.0f})"
    classes = np.log10(corpus.truth.clip(1, 10 ** (len(_CLASSES) - 1))).astype(int)
    for number, label in enumerate(_CLASSES):
        chosen = classes == number
        means = [float(errors[chosen].mean()) if chosen.any() else None for errors in (ours, stock)]
        figures[f"q-error, {label} rows"] = "{} ({})".format(*map(cell, means))
    return figures


def _plan(server: Connection, corpus: Corpus) -> tuple[NDArray[np.float64], float]:
    """Each search's q-error, and the median microseconds of planning."""
    cursor = ClientCursor(server)
    cursor.execute("SET max_parallel_workers_per_gather = 0")
    plans = [
        cursor.execute(_EXPLAIN, [f"%{word}%"]).fetchall()[0][0][0] for word in corpus.searches
    ]
    errors = q_errors((plan["Plan"]["Plan Rows"] for plan in plans), corpus.truth.tolist())
    return errors, 1000 * statistics.median(plan["Planning Time"] for plan in plans)


def _watch(server: Connection, statement: LiteralString) -> tuple[Seconds, int, int]:
    """With the peak memory of the backend's child, and the peak size of their unnamed files."""
    backend, peaks, done = server.info.backend_pid, [0, 0], threading.Event()

    def look() -> None:
        while not done.wait(0.05):
            # A process or a file may go at any time.
            with suppress(OSError, IndexError):
                children = Path(f"/proc/{backend}/task/{backend}/children").read_text().split()
                peaks[0] = max(peaks[0], sum(map(_peak_memory, children)))
                peaks[1] = max(peaks[1], _unnamed_bytes([str(backend), *children]))

    watcher = threading.Thread(target=look)
    watcher.start()
    try:
        return spend(server, statement), peaks[0], peaks[1]
    finally:
        done.set()
        watcher.join()


def _peak_memory(process: str) -> int:
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def _unnamed_bytes(processes: list[str]) -> int:
    files = (link.stat() for process in processes for link in Path(f"/proc/{process}/fd").iterdir())
    return sum({file.st_ino: file.st_size for file in files if file.st_nlink == 0}.values())
