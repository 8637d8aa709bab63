"""SQLsmith's random statements crash nothing, and meet no internal error that stock does not."""

import os
import re
import subprocess
from collections import Counter
from random import Random

from tests.neighbours import unpacked
from tests.postgres.sessions import Session

QUERIES = int(os.environ.get("QUERIES") or 100_000)
TIMEOUT = "57014"
PATTERNS = ("%amber%", "%a%b%", "walnut", "^p|c$", "%", "", "(", "\\")
# SQLsmith reads its choices from this copy. With polymorphic ones, five statements in six would
# not get past the parser.
MENU = r"""
CREATE DATABASE menu TEMPLATE postgres;
\connect menu
CREATE TEMP TABLE vague AS SELECT oid FROM pg_type WHERE typname LIKE 'any_%';
DELETE FROM pg_proc USING vague
WHERE vague.oid = ANY (proargtypes::oid[] || prorettype) AND proname !~ '^(unnest|array_(in|out))$';
DELETE FROM pg_operator USING vague WHERE vague.oid IN (oprleft, oprright);
"""


def test_sqlsmith(load, seed):
    server = load(rows=300)
    server.run("psql", "-X", "-v", "ON_ERROR_STOP=1", "template1", input=MENU)
    on, off = (Session(server, enabled, timeout="100ms") for enabled in ("on", "off"))
    random, findings, shared, seen = Random(seed), [], set(), Counter()
    for statement in statements(server, seed):
        script = ("SET LOCAL ROLE keeper", with_searches(repeatable(statement), random))
        if "sscard.stats" in statement:
            # That view counts the writes that its own session has yet to report.
            for session in on, off:
                session.ask("SELECT pg_stat_force_next_flush()")
        ours = on.ask(*script)
        seen[(ours.sqlstate or "00")[:2]] += 1
        if alarms(ours):
            stock = off.ask(*script)
            if stock.sqlstate != TIMEOUT and (new := alarms(ours) - alarms(stock)):
                findings.append(f"{new}\n{script[1]}")
            else:
                shared |= alarms(ours)
    print("Warnings and internal errors that come with SSCard off too:", sorted(shared))
    print("Statements by the class of their SQLSTATE:", dict(seen.most_common()))
    assert not findings, "\n".join([f"{len(findings)} found:", *sorted(findings, key=len)[:5]])
    assert seen.total() == QUERIES
    assert seen["00"] > QUERIES / 3
    assert not server.crashes()


def alarms(answer):
    is_internal = (answer.sqlstate or "").startswith("XX")
    return {*answer.warnings, *([answer.message] if is_internal else [])}


def statements(server, seed):
    root = unpacked("sqlsmith")
    options = ("--dry-run", "--exclude-catalog", f"--seed={seed}", f"--max-queries={QUERIES}")
    target = f"{server.dsn} dbname=menu options=-crole=keeper"
    command = (root / "usr/bin/sqlsmith", f"--target={target}", *options)
    environment = {"LD_LIBRARY_PATH": str(root / "libraries")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as smith:
        lines = []
        for line in smith.stdout:
            lines.append(line)
            if line.endswith(";\n"):
                yield "".join(lines)
                lines.clear()


def repeatable(statement):
    """Or the two sessions would see different rows."""
    return re.sub(r"tablesample \w+ \([\d.]+\)", r"\g<0> repeatable (1)", statement)


def with_searches(statement, random):
    """SQLsmith's only text is NULL, and it seldom picks LIKE from among all the operators."""

    def pattern():
        return f"'{random.choice(PATTERNS)}'::text"

    def search(match):
        operator = random.choice(["LIKE", "ILIKE", "NOT LIKE", "~"])
        return f"{match[1]} {operator} {pattern()}"

    statement = re.sub(r"cast\(null as text\)", lambda _: pattern(), statement)
    return re.sub(r"(\w+\.(?:label|slug|remark|code|handle)) is (?:not )?NULL", search, statement)
