"""What a study hands back, and how it reaches the output folder and the docs page."""

import os
import platform
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from benchmarks.markdown import cell, rewrite_block

DOCS_PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


class Plot(NamedTuple):
    title: str
    png: bytes


class Report(NamedTuple):
    summary: str  # short enough for the terminal and the docs page
    details: dict[str, str]  # tables by heading, for the output folder
    plot: Plot | None = None

    def with_notes(self, notes: Iterable[str]) -> "Report":
        return self._replace(summary="\n\n".join([self.summary, *map(cell, notes)]).strip())


def write(name: str, report: Report, folder: Path) -> None:
    sections = [f"# {name}", machine(), _summary(name, report, folder, "")]
    sections += (f"## {cell(heading)}\n\n{text}" for heading, text in report.details.items())
    (folder / f"{name}.md").write_text("\n\n".join(sections) + "\n", encoding="utf-8")


def is_published(name: str) -> bool:
    """The docs page leaves some studies to the output folder."""
    return f"<!-- {name} -->" in DOCS_PAGE.read_text(encoding="utf-8")


def publish(name: str, report: Report, page: Path = DOCS_PAGE) -> None:
    (page.parent / "plots").mkdir(exist_ok=True)
    rewrite_block(page, name, _summary(name, report, page.parent, "plots/"))
    rewrite_block(page, "machine", machine())


def _summary(name: str, report: Report, folder: Path, prefix: str) -> str:
    """The summary with a link to its plot, which this saves."""
    if not report.plot:
        return report.summary
    (folder / f"{prefix}{name}.png").write_bytes(report.plot.png)
    return f"![{report.plot.title}]({prefix}{name}.png)\n\n{report.summary}".strip()


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}, "
        f"at a load average of {os.getloadavg()[1]:.1f}."
    )
