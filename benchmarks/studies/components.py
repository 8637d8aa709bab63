"""The paper's studies of a card's parts. Each varies one thing from the paper preset."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from benchmarks import plots
from benchmarks.columns import Column
from benchmarks.lab import Lab, Method
from benchmarks.markdown import table
from benchmarks.methods import card
from benchmarks.methods.result import Result, UnavailableError
from benchmarks.report import Report
from benchmarks.scores import SUMMARY_HEADER

EPSILONS = (4, 8, 16, 32, 64)
HEIGHTS = (1, 2, 3, 4, 5)
MOST_COLUMNS = 5  # for the studies that build many cards of each
LINEAR_HEIGHT = 8  # deep enough that the segment size alone sets the number of segments
SIZE_TOLERANCE = 0.05
MOST_TRIES = 4


def fit(lab: Lab) -> Report:
    """Spline against linear fit at the same size, for ε from 4 to 64."""
    lab = _smallest_columns(lab)
    tried: defaultdict[str, dict[int, Result]] = defaultdict(dict)
    splines = [_variant(f"spline, ε = {each}", epsilon=each) for each in EPSILONS]
    linears = [_linear_as_large_as(spline, tried) for spline in splines]
    figure, grid = plots.panels(len(lab.columns), across=MOST_COLUMNS, sharey=True)
    for column, axes in zip(lab.columns, grid, strict=True):
        for label, methods in (("spline", splines), ("linear", linears)):
            results = filter(None, (lab.result(method, column) for method in methods))
            points = [(r.size / 1024, r.answers["substrings"].summary.mean) for r in results]
            axes.plot(*zip(*points, strict=True), ".-", label=label)
        axes.set_title(column.name, fontsize=10, parse_math=False)
        axes.set_xlabel("size, kB")
    grid[0].set_ylabel("mean q-error")
    report = _report(lab, [each for pair in zip(splines, linears, strict=True) for each in pair])
    return report._replace(plot=plots.finish(figure, "Spline against linear fit"))


def height(lab: Lab) -> Report:
    """The height of the pruned suffix tree."""
    return _report(_smallest_columns(lab), [_variant(f"h = {h}", height=h) for h in HEIGHTS])


def pushup(lab: Lab) -> Report:
    """Pushup on and off."""
    return _report(lab, [_variant("pushup", pushup=True), _variant("no pushup", pushup=False)])


def _smallest_columns(lab: Lab) -> Lab:
    return replace(lab, columns=sorted(lab.columns, key=lambda c: c.text_bytes)[:MOST_COLUMNS])


def _measure(column: Column, **options: Any) -> Result:
    workloads = {"substrings": column.workloads["substrings"]}
    return card.measure(column.rows, workloads, preset="paper", **options)


def _variant(name: str, **options: Any) -> Method:
    return Method(name, lambda _, column: _measure(column, **options))


def _linear_as_large_as(spline: Method, tried: dict[str, dict[int, Result]]) -> Method:
    def measure(lab: Lab, column: Column) -> Result:
        if not (rival := lab.result(spline, column)):
            raise UnavailableError("there is no card to take its size from")
        return _linear_of_size(column, rival.size, tried[column.name])

    return Method(spline.name.replace("spline,", "linear, the size of"), measure)


def _linear_of_size(column: Column, size: int, tried: dict[int, Result]) -> Result:
    """Search the segment sizes, going on from those already tried."""

    def nearest() -> int:
        return min(tried, key=lambda segment_size: abs(tried[segment_size].size - size))

    segment_size = nearest() if tried else 5000
    for _ in range(MOST_TRIES):
        if segment_size not in tried:
            options = {"height": LINEAR_HEIGHT, "segment_size": segment_size}
            tried[segment_size] = _measure(column, fit="linear", **options)
        excess = tried[segment_size].size / size
        if abs(excess - 1) <= SIZE_TOLERANCE:
            break
        # A card shrinks about as the square root of its segment size.
        segment_size = max(1, round(segment_size * excess**2))
    return tried[nearest()]


def _report(lab: Lab, methods: Sequence[Method]) -> Report:
    details = {column.name: _table(lab.on_column(methods, column)) for column in lab.columns}
    return Report(_table(lab.pooled(methods)), details)


def _table(results: dict[str, Result]) -> str:
    rows = ((name, r.size, *r.answers["substrings"].summary) for name, r in results.items())
    return table(("Card", "size, bytes", *SUMMARY_HEADER), rows)
