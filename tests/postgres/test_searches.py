"""A search gives the same rows, or the same error, with SSCard on and off."""

import os
from collections import Counter

from tests.postgres.searches import Generator
from tests.postgres.sessions import Session

SEARCHES = int(os.environ.get("SEARCHES") or 20_000)


def test_searches(load, seed):
    server = load(rows=4000)
    on, off = (Session(server, enabled, timeout="60s") for enabled in ("on", "off"))
    generator, findings, seen = Generator(seed), [], Counter()
    for number in range(SEARCHES):
        search = generator.search()
        ours, stock = (session.ask(*search.setup, search.query) for session in (on, off))
        if fault := compare(search, ours, stock, off):
            findings.append(f"{fault}\n  {search}")
        seen[
            f"error {stock.sqlstate}" if stock.sqlstate else "rows" if stock.rows else "no rows"
        ] += 1
        if number % 10 == 0 and search.query.startswith(("SELECT", "EXECUTE")):
            explain = f"EXPLAIN (COSTS OFF) {search.query}"
            plans = [session.ask(*search.setup, explain).rows for session in (on, off)]
            seen["same plan" if plans[0] == plans[1] else "another plan"] += 1
    print(dict(seen))
    assert not findings, "\n".join([f"{len(findings)} differ:", *sorted(findings, key=len)[:20]])
    assert seen["rows"] > SEARCHES / 3
    assert seen["another plan"] > seen["same plan"] / 20
    assert not server.crashes()


def compare(search, ours, stock, off):
    if ours.warnings != stock.warnings:
        return f"warns: {ours.warnings}"
    if ours.sqlstate != stock.sqlstate:
        return f"on: {ours.message or 'rows'}; off: {stock.message or 'rows'}"
    if search.superset and not ours.sqlstate:
        allowed = off.ask(search.superset)
        same_keys = [row[0] for row in ours.rows] == [row[0] for row in stock.rows]
        same = same_keys and (allowed.sqlstate or Counter(ours.rows) <= Counter(allowed.rows))
    else:
        arrange = list if search.ordered else Counter
        same = arrange(ours.rows) == arrange(stock.rows)
    return None if same else f"on: {ours.rows[:5]}; off: {stock.rows[:5]}"
