"""Runs PostgreSQL's own regression and isolation suites, and says how two outputs differ."""

import re
import shutil
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

from sscard.admin.host.programs import run
from sscard.admin.host.source import source_tree

CARDS = Path(__file__).with_name("cards_everywhere.sql").read_text()
_OUR_OBJECTS = """
SELECT unnest(ARRAY[oid::text, relname])
FROM pg_class WHERE relnamespace = to_regnamespace('sscard')
UNION SELECT proname FROM pg_proc WHERE pronamespace = to_regnamespace('sscard')
"""
# Each permutation builds its cards anew.
_MOST_PERMUTATIONS_WITH_CARDS = 8


@dataclass(frozen=True)
class Suite:
    folder: str
    driver: str
    schedule: str
    database: str


REGRESSION = Suite("regress", "pg_regress", "parallel_schedule", "regression")
ISOLATION = Suite("isolation", "pg_isolation_regress", "isolation_schedule", "isolation_regression")


@dataclass(frozen=True)
class Outcome:
    outputs: dict[str, str]
    failed: set[str]
    our_objects: set[str]


def run_suite(server, suite, *, cards=False):
    release = re.search(r"\d[\w.]*", server.installation.version)[0]
    tests = source_tree(server.major, release) / "src/test"
    folder = shutil.copytree(tests / suite.folder, server.scratch / suite.folder)
    options = [f"--bindir={server.bindir}", f"--dlpath={server.pkglibdir}"]
    if suite is REGRESSION:
        server.install_module(folder / "regress.c")
    if cards:
        (_add_cards_between_groups if suite is REGRESSION else _add_cards_to_setups)(folder)
        options += ["--load-extension=plpython3u", "--load-extension=sscard"]
    run("chown", "-R", f"--reference={server.scratch}", folder)

    driver = server.installation.pgxs.parents[1] / "test" / suite.folder / suite.driver
    done = server.run(driver, *options, f"--schedule={suite.schedule}", cwd=folder, check=False)
    assert done.returncode in (0, 1), done.stdout + done.stderr
    outputs = {
        path.stem: path.read_text(errors="replace").replace(str(server.home), "HOME")
        for path in folder.glob("results/*.out")
    }
    differences = folder / "regression.diffs"
    text = differences.read_text(errors="replace") if differences.exists() else ""
    failed = set(re.findall(r"^\+\+\+ .*/results/(\S+)\.out", text, re.M))
    our_objects = server.run("psql", "-XAtc", _OUR_OBJECTS, suite.database).stdout.split()
    return Outcome(outputs, failed, set(our_objects))


def _add_cards_between_groups(folder):
    schedule = folder / REGRESSION.schedule
    schedule.write_text(re.sub(r"(?m)^test: .*", r"\g<0>\ntest: cards", schedule.read_text()))
    for name in ("sql/cards.sql", "expected/cards.out"):
        (folder / name).write_text(CARDS)


def _add_cards_to_setups(folder):
    # A brace would end the block.
    block = "setup {\n" + re.sub(r"'\{(.*)\}'", r"string_to_array('\1', ',')", CARDS) + "}\n"
    for path in folder.glob("specs/*.spec"):
        spec = path.read_text()
        if 0 < len(re.findall(r"(?m)^permutation", spec)) <= _MOST_PERMUTATIONS_WITH_CARDS:
            end = re.search(r"(?m)^(teardown|session)\b", spec).start()
            path.write_text(spec[:end] + block + spec[end:])


def excuses(ours, stock, our_objects):
    """The allowed kinds of difference between two outputs, or None if there is more than those."""
    blurs = {
        "a plan": _blur_plan,
        "our objects in a listing": partial(_blur_objects, our_objects),
        "the order of rows": _blur_order,
    }

    def same(kinds):
        sides = [output.split("\n\n") for output in (ours, stock)]
        for kind in kinds:
            sides = [list(map(blurs[kind], paragraphs)) for paragraphs in sides]
        return sides[0] == sides[1]

    choices = (kinds for size in range(1, len(blurs) + 1) for kinds in combinations(blurs, size))
    return next(filter(same, choices), None)


def _blur_plan(paragraph):
    return re.sub(r"(?ms)^ *QUERY PLAN *\n-+\n.*", "QUERY PLAN", paragraph)


def _blur_order(paragraph):
    query, *table = re.split(r"(?m)^-[-+]*\n", paragraph, maxsplit=1)
    if re.search(r"(?i)order\s+by", query):
        return paragraph
    return "\n".join([query, *sorted("".join(table).splitlines())])


def _blur_objects(our_objects, paragraph):
    kept = []
    for line in paragraph.splitlines():
        cells = [cell.strip() for cell in line.split("|")]
        ours = re.search(r"sscard|plpython|^\(\d+ rows?\)$|^Statistics objects:$", line)
        if re.match("ERROR|WARNING|FATAL", line) or not (ours or our_objects.intersection(cells)):
            # A longer name widens its table, too.
            kept.append(re.sub("-+", "-", "|".join(cells)))
    return "\n".join(kept)
