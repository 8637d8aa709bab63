"""The paper's two tables, and q-errors, for each mode."""

from statistics import fmean

import numpy as np

from sscard.admin.accuracy import q_error
from sscard.job.results import ModeSummary, PredicateResult, QueryResult, Spread
from sscard.job.session import STOCK


def summarize(results: list[QueryResult], mode: str) -> ModeSummary:
    changes = [change(result, mode) for result in results]
    gains = [-share for share in changes if share < 0]
    losses = [share for share in changes if share > 0]
    timings = [result.modes[mode] for result in results]
    errors = [
        q_error(predicate.estimates[mode], predicate.true_rows)
        for predicate in distinct_predicates(results)
        if predicate.true_rows is not None
    ]
    return ModeSummary(
        improved=len(gains),
        mean_improvement=fmean(gains) if gains else None,
        regressed=len(losses),
        mean_regression=fmean(losses) if losses else None,
        unchanged=changes.count(0),
        timed_out=sum(timing.timed_out for timing in timings),
        time_ms=_spread([timing.total_ms for timing in timings]),
        total_ms=sum(timing.total_ms for timing in timings),
        planning_ms=sum(fmean(timing.planning_ms) for timing in timings),
        execution_ms=sum(fmean(timing.execution_ms) for timing in timings),
        q_error=_spread(errors) if errors else None,
    )


def change(result: QueryResult, mode: str) -> float:
    """The share of stock's time that a mode adds. With stock's plan, any difference is noise."""
    stock, other = result.modes[STOCK], result.modes[mode]
    if other.plan_shape == stock.plan_shape or (stock.timed_out and other.timed_out):
        return 0
    return other.total_ms / stock.total_ms - 1


def distinct_predicates(results: list[QueryResult]) -> list[PredicateResult]:
    predicates = (predicate for result in results for predicate in result.predicates)
    return list({(each.table, each.predicate): each for each in predicates}.values())


def _spread(values: list[float]) -> Spread:
    return Spread(fmean(values), *np.percentile(values, [50, 90, 99, 100]).tolist())
