"""What is measured of an estimator on a column."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from benchmarks.columns import Column, Workload, thin
from benchmarks.scan import needle
from benchmarks.scores import Summary, q_errors, summarize

T = TypeVar("T")

SLOW_PATTERNS = 250  # of each workload, for methods that take up to milliseconds a pattern
MOST_PASSES = 10
ENOUGH_SECONDS = 0.1


class UnavailableError(Exception):
    """A method or a study cannot run here. The run goes on without it, and says why."""


@dataclass
class Answers:
    workload: Workload
    estimates: Sequence[float]
    seconds: float

    @cached_property
    def errors(self) -> NDArray[np.float64]:
        return q_errors(self.estimates, self.workload.truth)

    @cached_property
    def summary(self) -> Summary:
        return summarize(self.errors)

    @property
    def microseconds(self) -> float:
        """The time for one pattern."""
        return 1e6 * self.seconds / len(self.estimates)


@dataclass
class Result:
    size: int
    build_seconds: float
    answers: dict[str, Answers]  # by workload; those that the method cannot answer are left out
    outside_bounds: int = 0  # patterns whose truth a card's low..high misses


def pool(results: Sequence[Result], most: int) -> Result:
    """Several columns' results as one: sizes and times add up, and patterns are put together."""
    answers: dict[str, Answers] = {}
    for result in results:
        for kind, more in result.answers.items():
            pooled = answers.setdefault(kind, Answers(Workload(), [], 0))
            workload = more.workload.thinned(most)
            pooled.workload.patterns += workload.patterns
            pooled.workload.truth += workload.truth
            pooled.estimates = [*pooled.estimates, *thin(more.estimates, most)]
            pooled.seconds += more.seconds * len(workload.patterns) / len(more.estimates)
    size = sum(result.size for result in results)
    return Result(size, sum(result.build_seconds for result in results), answers)


def timed(action: Callable[[], T]) -> tuple[T, float]:
    """By this process's CPU time, which other work on the machine disturbs least."""
    start = time.process_time()
    return action(), time.process_time() - start


def ask(estimate_many: Callable[[list[str]], Sequence[float]], workload: Workload) -> Answers:
    """Estimate a workload, and keep the time of the fastest pass."""
    passes: list[float] = []
    while len(passes) < MOST_PASSES and sum(passes) < ENOUGH_SECONDS:
        estimates, seconds = timed(lambda: estimate_many(workload.patterns))
        passes.append(seconds)
    return Answers(workload, estimates, min(passes))


def thinned_workloads(column: Column) -> dict[str, Workload]:
    return {kind: workload.thinned(SLOW_PATTERNS) for kind, workload in column.workloads.items()}


def one_string_only(workloads: dict[str, Workload]) -> dict[str, Workload]:
    """The workloads that a plain text index can answer."""
    return {kind: each for kind, each in workloads.items() if all(map(needle, each.patterns))}
