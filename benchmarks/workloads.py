"""The six workloads for a user's column, drawn by seed and counted by a scan."""

import random
from collections.abc import Callable, Iterable

from benchmarks.columns import Column, Workload
from benchmarks.scan import count_rows, join_rows
from sscard.admin.accuracy import sample_terms
from sscard.errors import Error
from sscard.patterns.like import quote

LONGEST_TERM = 100
Draw = Callable[[list[str], int, random.Random], Iterable[str]]


def make_column(name: str, values: Iterable[str | None], count: int, seed: int) -> Column:
    """A column with up to `count` distinct patterns a workload. NULLs match nothing, so they go."""
    rows = [value for value in values if value is not None]
    filled = [row for row in rows if row.strip()]
    if not filled:
        raise Error(f"{name} has no text to search; choose another column")
    text = join_rows(rows)
    if b"\0" in text:
        raise Error(f"{name} holds a NUL character, which the baselines cannot; remove it")
    workloads = {kind: draw_workload(kind, filled, text, count, seed) for kind in _DRAWS}
    return Column(name, rows, {kind: each for kind, each in workloads.items() if each.patterns})


def draw_workload(kind: str, rows: list[str], text: bytes, count: int, seed: int) -> Workload:
    """Draw patterns from `rows`, none of them blank, and count their matches in the joined text."""
    workload = Workload()
    for pattern in draw_patterns(kind, rows, count, seed):
        matches = count_rows(text, pattern)
        if kind != "absent" or not matches:
            workload.add(pattern, matches)
    return workload


def draw_patterns(kind: str, rows: list[str], count: int, seed: int) -> list[str]:
    return list(dict.fromkeys(_DRAWS[kind](rows, count, random.Random(f"{kind} {seed}"))))


def _terms(rows: list[str], count: int, rng: random.Random) -> list[str]:
    return [term[:LONGEST_TERM] for term in sample_terms(rows, count, rng.getrandbits(32))]


def _substrings(rows: list[str], count: int, rng: random.Random) -> Iterable[str]:
    """The paper's kind. Drawing evenly from the distinct substrings makes most of them rare."""
    words = sorted({word[:LONGEST_TERM] for row in rows for word in row.split()})
    pieces = {
        word[start : start + length]
        for word in rng.sample(words, min(len(words), 100_000))
        for start in range(len(word))
        for length in range(1, 9)
    }
    return (f"%{quote(each)}%" for each in rng.sample(sorted(pieces), min(count, len(pieces))))


def _words(rows: list[str], count: int, rng: random.Random) -> Iterable[str]:
    return (f"%{quote(term)}%" for term in _terms(rows, count, rng))


def _phrases(rows: list[str], count: int, rng: random.Random) -> Iterable[str]:
    for row in rng.choices(rows, k=count):
        length = min(rng.randint(8, 20), len(row))
        start = rng.randint(0, len(row) - length)
        yield f"%{quote(row[start : start + length])}%"


def _typos(rows: list[str], count: int, rng: random.Random) -> Iterable[str]:
    for term in _terms(rows, count, rng):
        if len(term) > 1:
            at = rng.randrange(len(term) - 1)
            yield f"%{quote(term[:at] + term[at + 1] + term[at] + term[at + 2 :])}%"


def _anchored(rows: list[str], count: int, rng: random.Random) -> Iterable[str]:
    for row in rng.choices(rows, k=count):
        length = rng.randint(1, 10)
        yield rng.choice([f"{quote(row[:length])}%", f"%{quote(row[-length:])}"])


def _wildcards(rows: list[str], count: int, rng: random.Random) -> Iterable[str]:
    for row in rng.choices(rows, k=count):
        cut = rng.randint(1, len(row))
        before, after = _terms([row[:cut]], 1, rng), _terms([row[cut:]], 1, rng)
        if before and after:
            first, second = before[0], after[0]
            hole = rng.randrange(len(second))
            yield rng.choice(
                [
                    f"%{quote(first)}%{quote(second)}%",
                    f"{quote(row[: min(cut, 3)])}%{quote(second)}%",
                    f"%{quote(second[:hole])}_{quote(second[hole + 1 :])}%",
                ]
            )


_DRAWS: dict[str, Draw] = {
    "substrings": _substrings,
    "words": _words,
    "phrases": _phrases,
    "absent": _typos,
    "anchored": _anchored,
    "wildcards": _wildcards,
}
