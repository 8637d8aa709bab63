"""The paper's update experiment: a column arrives in 15 chunks, under both strategies."""

import random
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

import sscard
from benchmarks import plots
from benchmarks.columns import Column, Workload
from benchmarks.lab import Lab, say
from benchmarks.markdown import table
from benchmarks.methods import card
from benchmarks.methods.result import timed
from benchmarks.report import Report
from benchmarks.scan import count_rows, join_rows

CHUNKS = 15
NODE_BUDGET = 250_000
PATTERNS = 2000
_STYLES: dict[tuple[str | None, str], dict[str, Any]] = {
    ("paper", "single"): {"color": plots.SKY},
    ("paper", "multiple"): {"color": plots.ORANGE},
    (None, "single"): {"color": plots.BLUE, "linestyle": "--"},
    (None, "multiple"): {"color": plots.RED, "linestyle": "--"},
}


class Chunk(NamedTuple):
    rows: list[str]
    workload: Workload  # with the true counts once this chunk is in


class Step(NamedTuple):
    seconds: float
    kilobytes: float
    mean_error: float
    microseconds: float
    parts: int
    outside_bounds: int


_STEP_HEADER = ("update, s", "size, kB", "mean q-error", "µs a pattern", "parts", "outside bounds")


def updates(lab: Lab) -> Report:
    """A column inserted in 15 chunks, with the single-card and the multiple-card strategy."""
    column = lab.columns[0]
    chunks = list(_split(column, lab.seed))
    figure, grid = plots.panels(4, across=4)
    totals, details = [], {}
    for (preset, strategy), style in _STYLES.items():
        name = f"{'paper preset' if preset else 'default'}, {strategy}"
        say(f"{column.name}: updates, {name}")
        feeder = Feeder(preset, strategy)
        steps = [_feed(feeder, chunk) for chunk in chunks]
        for axes, values in zip(grid, zip(*steps, strict=True), strict=False):
            axes.plot(range(1, CHUNKS + 1), values, label=name, **style)
        numbered = ((number, *step) for number, step in enumerate(steps, 1))
        details[name] = table(("Chunk", *_STEP_HEADER), numbered)
        totals.append((name, *_overall(steps)))
    for axes, title in zip(grid, _STEP_HEADER, strict=False):
        axes.set(title=title, xlabel="chunk", xticks=(1, 5, 10, 15), ylim=(0, None))
    summary = table((f"{column.name}, over {CHUNKS} chunks", *_STEP_HEADER), totals)
    return Report(summary, details, plots.finish(figure, "Updates, chunk by chunk"))


def _split(column: Column, seed: int) -> Iterator[Chunk]:
    rows = random.Random(seed).sample(column.rows, len(column.rows))
    patterns = column.workloads["substrings"].thinned(PATTERNS).patterns
    truth = np.zeros(len(patterns), int)
    for start, end in pairwise(len(rows) * number // CHUNKS for number in range(CHUNKS + 1)):
        text = join_rows(rows[start:end])
        truth += [count_rows(text, pattern) for pattern in patterns]
        yield Chunk(rows[start:end], Workload(patterns, truth.tolist()))


class Feeder:
    """Keeps a card up with a growing column."""

    def __init__(self, preset: str | None, strategy: str) -> None:
        self.card = sscard.build([], preset=preset, strategy=strategy, node_budget=NODE_BUDGET)
        # An approximate card cannot give its rows back, so its single-card rebuilds need ours.
        self._rebuilds_when_full = preset is not None and strategy == "single"
        self._rows: list[str] = []
        self._nodes = 0

    def add(self, rows: list[str]) -> None:
        self._rows += rows
        self._nodes += sum(len(row.encode()) + 1 for row in rows)
        if self._rebuilds_when_full and self._nodes > NODE_BUDGET:
            self._rebuild()
            return
        self.card.insert(rows)
        if self.card.info()["needs_rebuild"]:  # asking also finishes the insert tree
            self._rebuild()

    def _rebuild(self) -> None:
        self.card.consolidate(self._rows)
        self._nodes = 0


def _feed(feeder: Feeder, chunk: Chunk) -> Step:
    _, seconds = timed(lambda: feeder.add(chunk.rows))
    result = card.examine(feeder.card, seconds, {"substrings": chunk.workload})
    answers, parts = result.answers["substrings"], feeder.card.info()["parts"]
    errors, outside = answers.summary, result.outside_bounds
    return Step(seconds, result.size / 1024, errors.mean, answers.microseconds, parts, outside)


def _overall(steps: list[Step]) -> Step:
    """The last step, with the total time and the mean of every step's error."""
    return steps[-1]._replace(
        seconds=sum(step.seconds for step in steps),
        mean_error=fmean(step.mean_error for step in steps),
        outside_bounds=sum(step.outside_bounds for step in steps),
    )
