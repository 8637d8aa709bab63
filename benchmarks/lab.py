"""One run's columns and measurements. Each method is measured once, when a study first asks."""

import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchmarks.columns import Column
from benchmarks.methods import card, checkpoints, mo, postgres, sample, sdsl
from benchmarks.methods.result import Result, UnavailableError, pool
from benchmarks.server import sandbox
from sscard.admin.connection import Connection, connect
from sscard.cli.output import printable
from sscard.errors import Error


class Method(NamedTuple):
    name: str
    measure: Callable[["Lab", Column], Result]


@dataclass
class Lab:
    columns: list[Column]
    seed: int
    cleanup: ExitStack
    forge: Path | None = None  # its columns join those of the study of costs
    outcomes: dict[tuple[str, str], Result | UnavailableError] = field(default_factory=dict)
    gaps: dict[str, str] = field(default_factory=dict)  # why each method asked for could not run

    def result(self, method: Method, column: Column) -> Result | None:
        """The method's result, or None where it cannot run."""
        key = method.name, column.name
        if key not in self.outcomes:
            say(f"{column.name}: {method.name}")
            try:
                self.outcomes[key] = method.measure(self, column)
            except UnavailableError as error:
                self.outcomes[key] = error
        outcome = self.outcomes[key]
        if isinstance(outcome, Result):
            return outcome
        self.gaps[method.name] = str(outcome)
        return None

    def on_column(self, methods: Iterable[Method], column: Column) -> dict[str, Result]:
        return {method.name: found for method in methods if (found := self.result(method, column))}

    def pooled(self, methods: Iterable[Method], most: int = sys.maxsize) -> dict[str, Result]:
        """The methods that ran on every column, with at most `most` patterns of each workload."""
        results = {m.name: [self.result(m, column) for column in self.columns] for m in methods}
        return {
            name: pool(list(filter(None, each)), most)
            for name, each in results.items()
            if all(each)
        }

    @cached_property
    def _server(self) -> Connection | UnavailableError:
        try:
            return self.cleanup.enter_context(connect(self.cleanup.enter_context(sandbox())))
        except Error as error:
            return UnavailableError(f"the sandbox server did not start: {error}")

    @cached_property
    def _driver(self) -> Path | UnavailableError:
        folder = self.cleanup.enter_context(tempfile.TemporaryDirectory())
        try:
            return sdsl.compile_driver(Path(folder))
        except UnavailableError as error:
            return error

    @property
    def server(self) -> Connection:
        if isinstance(self._server, UnavailableError):
            raise self._server
        return self._server

    def stock(self, column: Column, statistics_target: int) -> Result:
        return postgres.measure(column, self.server, statistics_target)

    def fm_index(self, column: Column) -> Result:
        if isinstance(self._driver, UnavailableError):
            raise self._driver
        return sdsl.measure(column, self._driver)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def card_within(name: str, max_size: Callable[[Column], int]) -> Method:
    return Method(name, lambda _, c: card.measure(c.rows, c.workloads, max_size=max_size(c)))


def card_of_text(divisor: int) -> Method:
    return card_within(f"SSCard, 1/{divisor} of the text", lambda c: c.text_bytes // divisor)


def sample_as_large_as(name: str, rival: Method) -> Method:
    def measure(lab: Lab, column: Column) -> Result:
        if not (result := lab.result(rival, column)):
            raise UnavailableError("there is no card to take its size from")
        return sample.measure(column, result.size, lab.seed)

    return Method(name, measure)


DEFAULT = Method("SSCard, default", lambda _, c: card.measure(c.rows, c.workloads))
PAPER = Method(
    "SSCard, paper preset", lambda _, c: card.measure(c.rows, c.workloads, preset="paper")
)
TENTH = card_of_text(10)
STOCK = Method("PostgreSQL, target 100", lambda lab, c: lab.stock(c, 100))
STOCK_LARGEST = Method("PostgreSQL, target 10,000", lambda lab, c: lab.stock(c, 10_000))
SAMPLE = sample_as_large_as("row sample, default's size", DEFAULT)
SAMPLE_TENTH = sample_as_large_as("row sample, 1/10 card's size", TENTH)
MO = Method("MO", lambda _, c: mo.measure(c))
SDSL = Method("sdsl FM-index", Lab.fm_index)
GZIP = Method("gzip checkpoints", lambda _, c: checkpoints.measure(c))

CARDS = (DEFAULT, TENTH, PAPER)
METHODS = (*CARDS, STOCK, STOCK_LARGEST, SAMPLE, SAMPLE_TENTH, MO, SDSL, GZIP)
