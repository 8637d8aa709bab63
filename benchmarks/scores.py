"""Q-error: the factor by which an estimate misses the truth, both raised to at least 1."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sscard.admin.accuracy import q_error


class Summary(NamedTuple):
    mean: float
    p50: float
    p90: float
    p99: float
    max: float


SUMMARY_HEADER = ("mean", "50th", "90th", "99th", "max")


def q_errors(estimates: Iterable[float], truth: Iterable[float]) -> NDArray[np.float64]:
    return np.array([q_error(*pair) for pair in zip(estimates, truth, strict=True)], np.float64)


def summarize(errors: NDArray[np.float64]) -> Summary:
    return Summary(float(errors.mean()), *np.percentile(errors, [50, 90, 99, 100]).tolist())
