"""The public face of a card: it takes LIKE patterns."""

from __future__ import annotations

import os

from ..card import file, options
from ..card.column import Column
from ..card.globs import fold
from ..errors import BuildError, PatternError
from .like import to_glob

# Backends import this module, and `typing` would double their first estimate's time.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from ..card.building.updates import Updater

# Every estimate asks every part.
_MAX_PARTS = 64


class Estimate:
    """How many rows match. The true count is always from `low` to `high`."""

    __slots__ = ("high", "low", "rows")

    def __init__(self, rows: float, low: int, high: int) -> None:
        self.rows = rows
        self.low = low
        self.high = high

    def __repr__(self) -> str:
        return f"Estimate(rows={self.rows!r}, low={self.low!r}, high={self.high!r})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return (self.rows, self.low, self.high) == (other.rows, other.low, other.high)

    def __hash__(self) -> int:
        return hash((self.rows, self.low, self.high))


class Card:
    """A compact index of one text column. Get one from `build` or `load`."""

    def __init__(self, column: Column) -> None:
        # The updater, once there is one, is the truth; the column is then made from it on demand.
        self._column: Column | None = column
        self._updater: Updater | None = None

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Card:
        """The card that `to_bytes` gave."""
        view = memoryview(data).cast("B")
        return cls(file.from_bytes(view if view.readonly else memoryview(bytes(view)), "the card"))

    def to_bytes(self) -> bytes:
        """What `save` writes."""
        return file.to_bytes(column_of(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the card file. An existing file is replaced only once the new one is whole."""
        file.save(column_of(self), os.fspath(path))

    @property
    def rows(self) -> int:
        """The column's rows, NULLs included."""
        column = column_of(self)
        return column.text_rows + column.nulls

    @property
    def nulls(self) -> int:
        return column_of(self).nulls

    def estimate(self, pattern: str, escape: str = "\\") -> Estimate:
        """How many rows match a LIKE pattern. An empty `escape` means none."""
        column = column_of(self)
        return Estimate(*column.count([to_glob(pattern, escape, column.options.fold_case)]))

    def estimate_many(self, patterns: Iterable[str]) -> list[float]:
        """`estimate(pattern).rows` for each pattern, but faster."""
        if isinstance(patterns, str):
            raise PatternError("estimate_many takes several patterns; for one, call estimate")
        column = column_of(self)
        likes = list(patterns)
        if column.options.fold_case:
            likes = [fold(like) if isinstance(like, str) else like for like in likes]
        return [
            column.count([to_glob(like)])[0] if rows is None else rows
            for like, rows in zip(likes, column.count_literal_likes(likes), strict=True)
        ]

    def insert(self, rows: Iterable[str | None]) -> None:
        """Add rows."""
        self._change(rows, 1)

    def delete(self, rows: Iterable[str | None]) -> None:
        """Take out rows that were built or inserted."""
        self._change(rows, -1)

    def consolidate(self, rows: Iterable[str | None] | None = None) -> None:
        """Rebuild the card as one index. Only an exact card can do without the column's rows."""
        from ..card.building.builder import build_column
        from ..card.building.updates import merged

        column = column_of(self)
        if rows is not None:
            column = build_column(rows, column.options)
        elif column.exact:
            column = Column(column.options, merged(column), column.nulls)
        elif column.changed_rows:
            raise BuildError(
                "an approximate card cannot give its rows back; pass them: consolidate(rows)"
            )
        self._column, self._updater = column, None

    def info(self) -> dict[str, Any]:
        """What the card holds and how it is stored; docs/library.md lists the keys."""
        column = column_of(self)
        limit, size = column.options.max_size, file.size_of(column.parts)
        alphabet = {character for part in column.parts for character in part.alphabet}
        return {
            "format_version": file.version_of(column.parts),
            "rows": self.rows,
            "nulls": column.nulls,
            "text_bytes": column.text_bytes,
            "mean_length": column.text_bytes / max(column.text_rows, 1),
            "alphabet": len(alphabet),
            "size": size,
            "max_size": None if limit == options.UNLIMITED else limit,
            "epsilon": max((part.epsilon for part in column.parts), default=0),
            "exact": column.exact,
            "sample_fraction": column.sample_fraction,
            "parts": len(column.parts),
            "fold_case": column.options.fold_case,
            "changed_rows": column.changed_rows,
            "needs_rebuild": column.changed_rows > 0
            and (size > column.options.max_changed_size or len(column.parts) > _MAX_PARTS),
        }

    def _change(self, rows: Iterable[str | None], sign: int) -> None:
        from ..card.building.updates import Updater

        self._updater = self._updater or Updater(column_of(self))
        self._updater.change(rows, sign)
        self._column = None


def column_of(card: Card) -> Column:
    if card._column is None:
        assert card._updater is not None
        card._column = card._updater.column()
    return card._column


def build(
    rows: Iterable[str | None],
    *,
    preset: str | None = None,
    max_size: int | None = None,
    epsilon: int | None = None,
    fold_case: bool = False,
    height: int | None = None,
    segment_size: int | None = None,
    min_triples: int | None = None,
    fit: str | None = None,
    pushup: bool | None = None,
    memory_limit: int = options.DEFAULT_MEMORY_LIMIT,
    node_budget: int = options.DEFAULT_NODE_BUDGET,
    strategy: str = "multiple",
) -> Card:
    """Build the most exact card of the rows that fits in `max_size` bytes (8 MB by default).

    The rows are read once, and None is NULL. docs/library.md describes the other options.
    """
    from ..card.building.builder import build_column

    chosen = options.choose(
        preset,
        max_size=max_size,
        epsilon=epsilon,
        fold_case=fold_case,
        height=height,
        segment_size=segment_size,
        min_triples=min_triples,
        fit=fit,
        pushup=pushup,
        memory_limit=memory_limit,
        node_budget=node_budget,
        strategy=strategy,
    )
    return Card(build_column(rows, chosen))


def load(path: str | os.PathLike[str]) -> Card:
    """Open a card file. It is mapped, not copied, so processes share it."""
    return Card(file.load(os.fspath(path)))
