"""The plots' common look."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from benchmarks.report import Plot

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN = "#0072b2", "#56b4e9", "#009e73"
ORANGE, RED, PINK, GREY, BLACK = "#e69f00", "#d55e00", "#cc79a7", "#777777", "#000000"


def panels(count: int, across: int, **options: Any) -> tuple[Figure, list[Axes]]:
    across = min(count, across)
    down = -(-count // across)
    figure = Figure(figsize=(9.6, 2.5 * down + 1.1), layout="constrained")
    grid = list(figure.subplots(down, across, squeeze=False, **options).flat)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
    return figure, grid[:count]


def log_y(axes: Axes, ticks: Sequence[float] = (1, 2, 5)) -> None:
    """A logarithmic scale that is labelled with plain numbers."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=ticks))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def finish(figure: Figure, title: str, legend_columns: int = 4) -> Plot:
    """Put one legend under the panels, and render them with a small palette."""
    handles: dict[str, Artist] = {}
    for axes in figure.axes:
        lines, labels = axes.get_legend_handles_labels()
        handles.update(zip(labels, lines, strict=True))
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=legend_columns, frameon=False
    )
    rendered, small = io.BytesIO(), io.BytesIO()
    figure.savefig(rendered, format="png", dpi=120)
    image = Image.open(rendered).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return Plot(title, small.getvalue())
