"""The HTML report: one file, with no scripts and nothing to fetch."""

import math
from collections import Counter
from pathlib import Path

import jinja2

from sscard.admin.accuracy import q_error
from sscard.job.answers import Verdict
from sscard.job.results import Outcome, QueryResult
from sscard.job.session import SSCARD, STOCK
from sscard.job.summary import change, distinct_predicates


class LogAxis:
    """Whole powers of ten around some times, as percentages of a plot's width."""

    def __init__(self, times: list[float]) -> None:
        self._low = math.floor(math.log10(min(times)))
        self._high = math.floor(math.log10(max(times))) + 1
        self.ticks = [10**power for power in range(self._low, self._high + 1)]

    def position(self, time: float) -> float:
        return round(100 * (math.log10(time) - self._low) / (self._high - self._low), 2)


def write_report(path: Path, outcome: Outcome) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sscard", "job"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, rows=_rows, percent=_percent)
    page = environment.get_template("report.html").render(
        vars(outcome),
        stock=STOCK,
        sscard=SSCARD,
        predicates=distinct_predicates(outcome.queries),
        verdicts=Counter(query.answers for query in outcome.queries),
        different=Verdict.DIFFERENT,
        axis=LogAxis([mode.total_ms for query in outcome.queries for mode in query.modes.values()]),
        change=change,
        q_error=q_error,
        modes_by_plan=_modes_by_plan,
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _modes_by_plan(query: QueryResult) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name, mode in query.modes.items():
        groups.setdefault(mode.plan_shape, []).append(name)
    return list(groups.values())


def _number(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 2}f}"


def _rows(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}"


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:,.1%}"
