"""The paper's experiment: each query of a workload, timed under each estimator."""

import hashlib
import json
from collections.abc import Mapping

from sscard.admin.connection import Connection
from sscard.job.answers import compare_answers
from sscard.job.estimates import Estimates
from sscard.job.predicates import Predicate, TrueCounts, injecting
from sscard.job.queries import Query
from sscard.job.results import ModeResult, PredicateResult, QueryResult
from sscard.job.session import SSCARD, SSCARD_MODE, STOCK, STOCK_MODE, TRUECARD, Mode
from sscard.job.timing import Timing, plan, plan_text, time_query


class Experiment:
    """Measures queries one at a time, on a read-only connection."""

    def __init__(
        self, connection: Connection, runs: int, timeout: float, others: Mapping[str, Estimates]
    ) -> None:
        self._connection = connection
        self._runs = runs
        self._timeout = timeout
        self._others = others
        self._truth = TrueCounts(connection)
        injected = [TRUECARD, *others] if may_inject(connection) else []
        self.modes = [STOCK, SSCARD, *injected]

    def key(self, query: Query, predicates: list[Predicate]) -> str:
        """Changes with the options, and through the plans with indexes, statistics and cards."""
        plans = [plan_text(self._connection, query.sql, mode) for mode in (STOCK_MODE, SSCARD_MODE)]
        others = [[rows.get(each.key) for each in predicates] for rows in self._others.values()]
        inputs = [query, predicates, plans, others, self.modes, self._runs, self._timeout]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()

    def measure(self, query: Query, predicates: list[Predicate]) -> QueryResult:
        counts = {predicate.key: self._truth.of(predicate) for predicate in predicates}
        injected = {TRUECARD: {key: rows for key, rows in counts.items() if rows is not None}}
        estimates: dict[str, Estimates] = {
            STOCK: {predicate.key: predicate.stock_rows for predicate in predicates},
            SSCARD: {predicate.key: predicate.sscard_rows for predicate in predicates},
        }
        modes: dict[str, Mode] = {STOCK: STOCK_MODE, SSCARD: SSCARD_MODE}
        for name in self.modes[2:]:
            given = {**injected, **self._others}[name]
            estimates[name] = {key: given.get(key, rows) for key, rows in estimates[STOCK].items()}
            modes[name] = injecting(predicates, estimates[name])

        # Fetching the answers is also the warm-up.
        verdict, timed_out = compare_answers(self._connection, query.sql, modes)
        timings = self._time_in_turn(query, modes, timed_out)
        return QueryResult(
            query.name,
            query.sql,
            verdict,
            {name: self._mode_result(query, modes[name], timings.get(name)) for name in modes},
            [
                PredicateResult(*key, count, {name: estimates[name][key] for name in modes})
                for key, count in counts.items()
            ],
        )

    def _time_in_turn(
        self, query: Query, modes: dict[str, Mode], timed_out: set[str]
    ) -> dict[str, list[Timing]]:
        """The timings of each mode that never timed out. The modes take turns at going first."""
        names = list(modes)
        timings: dict[str, list[Timing]] = {name: [] for name in names if name not in timed_out}
        for _ in range(self._runs):
            for name in [name for name in names if name in timings]:
                if timing := time_query(self._connection, query.sql, modes[name]):
                    timings[name].append(timing)
                else:
                    del timings[name]
            names.append(names.pop(0))
        return timings

    def _mode_result(self, query: Query, mode: Mode, timings: list[Timing] | None) -> ModeResult:
        planned = plan(self._connection, query.sql, mode)
        counted = timings or [Timing(planned.planning_ms, self._timeout * 1000)]
        return ModeResult(
            plan_text(self._connection, query.sql, mode),
            planned.shape,
            [timing.planning_ms for timing in counted],
            [timing.execution_ms for timing in counted],
            timed_out=not timings,
        )


def may_inject(connection: Connection) -> bool:
    return connection.info.parameter_status("is_superuser") == "on"
