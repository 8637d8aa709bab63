"""`python -m benchmarks`, as a user runs it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.__main__ import STUDIES
from benchmarks.server import load_table


def bench(out, *arguments):
    """Run with no C++ compiler, which is quicker and shows a baseline's absence."""
    return subprocess.run(
        [sys.executable, "-m", "benchmarks", *arguments, "--out", out, "--patterns", "40"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"CXX": "no-such-compiler"},
        capture_output=True,
        text=True,
    )


def cells(markdown, label):
    return re.search(rf"^\| {re.escape(label)} \| (.*) \|$", markdown, re.MULTILINE)[1].split(" | ")


def test_every_study_of_a_file(rows, tmp_path):
    file = tmp_path / "rows.csv"
    file.write_text("id,name\n" + "".join(f"{n},{row}\n" for n, row in enumerate(rows)), "utf-8")
    done = bench(tmp_path, "--file", file, "--column", "name")
    assert done.returncode == 0, done.stderr

    assert {path.stem for path in tmp_path.glob("*.md")} == set(STUDIES) - {"quoted", "scale"}
    assert (tmp_path / "tradeoff.png").read_bytes().startswith(b"\x89PNG")
    compared = (tmp_path / "compare.md").read_text("utf-8")
    assert float(cells(compared, "SSCard, default")[0]) <= 1.05
    assert float(cells(compared, "PostgreSQL, target 100")[0]) > 1.05
    assert "apt-get install g++ libsdsl-dev" in compared
    assert cells(done.stdout, "these cards: true counts outside low..high")[1] == "0"
    assert "True counts outside a card's bounds: 0." in compared
    assert 0 < float(cells((tmp_path / "costs.md").read_text("utf-8"), "rows.csv")[3]) < 2


def test_a_table(rows, dsn, db, tmp_path):
    load_table(db, "My rows", [*rows, None])
    done = bench(tmp_path, "pushup", "-d", dsn, "-t", '"My rows"(value)')
    assert done.returncode == 0, done.stderr
    assert '## "My rows"(value)' in (tmp_path / "pushup.md").read_text("utf-8")


def test_mistakes_get_one_message(tmp_path):
    (tmp_path / "blank.txt").write_text(" \n")
    for arguments, message in (
        (["--data", tmp_path], "Pass --data, or your own --file or --table"),
        (["--file", tmp_path / "blank.txt"], "has no text to search"),
        (["everything"], "expected one of compare, "),
    ):
        done = bench(tmp_path, *arguments)
        assert done.returncode
        assert message in done.stderr
        assert "Traceback" not in done.stderr


def test_docs_page_is_rewritten_block_by_block(tmp_path):
    page = Path(shutil.copy(report.DOCS_PAGE, tmp_path))
    published = list(filter(report.is_published, STUDIES))
    assert {"compare", "costs", "scale"} <= set(published)
    for name in published:
        report.publish(name, report.Report(f"figures of {name}", {}), page)
    text = page.read_text("utf-8")
    assert all(
        f"<!-- {name} -->\nfigures of {name}\n<!-- /{name} -->" in text for name in published
    )
    assert re.findall("^#.*", text, re.M) == re.findall("^#.*", report.DOCS_PAGE.read_text(), re.M)
