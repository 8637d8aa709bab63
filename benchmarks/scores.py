"""Q-error: the factor by which an estimate misses the truth, both raised to at least 1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Summary(NamedTuple):
    mean: float
    p50: float
    p90: float
    p99: float
    max: float


SUMMARY_HEADER = ("mean", "50th", "90th", "99th", "max")


def q_errors(estimates: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
    ratios = np.maximum(estimates, 1.0) / np.maximum(truth, 1.0)
    return np.asarray(np.maximum(ratios, 1 / ratios), dtype=np.float64)


def summarize(errors: NDArray[np.float64]) -> Summary:
    return Summary(float(errors.mean()), *np.percentile(errors, [50, 90, 99, 100]).tolist())
