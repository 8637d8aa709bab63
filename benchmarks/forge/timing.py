"""Times a search under stock PostgreSQL, SSCard and the best plan found, in backend CPU time."""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import psycopg

from sscard.admin.connection import Connection
from sscard.job.session import SSCARD_MODE, STOCK_MODE, Mode, planning_with
from sscard.job.timing import plan

_DISABLED = [
    (),
    ("seqscan",),
    ("indexscan", "indexonlyscan"),
    ("bitmapscan",),
    ("sort",),
    ("nestloop",),
    ("hashjoin",),
    ("hashjoin", "mergejoin"),
    ("seqscan", "bitmapscan"),
    ("sort", "hashjoin", "mergejoin"),
]
_CANDIDATES: list[Mode] = [
    {**estimator, "sscard.budgets": "off"} | {f"enable_{method}": "off" for method in methods}
    for methods in _DISABLED
    for estimator in (SSCARD_MODE, STOCK_MODE)
]
_RUNS = 3
# A plan that takes longer than this is run once: its noise is small beside its time.
_REPEAT_BELOW_MS = 50
_POLL_SECONDS = 0.005


class Times(NamedTuple):
    """Milliseconds, planning included."""

    stock: float
    sscard: float
    best: float


class Stopwatch:
    """Needs Linux, and a server on this machine."""

    def __init__(self, connection: Connection, screened: dict[str, float]) -> None:
        """`screened` has the time of each plan tried so far, and may be kept between runs."""
        self._connection = connection
        self._screened = screened
        self._runner = ThreadPoolExecutor(1)
        # What clock_getcpuclockid() gives, which Python does not offer.
        self._clock = ~connection.info.backend_pid << 3 | 2

    def compare(self, query: str) -> Times:
        """The winner is timed afresh, so that it gains nothing from a lucky first run."""
        modes = [STOCK_MODE, SSCARD_MODE, self.find_best(query)]
        shapes = [plan(self._connection, query, mode).shape for mode in modes]
        planning = [min(self.run(f"EXPLAIN {query}", mode) for _ in range(_RUNS)) for mode in modes]
        execution: dict[str, float] = {}
        for turn in range(_RUNS):
            for shape, first in {shape: shapes.index(shape) for shape in shapes}.items():
                if turn == 0 or execution[shape] < _REPEAT_BELOW_MS:
                    spent = max(self.run(query, modes[first]) - planning[first], 0)
                    execution[shape] = min(spent, execution.get(shape, math.inf))
        stock, sscard, best = (execution[s] + ms for s, ms in zip(shapes, planning, strict=True))
        return Times(stock, sscard, min(stock, sscard, best))

    def find_best(self, query: str) -> Mode:
        """Each distinct plan is tried, and cancelled once it is slower than the best so far."""
        plans: dict[str, Mode] = {}
        for mode in _CANDIDATES:
            plans.setdefault(f"{query} {plan(self._connection, query, mode).shape}", mode)
        for key, mode in plans.items():
            if key not in self._screened:
                limit = 1.2 * min(self._screened.get(other, math.inf) for other in plans) + 5
                spent = self.run(query, mode, limit)
                again = self.run(query, mode) if spent < min(limit, _REPEAT_BELOW_MS) else spent
                self._screened[key] = min(spent, again)
        return plans[min(plans, key=self._screened.__getitem__)]

    def run(self, query: str, mode: Mode, limit_ms: float = math.inf) -> float:
        with planning_with(self._connection, mode):
            start = self._now_ms()
            running = self._runner.submit(self._connection.execute, query.encode())
            while wait([running], _POLL_SECONDS).not_done:
                if self._now_ms() - start > limit_ms:
                    self._connection.cancel_safe()
                    wait([running])
            if not isinstance(running.exception(), psycopg.errors.QueryCanceled):
                running.result()
            return self._now_ms() - start

    def _now_ms(self) -> float:
        return time.clock_gettime(self._clock) * 1000
