"""What a run measures, and the journal that lets an interrupted run carry on."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean


@dataclass
class ModeResult:
    """One query under one estimator. A query that timed out has the timeout as its execution."""

    plan: str
    plan_shape: str
    planning_ms: list[float]
    execution_ms: list[float]
    timed_out: bool

    @property
    def total_ms(self) -> float:
        return fmean(self.planning_ms) + fmean(self.execution_ms)


@dataclass
class PredicateResult:
    table: str
    predicate: str
    true_rows: int | None
    estimates: dict[str, float]


@dataclass
class QueryResult:
    name: str
    sql: str
    answers: str
    modes: dict[str, ModeResult]
    predicates: list[PredicateResult]


@dataclass
class Spread:
    mean: float
    p50: float
    p90: float
    p99: float
    max: float


@dataclass
class ModeSummary:
    """Gains and losses are shares of stock's time. Times include planning."""

    improved: int
    mean_improvement: float | None
    regressed: int
    mean_regression: float | None
    unchanged: int
    timed_out: int
    time_ms: Spread
    total_ms: float
    planning_ms: float
    execution_ms: float
    q_error: Spread | None


@dataclass
class Outcome:
    """All that results.json holds. `skipped` and `failed` give a reason for each name."""

    setup: dict[str, object] = field(default_factory=dict)
    summary: dict[str, ModeSummary] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    queries: list[QueryResult] = field(default_factory=list)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="ascii")


class Journal:
    """Finished queries, a line each, under a key of all that their timing depends on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        lines = path.read_bytes().splitlines() if path.exists() else []
        self._results = dict(filter(None, map(_read_entry, lines)))

    def get(self, key: str) -> QueryResult | None:
        return self._results.get(key)

    def add(self, key: str, result: QueryResult) -> None:
        with self._path.open("a", encoding="ascii") as file:
            # The line break comes first, in case the last run was killed in mid-line.
            file.write("\n" + json.dumps([key, asdict(result)]))


def _read_entry(line: bytes) -> tuple[str, QueryResult] | None:
    try:
        key, fields = json.loads(line)
        fields["modes"] = {name: ModeResult(**mode) for name, mode in fields["modes"].items()}
        fields["predicates"] = [PredicateResult(**each) for each in fields["predicates"]]
        return key, QueryResult(**fields)
    except (ValueError, TypeError, KeyError):
        return None
