"""Markdown tables, and the marked blocks of a docs page that a run rewrites."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from sscard.errors import Error

Cell = str | int | float | None


def cell(value: Cell) -> str:
    """A value as it is printed: None is a dash, and large floats lose their decimals."""
    if value is None:
        return "–"
    if isinstance(value, str):
        return re.sub(r"[\\|<>*`\[\]]", r"\\\g<0>", " ".join(value.split()))
    if isinstance(value, int) or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.2f}"


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]], labels: int = 1) -> str:
    """A table whose first `labels` columns are aligned left and the others right."""
    rule = "|" + "---|" * labels + "--:|" * (len(header) - labels)
    lines = ["| " + " | ".join(map(cell, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], rule, *lines[1:]])


def rewrite_block(page: Path, name: str, text: str) -> None:
    """Replace what stands between the lines `<!-- name -->` and `<!-- /name -->` of a page."""
    start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(start)
    _, found, after = rest.partition(end)
    if not found:
        raise Error(f"{page} has no block {name!r}; add the lines {start.strip()} and {end}")
    page.write_text(f"{before}{start}{text}\n{end}{after}", encoding="utf-8")
