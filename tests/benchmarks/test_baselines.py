"""Each baseline against true counts, so that a card never wins against a broken rival."""

from collections import Counter, defaultdict

import pytest

from benchmarks.methods import checkpoints, mo, postgres, sample, sdsl
from benchmarks.methods.result import UnavailableError
from benchmarks.scan import count_rows, join_rows
from benchmarks.server import load_table
from benchmarks.workloads import make_column


def occurrences(rows, pattern):
    string = pattern[1:-1].replace("\\\\", "\0").replace("\\", "").replace("\0", "\\")
    return sum(
        row.startswith(string, at) for row in rows if string in row for at in range(len(row))
    )


def assert_counts_occurrences(result, column):
    assert set(result.answers) == set(column.workloads) - {"wildcards"}
    for kind in ("substrings", "words", "phrases", "absent"):
        answers = result.answers[kind]
        expected = [occurrences(column.rows, pattern) for pattern in answers.workload.patterns]
        assert list(answers.estimates) == expected
    assert result.answers["anchored"].summary.max == 1


def test_truth_is_that_of_postgresql(column, db):
    load_table(db, "t", column.rows)
    cases = [
        pair for w in column.workloads.values() for pair in zip(w.patterns, w.truth, strict=True)
    ]
    text = join_rows(column.rows)
    edges = ["", "%", "%%", "_", "__%", "%_", "two_lines", "%\\%", "%\\\\%", "_e%", column.rows[1]]
    cases += [(pattern, count_rows(text, pattern)) for pattern in edges]
    for pattern, truth in cases:
        [(rows,)] = db.execute("SELECT count(*) FROM t WHERE value LIKE %s", [pattern])
        assert truth == rows, pattern


def test_workloads_follow_the_seed(rows):
    first, again, other = (make_column("c", rows, 30, seed).workloads for seed in (1, 1, 2))
    assert first == again
    assert len(first) == 6
    for kind, workload in first.items():
        assert workload != other[kind]
        assert all((truth == 0) == (kind == "absent") for truth in workload.truth)


def test_postgresql_gains_from_a_higher_target(column, db):
    usual, largest = (postgres.measure(column, db, target) for target in (100, 10_000))
    assert usual.size < largest.size
    assert largest.answers["words"].summary.mean < 1.1 < usual.answers["words"].summary.mean


def test_sample_of_every_row_is_exact(column):
    result = sample.measure(column, column.text_bytes, seed=0)
    assert [answers.summary.max for answers in result.answers.values()] == [1] * 6


def test_sample_keeps_to_its_size_and_scales_up(column):
    size = column.text_bytes // 4
    result = sample.measure(column, size, seed=0)
    words = result.answers["words"]
    assert 0.99 * size < result.size <= size
    assert sum(words.estimates) == pytest.approx(sum(words.workload.truth), rel=0.1)


def test_gzip_checkpoints_count_occurrences(column):
    assert_counts_occurrences(checkpoints.measure(column), column)


def test_sdsl_counts_occurrences(column, tmp_path):
    try:
        driver = sdsl.compile_driver(tmp_path)
    except UnavailableError as error:
        if "No such file" not in str(error) and "there is no" not in str(error):
            raise
        pytest.skip(f"sdsl: {error}")
    assert_counts_occurrences(sdsl.measure(column, driver), column)


def test_mo_keeps_the_commonest_nodes_with_true_counts(rows):
    rows = rows[:300]
    in_rows, followers = Counter(), defaultdict(set)
    for number, row in enumerate(rows):
        spans = [(i, j) for i in range(len(row)) for j in range(i + 1, len(row) + 1)]
        in_rows.update({row[i:j] for i, j in spans})
        for i, j in spans:
            followers[row[i:j]].add(row[j : j + 1] or number)
    branches = [string for string, after in followers.items() if len(after) > 1]
    budget = 0.02 * (len(branches) + sum(map(len, rows)))

    def nodes_above(threshold):
        return sum(in_rows[string] > threshold for string in branches)

    tree = mo.PrunedTree(rows)
    assert tree.counts == {"": 300} | {s: n for s, n in in_rows.items() if n > tree.threshold}
    assert tree.nodes == nodes_above(tree.threshold) <= budget < nodes_above(tree.threshold - 1)
    assert all(tree.estimate(s) == pytest.approx(n) for s, n in tree.counts.items())


def test_mo_chains_overlaps():
    tree = mo.PrunedTree(["abc"] * 6 + ["bcd"] * 4 + ["bc"] * 2, share=1)
    assert tree.estimate("abcd") == pytest.approx(6 * 4 / 12)
