"""Several patterns on one column, which are seldom independent."""

from __future__ import annotations

from ..card.globs import ANY_RUN, implies, is_literal
from .card import Card, column_of
from .like import to_glob

# Comparing every pair of more patterns than this would take too long.
_MAX_COMPARED = 24


def estimate_all(card: Card, patterns: list[str]) -> float:
    """The rows that match every pattern."""
    column = column_of(card)
    globs = _distinct(card, patterns)
    if len(globs) <= _MAX_COMPARED:
        globs = _pruned(globs, keep_narrow=True)
    return column.count(globs[:_MAX_COMPARED] or [ANY_RUN])[0]


def estimate_any(card: Card, patterns: list[str]) -> float:
    """The rows that match at least one pattern."""
    column = column_of(card)
    globs = _distinct(card, patterns)
    if len(globs) <= _MAX_COMPARED:
        globs = _pruned(globs, keep_narrow=False)
    counts = column.count_each(globs)
    if not any(counts):
        return 0.0
    if len(globs) == 2:
        union = sum(counts) - column.count(globs)[0]
    else:
        union = _independent_union(globs, counts, column.text_rows)
    return min(max(union, *counts), column.text_rows)


def _distinct(card: Card, patterns: list[str]) -> list[bytes]:
    fold_case = column_of(card).options.fold_case
    return list(dict.fromkeys(to_glob(pattern, fold_case=fold_case) for pattern in patterns))


def _pruned(globs: list[bytes], keep_narrow: bool) -> list[bytes]:
    """Of two globs where one implies the other, only one matters."""

    def settles(one: bytes, other: bytes) -> bool:
        return implies(one, other) if keep_narrow else implies(other, one)

    kept: list[bytes] = []
    for glob in globs:
        if not any(settles(other, glob) for other in kept):
            kept = [other for other in kept if not settles(glob, other)] + [glob]
    return kept


def _independent_union(globs: list[bytes], counts: list[float], rows: int) -> float:
    # A row has only one start and one end, so prefixes exclude each other, as do suffixes.
    prefixes = suffixes = 0.0
    missed = 1.0
    for glob, count in zip(globs, counts, strict=True):
        if is_literal(glob) and not glob.startswith(ANY_RUN):
            prefixes += count
        elif is_literal(glob) and not glob.endswith(ANY_RUN):
            suffixes += count
        else:
            missed *= 1 - count / rows
    missed *= max(1 - prefixes / rows, 0) * max(1 - suffixes / rows, 0)
    return rows * (1 - missed)
