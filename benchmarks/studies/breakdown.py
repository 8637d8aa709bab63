"""Where each method errs: q-error by the pattern's length, and by its true count."""

from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks import lab as methods
from benchmarks import plots
from benchmarks.columns import Workload
from benchmarks.lab import Lab
from benchmarks.markdown import table
from benchmarks.methods.result import Result
from benchmarks.report import Report
from benchmarks.scan import needle

_COLOURS = {
    methods.TENTH: plots.BLACK,
    methods.PAPER: plots.SKY,
    methods.STOCK: plots.RED,
    methods.SAMPLE: plots.ORANGE,
    methods.MO: plots.PINK,
    methods.SDSL: plots.GREEN,
    methods.DEFAULT: plots.BLUE,  # last, so that it is drawn on top
}


class Grouping(NamedTuple):
    title: str
    labels: list[str]
    group_of: Callable[[Workload], list[int]]


_GROUPINGS = (
    Grouping(
        "pattern length",
        [str(length) for length in range(1, 9)],
        lambda workload: [len((needle(each) or b"").decode()) - 1 for each in workload.patterns],
    ),
    Grouping(
        "true count",
        ["1–9", "10–99", "100–999", "1,000–9,999", "more"],
        lambda workload: [min(len(str(rows)) - 1, 4) for rows in workload.truth],
    ),
)


def breakdown(lab: Lab) -> Report:
    """Q-error by pattern length and by true count."""
    tables = {column.name: lab.on_column(methods.METHODS, column) for column in lab.columns}
    figure, grid = plots.panels(len(_GROUPINGS), across=2, sharey=True)
    for grouping, axes in zip(_GROUPINGS, grid, strict=True):
        for method, colour in _COLOURS.items():
            results = [each[method.name] for each in tables.values() if method.name in each]
            if results:
                means = _over_columns(results, grouping)
                axes.plot(grouping.labels, means, ".-", color=colour, label=method.name)
        axes.set_xlabel(grouping.title)
        plots.log_y(axes)
    grid[0].set_ylabel("mean q-error")
    details = {
        f"{column}, by {grouping.title}": table(
            ("Method", *grouping.labels),
            ((name, *_means(result, grouping)) for name, result in results.items()),
        )
        for column, results in tables.items()
        for grouping in _GROUPINGS
    }
    return Report("", details, plots.finish(figure, "Q-error by pattern length and by true count"))


def _over_columns(results: list[Result], grouping: Grouping) -> list[float]:
    """Each group's mean, averaged over the columns that have patterns in it."""
    groups = zip(*(_means(result, grouping) for result in results), strict=True)
    return [fmean(list(filter(None, means)) or [np.nan]) for means in groups]


def _means(result: Result, grouping: Grouping) -> list[float | None]:
    answers = result.answers["substrings"]
    groups = np.array(grouping.group_of(answers.workload))
    errors = (answers.errors[groups == group] for group in range(len(grouping.labels)))
    return [float(each.mean()) if len(each) else None for each in errors]
