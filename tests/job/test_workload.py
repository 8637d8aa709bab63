"""A small part of job_queries/, on made-up films."""

import json
import random

import pytest

from benchmarks import search_queries
from sscard.job.progress import silent
from sscard.job.shapes import draw_terms
from tests.job.films import write_films

WORKLOAD = search_queries.WORKLOAD
SHAPES = len(list(WORKLOAD.glob("*.sql")))


def test_terms_are_seeded_and_run_from_common_to_absent():
    vocabulary = [f"w{rank}x" for rank in range(10_000)]
    terms = draw_terms(vocabulary, 25, random.Random(0))
    assert terms == draw_terms(vocabulary, 25, random.Random(0))
    assert terms != draw_terms(vocabulary, 25, random.Random(1))
    ranks = sorted(vocabulary.index(term) for term in set(terms) if term in vocabulary)
    assert (len(set(terms)), len(ranks)) == (25, 22)
    assert ranks[0] == 0 and 30 < ranks[11] < 300 and ranks[-1] > 5000


def test_a_tiny_vocabulary_still_fills_a_shape():
    assert len(draw_terms(["one"], 25, random.Random(0))) == 25


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    return write_films(tmp_path_factory.mktemp("data") / "films", count=1000)


def test_every_shape_runs_with_equal_results_and_true_estimates(job, module_dsn, films, tmp_path):
    job("load", "-d", module_dsn, "--data", films)
    flags = ["--out", tmp_path / "out", "--terms", 3, "--runs", 1, "--json"]
    code, output, _ = job("run", "-d", module_dsn, "--queries", WORKLOAD, *flags)
    results = json.loads(output)
    assert code == 0
    assert len({query["sql"] for query in results["queries"]}) == 3 * SHAPES >= 30
    for query in results["queries"]:
        assert query["answers"] == "equal"
        assert any(predicate["true_rows"] for predicate in query["predicates"])
    assert results["summary"]["SSCard"]["q_error"]["mean"] < 1.05
    assert results["summary"]["SSCard"]["unchanged"] < 3 * SHAPES


def test_shapes_without_their_tables_say_what_to_do(job, dsn, tmp_path):
    code, _, message = job("run", "-d", dsn, "--queries", WORKLOAD, "--out", tmp_path / "out")
    assert code == 1
    assert "sscard job load" in message


def test_the_benchmark_times_every_query_in_every_mode(module_dsn, films):
    cells = search_queries.measure(module_dsn, films, terms=1, samples=1, report=silent)
    assert len({(cell.indexes, cell.query, cell.mode) for cell in cells}) == 2 * SHAPES * 5
    assert len(search_queries.shapes_table(cells).splitlines()) == 2 + SHAPES


@pytest.mark.parametrize(("times", "expected"), [((1, 45), "2.19"), ((2.5, 5), "0.36")])
def test_the_benchmarks_totals(times, expected):
    modes = {"PostgreSQL": (1, 20), "SSCard, priced": times, "TrueCard, priced": times}
    cells = [
        search_queries.Cell(indexes, 0, str(query), mode, mode if query else "same", time)
        for indexes in search_queries.INDEXES
        for mode, both in modes.items()
        for query, time in enumerate(both)
    ]
    row = search_queries.totals_table(cells).splitlines()[3].strip("| ").split(" | ")
    assert (row[4], row[6], row[7]) == (expected, "50.0%", "50.0%")
