"""Size against q-error, with every method on one plot."""

from statistics import fmean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullFormatter

from benchmarks import lab as methods
from benchmarks import plots
from benchmarks.columns import Column
from benchmarks.lab import Lab, Method
from benchmarks.markdown import table
from benchmarks.methods.result import Result
from benchmarks.published import SEARCHES, reference
from benchmarks.report import Report

_LADDER = (*map(methods.card_of_text, (40, 10, 5)), methods.DEFAULT)
_SERIES: dict[str, tuple[tuple[Method, ...], dict[str, Any]]] = {
    "SSCard, by max_size": (_LADDER, {"color": plots.BLUE, "marker": "o", "markersize": 4}),
    "SSCard, default": ((methods.DEFAULT,), {"color": plots.BLUE, "marker": "*", "ms": 13}),
    "SSCard, paper preset": ((methods.PAPER,), {"color": plots.SKY, "marker": "D"}),
    "PostgreSQL, targets 100 and 10,000": (
        (methods.STOCK, methods.STOCK_LARGEST),
        {"color": plots.RED, "marker": "s", "linestyle": ":"},
    ),
    "row sample": (
        (methods.SAMPLE_TENTH, methods.SAMPLE),
        {"color": plots.ORANGE, "marker": "^", "linestyle": ":"},
    ),
    "MO": ((methods.MO,), {"color": plots.PINK, "marker": "v"}),
    "sdsl FM-index": ((methods.SDSL,), {"color": plots.GREEN, "marker": "x", "mew": 2}),
    "gzip checkpoints": ((methods.GZIP,), {"color": plots.GREY, "marker": "+", "mew": 2, "ms": 8}),
}


def tradeoff(lab: Lab) -> Report:
    """The plot of size against q-error."""
    figure, grid = plots.panels(len(lab.columns), across=4, sharex=True, sharey=True)
    details = {
        column.name: _draw(lab, column, axes)
        for column, axes in zip(lab.columns, grid, strict=True)
    }
    for axes in grid[::4]:
        axes.set_ylabel("mean q-error")
    return Report("", details, plots.finish(figure, "Size against mean q-error", legend_columns=3))


def _draw(lab: Lab, column: Column, axes: Axes) -> str:
    """Draw a column's panel, and return its points as a table."""
    points: dict[str, tuple[int, float]] = {}
    for label, (series, style) in _SERIES.items():
        found = {m.name: _point(result) for m in series if (result := lab.result(m, column))}
        if found:
            line: dict[str, Any] = {"linestyle": "-" if len(series) > 1 else ""} | style
            axes.plot(*zip(*sorted(found.values()), strict=True), label=label, **line)
        points |= found
    if quoted := reference(column):
        point = quoted.size, fmean(quoted.mean.values())
        axes.plot(*point, "o", color=plots.BLACK, fillstyle="none", label="the reference (quoted)")
    axes.set_title(column.name, fontsize=10, parse_math=False)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter("B"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(labelsize=8)
    plots.log_y(axes)
    rows = ((name, *point) for name, point in points.items())
    return table(("Method", "size, bytes", "mean q-error"), rows)


def _point(result: Result) -> tuple[int, float]:
    means = (result.answers[kind].summary.mean for kind in SEARCHES if kind in result.answers)
    return result.size, fmean(means)
