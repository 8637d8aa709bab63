"""The library's targets of accuracy, beside what the run measured."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.columns import Column
from benchmarks.lab import CARDS, DEFAULT, PAPER, STOCK, TENTH, Lab, Method, card_within
from benchmarks.markdown import table
from benchmarks.methods.result import Result
from benchmarks.published import SEARCHES, SHORT_COLUMNS, Reference, reference
from benchmarks.report import Report
from benchmarks.scores import Summary


class Check(NamedTuple):
    target: str
    workload: str
    measured: float
    limit: float

    @property
    def met(self) -> bool:
        return self.measured <= self.limit


def targets(lab: Lab) -> Report:
    """Each of the library's targets of accuracy beside its measured figure."""
    cases: defaultdict[str, list[tuple[str, Check]]] = defaultdict(list)
    for checks in (_paper_preset, _default_card, _small_cards, _bounds):
        for column in lab.columns:
            for check in checks(lab, column):
                cases[check.target].append((f"{column.name} {check.workload}", check))
    rows = (_worst(target, found) for target, found in cases.items())
    summary = table(("Target", "Worst case", "measured", "limit", "cases met"), rows, labels=2)
    details = {
        target: table(
            ("Case", "measured", "limit", "met"),
            ((case, c.measured, c.limit, "yes" if c.met else "NO") for case, c in found),
        )
        for target, found in cases.items()
    }
    return Report(summary, details)


def _worst(target: str, cases: list[tuple[str, Check]]) -> tuple[str, str, float, float, str]:
    case, check = max(cases, key=lambda pair: pair[1].measured / (pair[1].limit or 1))
    met = sum(check.met for _, check in cases)
    verdict = f"{met} of {len(cases)}" + ("" if met == len(cases) else ", missed")
    return target, case if check.measured else "", check.measured, check.limit, verdict


def _summaries(result: Result | None, *kinds: str) -> dict[str, Summary]:
    answers = result.answers if result else {}
    return {kind: answers[kind].summary for kind in kinds if kind in answers}


def _short_reference(column: Column) -> Reference | None:
    return reference(column) if column.name in SHORT_COLUMNS else None


def _fifth(quoted: Reference) -> Method:
    return card_within("SSCard, 1/5 of the reference", lambda _: quoted.size // 5)


def _paper_preset(lab: Lab, column: Column) -> Iterator[Check]:
    result = lab.result(PAPER, column)
    for errors in _summaries(result, "paper").values():
        yield Check("paper preset: mean q-error, the paper's test", "", round(errors.mean, 2), 1.0)
        yield Check("paper preset: maximum q-error, the paper's test", "", errors.max, 1.03)
    if result and (quoted := _short_reference(column)):
        ratio = result.answers["substrings"].summary.mean / quoted.mean["substrings"]
        yield Check("paper preset: mean q-error ÷ the reference's", "substrings", ratio, 1.1)
        yield Check("paper preset: size ÷ the reference's", "", result.size / quoted.size, 1 / 3)


def _default_card(lab: Lab, column: Column) -> Iterator[Check]:
    result = lab.result(DEFAULT, column)
    for kind, errors in _summaries(result, *SEARCHES, "absent").items():
        yield Check("default: mean q-error", kind, errors.mean, 1.05)
        yield Check("default: 99th percentile", kind, errors.p99, 2.0)
    for kind, limit in (("anchored", 1.05), ("wildcards", 1.5)):
        for errors in _summaries(result, kind).values():
            yield Check(f"default: mean q-error, {kind}", "", errors.mean, limit)
    if result and (quoted := _short_reference(column)):
        yield Check("default: size ÷ the reference's", "", result.size / quoted.size, 1.0)


def _small_cards(lab: Lab, column: Column) -> Iterator[Check]:
    if quoted := reference(column):
        target = "1/5 of the reference's size: {} q-error, against its own"
        for kind, errors in _summaries(lab.result(_fifth(quoted), column), *SEARCHES).items():
            yield Check(target.format("mean"), kind, round(errors.mean, 2), quoted.mean[kind])
            yield Check(target.format("maximum"), kind, round(errors.max, 2), quoted.max[kind])
    stock = _summaries(lab.result(STOCK, column), *column.workloads)
    for kind, errors in _summaries(lab.result(TENTH, column), *stock).items():
        target = "1/10 of the text: mean q-error, against PostgreSQL's"
        yield Check(target, kind, errors.mean, stock[kind].mean)


def _bounds(lab: Lab, column: Column) -> Iterator[Check]:
    quoted = reference(column)
    for method in (*CARDS, _fifth(quoted)) if quoted else CARDS:
        if result := lab.result(method, column):
            target = "these cards: true counts outside low..high"
            yield Check(target, f"({method.name})", result.outside_bounds, 0)
