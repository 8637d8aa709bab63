"""SSCard itself, through the library's public calls."""

from typing import Any

import sscard
from benchmarks.columns import Workload
from benchmarks.methods.result import Result, UnavailableError, ask, timed


def measure(rows: list[str], workloads: dict[str, Workload], **options: Any) -> Result:
    try:
        card, seconds = timed(lambda: sscard.build(rows, **options))
    except sscard.BuildError as error:
        raise UnavailableError(str(error)) from None
    return examine(card, seconds, workloads)


def examine(card: sscard.Card, build_seconds: float, workloads: dict[str, Workload]) -> Result:
    answers = {kind: ask(card.estimate_many, each) for kind, each in workloads.items()}
    outside = sum(_outside_bounds(card, each) for each in workloads.values())
    return Result(card.info()["size"], build_seconds, answers, outside)


def _outside_bounds(card: sscard.Card, workload: Workload) -> int:
    pairs = zip(map(card.estimate, workload.patterns), workload.truth, strict=True)
    return sum(not estimate.low <= truth <= estimate.high for estimate, truth in pairs)
