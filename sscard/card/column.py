"""Everything that a card knows of its column: the parts, and the rows that are in none."""

from __future__ import annotations

from . import _kernel, wildcards
from .options import Options
from .part import BUILT, Part


class Column:
    def __init__(
        self,
        options: Options,
        parts: list[Part],
        nulls: int,
        unsampled: int = 0,  # rows that a sampled build left out
        changed_rows: int = 0,
    ) -> None:
        self.options = options
        self.parts = parts
        self.nulls = nulls
        self.unsampled = unsampled
        self.changed_rows = changed_rows

        sampled = sum(part.rows for part in parts if part.role == BUILT)
        self.sample_fraction = sampled / (sampled + unsampled) if sampled else 1.0
        self.text_rows = max(sum(part.sign * part.rows for part in parts) + unsampled, 0)
        self._sum = _kernel.Sum(tuple((part.index, part.role) for part in parts), unsampled)

    @property
    def exact(self) -> bool:
        return not self.unsampled and not any(part.epsilon for part in self.parts)

    @property
    def text_bytes(self) -> int:
        built = sum(part.sign * part.text_bytes for part in self.parts if not part.is_change)
        changed = sum(part.sign * part.text_bytes for part in self.parts if part.is_change)
        return max(round(built / self.sample_fraction + changed), 0)

    def count(self, globs: list[bytes]) -> tuple[float, int, int]:
        """The rows that match every glob: an estimate, and bounds that hold."""
        literal = self._sum.count(globs[0]) if len(globs) == 1 else None
        return literal or self._sum.total([wildcards.count(part, globs) for part in self.parts])

    def count_literal(self, glob: bytes) -> float | None:
        """`count`'s estimate, where one call of the kernel gives it: the planner's quick way."""
        return self._sum.count_each([glob])[0]

    def count_literal_likes(self, patterns: list[str]) -> list[float | None]:
        """The same for LIKE patterns, which the kernel reads itself."""
        return self._sum.count_likes(patterns)

    def count_each(self, globs: list[bytes]) -> list[float]:
        """The estimates that `count` gives for each glob alone."""
        return [
            self.count([glob])[0] if rows is None else rows
            for glob, rows in zip(globs, self._sum.count_each(globs), strict=True)
        ]
