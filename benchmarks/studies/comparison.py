"""Every method side by side: accuracy, size and time."""

from benchmarks.lab import CARDS, METHODS, MO, STOCK, Lab
from benchmarks.markdown import Cell, table
from benchmarks.methods.result import SLOW_PATTERNS, Result, UnavailableError
from benchmarks.published import PAPER_COLUMN, PAPER_TPCH_PN
from benchmarks.report import Report
from benchmarks.scores import SUMMARY_HEADER, Summary

_BY_WORKLOAD = [method.name for method in (*CARDS, STOCK)]


def compare(lab: Lab) -> Report:
    """Q-error, size, build time and query time of the cards and the baselines."""
    details = {column.name: _in_full(lab.on_column(METHODS, column)) for column in lab.columns}
    pooled = lab.pooled(METHODS, SLOW_PATTERNS)  # the patterns that every method was asked
    kinds = list(dict.fromkeys(kind for column in lab.columns for kind in column.workloads))
    kinds = [kind for kind in kinds if kind != "paper"]
    headline = "words" if "words" in kinds else kinds[0]
    outside = sum(
        result.outside_bounds
        for column in lab.columns
        for result in lab.on_column(CARDS, column).values()
    )
    summary = (
        f"Q-error and time a pattern on `{headline}`, with size and build time:",
        _costs(pooled, headline, sum(column.text_bytes for column in lab.columns)),
        "Mean q-error on the other workloads:",
        _means(
            {name: pooled[name] for name in _BY_WORKLOAD if name in pooled},
            [kind for kind in kinds if kind != headline],
        ),
        f"True counts outside a card's bounds: {outside}.",
    )
    return Report("\n\n".join(summary), details)


def _costs(results: dict[str, Result], kind: str, text_bytes: int) -> str:
    rows = (
        (
            name,
            result.answers[kind].summary.mean,
            result.answers[kind].summary.p99,
            result.answers[kind].microseconds,
            100 * result.size / text_bytes,
            result.build_seconds,
        )
        for name, result in results.items()
    )
    return table(("Method", "mean", "99th", "µs", "size, % of text", "build, s"), rows)


def _means(results: dict[str, Result], kinds: list[str]) -> str:
    rows = (
        (name, *(r.answers[kind].summary.mean if kind in r.answers else None for kind in kinds))
        for name, r in results.items()
    )
    return table(("Method", *kinds), rows)


def _in_full(results: dict[str, Result]) -> str:
    costs = ((name, result.size, result.build_seconds) for name, result in results.items())
    rows = [
        (kind, name, len(answers.estimates), *answers.summary, answers.microseconds)
        for name, result in results.items()
        for kind, answers in result.answers.items()
    ]
    rows.sort(key=lambda row: row[0])
    accuracy = table(("Workload", "Method", "patterns", *SUMMARY_HEADER, "µs"), rows, labels=2)
    return f"{table(('Method', 'size, bytes', 'build, s'), costs)}\n\n{accuracy}"


def quoted(lab: Lab) -> Report:
    """The paper's own TPCH-PN test, beside the figures that it gives for learned estimators."""
    column = next((column for column in lab.columns if "paper" in column.workloads), None)
    if not column:
        raise UnavailableError(f"it needs the column {PAPER_COLUMN}")
    rows: list[tuple[Cell, ...]] = [
        _brief(method.name, result.answers["paper"].summary, result.size / 1024)
        for method in (*CARDS, STOCK, MO)
        if (result := lab.result(method, column))
    ]
    rows += (
        _brief(f"{name}, quoted", errors, size * 1024)
        for name, (errors, size) in PAPER_TPCH_PN.items()
    )
    return Report(table(("Method", "mean", "max", "size, kB"), rows), {})


def _brief(name: str, errors: Summary, kilobytes: float) -> tuple[Cell, ...]:
    return name, errors.mean, errors.max, round(kilobytes)
