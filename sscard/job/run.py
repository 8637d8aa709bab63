"""A whole run: from a folder of queries to the files in the output folder."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psycopg

from sscard.admin.cards import require_extension
from sscard.admin.connection import Connection, server_message
from sscard.errors import Error
from sscard.job import paper
from sscard.job.cards import build_missing_cards
from sscard.job.estimates import Estimates, read_estimates, write_predicates
from sscard.job.experiment import Experiment, may_inject
from sscard.job.predicates import Predicate, find_predicates
from sscard.job.progress import Report
from sscard.job.queries import Query, read_queries
from sscard.job.report import write_report
from sscard.job.results import Journal, Outcome
from sscard.job.session import SSCARD_MODE, connect_read_only, planning_with
from sscard.job.shapes import expand_shapes
from sscard.job.summary import summarize

JOB_QUERIES = "https://github.com/gregrahn/join-order-benchmark/archive/refs/heads/master.tar.gz"

_SETTINGS = [
    "server_version",
    "jit",
    "max_parallel_workers_per_gather",
    "random_page_cost",
    "shared_buffers",
    "work_mem",
    "sscard.price_matches",
]


@dataclass(frozen=True)
class Options:
    queries: str
    estimates: Sequence[Path]
    encoding: str | None
    paper: bool
    runs: int
    timeout: float
    terms: int
    seed: int


def run(dsn: str, options: Options, out: Path, report: Report) -> Outcome:
    """Measure a workload, and write results.json, report.html and predicates.csv to `out`."""
    others = read_estimates(options.estimates, options.encoding)
    with connect_read_only(dsn, options.timeout) as connection:
        require_extension(connection)
        if others and not may_inject(connection):
            raise Error("only a superuser may inject estimates. Connect as one, with -U.")
        outcome = Outcome()
        queries = _read_workload(connection, options, outcome, report)
        out.mkdir(parents=True, exist_ok=True)

        searches = _find_searches(connection, queries, outcome)
        predicates = [predicate for found in searches.values() for predicate in found]
        outcome.notes += _note_gaps(others, predicates)
        outcome.notes += build_missing_cards(dsn, predicates, report)

        experiment = Experiment(connection, options.runs, options.timeout, others)
        searches = _find_searches(connection, list(searches), outcome)
        _measure(connection, experiment, searches, Journal(out / "journal.jsonl"), outcome, report)
        outcome.setup = _describe_setup(connection, options)
    outcome.summary = {mode: summarize(outcome.queries, mode) for mode in experiment.modes}
    outcome.save(out / "results.json")
    write_predicates(out / "predicates.csv", outcome.queries)
    write_report(out / "report.html", outcome)
    return outcome


def _read_workload(
    connection: Connection, options: Options, outcome: Outcome, report: Report
) -> list[Query]:
    queries = read_queries(options.queries, options.encoding, outcome, report)
    queries = list(expand_shapes(connection, queries, options.terms, options.seed))
    if options.paper:
        total, queries = len(queries), _rewrite(connection, queries)
        if not queries:
            raise Error("--paper keeps only queries with a LIKE, and none has one. Leave it out.")
        outcome.notes.append(f"The paper's rewrite kept the {len(queries)} of {total} with a LIKE.")
    return queries


def _rewrite(connection: Connection, queries: list[Query]) -> list[Query]:
    @cache
    def columns_of(table: str) -> list[str]:
        query = "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(%s)"
        return [name for (name,) in connection.execute(query, [table])]

    rewritten = ((query.name, paper.rewrite(query.sql, columns_of)) for query in queries)
    return [Query(name, text) for name, text in rewritten if text]


def _find_searches(
    connection: Connection, queries: list[Query], outcome: Outcome
) -> dict[Query, list[Predicate]]:
    searches = {}
    for query in queries:
        with _noting_failure(connection, query, outcome):
            searches[query] = find_predicates(connection, query.sql)
    return searches


def _note_gaps(others: dict[str, Estimates], predicates: list[Predicate]) -> Iterator[str]:
    keys = {predicate.key for predicate in predicates}
    for name, estimates in others.items():
        missing = keys - estimates.keys()
        if keys and missing == keys:
            raise Error(
                f"the estimates of {name} are for none of these queries' predicates."
                " Take the table and predicate columns from the predicates.csv of a run."
            )
        if missing:
            yield f"{name} lacks {len(missing)} of {len(keys)} predicates; they got stock's rows."


def _measure(
    connection: Connection,
    experiment: Experiment,
    searches: dict[Query, list[Predicate]],
    journal: Journal,
    outcome: Outcome,
    report: Report,
) -> None:
    resumed = 0
    for done, (query, predicates) in enumerate(searches.items()):
        report("timing queries", done, len(searches))
        with _noting_failure(connection, query, outcome):
            key = experiment.key(query, predicates)
            if result := journal.get(key):
                resumed += 1
            else:
                result = experiment.measure(query, predicates)
                journal.add(key, result)
            outcome.queries.append(result)
    if not outcome.queries:
        name, cause = next(iter(outcome.failed.items()))
        raise Error(f"no query ran. The first to fail was {name}: {cause}")
    if resumed:
        outcome.notes.append(
            f"Resumed: {resumed} of {len(searches)} queries were timed by an earlier run."
            " To time them again, delete journal.jsonl."
        )
    if not may_inject(connection):
        outcome.notes.append("TrueCard was left out: only a superuser may inject counts.")


@contextmanager
def _noting_failure(connection: Connection, query: Query, outcome: Outcome) -> Iterator[None]:
    """One query's error does not end the run, unless the connection is gone."""
    try:
        yield
    except psycopg.DatabaseError as error:
        if connection.closed:
            raise
        outcome.failed[query.name] = server_message(error)


def _describe_setup(connection: Connection, options: Options) -> dict[str, object]:
    with planning_with(connection, SSCARD_MODE):
        query = "SELECT name, current_setting(name, true) FROM unnest(%s::text[]) AS name"
        settings: dict[str, str] = dict(connection.execute(query, [_SETTINGS]))
    return {
        "database": connection.info.dbname,
        "queries": options.queries,
        "paper": options.paper,
        "runs": options.runs,
        "timeout_seconds": options.timeout,
        **settings,
    }
