"""Everything that a card knows of its column: the parts, and the rows that are in none."""

from __future__ import annotations

from . import wildcards
from .globs import is_literal
from .options import Options
from .part import BUILT, Part

# Steps of backward search for one glob, over all parts: about a millisecond.
_SEARCH_EFFORT = 12_000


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
        self.weights = [
            1 / self.sample_fraction if part.role == BUILT else part.sign for part in parts
        ]
        self.text_rows = max(sum(part.sign * part.rows for part in parts) + unsampled, 0)
        self._effort = _SEARCH_EFFORT // max(len(parts), 1)
        self._sole = parts[0] if self.weights == [1] else None

    @property
    def exact(self) -> bool:
        return not self.unsampled and not any(part.epsilon for part in self.parts)

    @property
    def text_bytes(self) -> int:
        sizes = zip(self.parts, self.weights, strict=True)
        return max(round(sum(weight * part.text_bytes for part, weight in sizes)), 0)

    def count(self, globs: list[bytes]) -> tuple[float, int, int]:
        """The rows that match every glob: an estimate, and bounds that hold."""
        literal = len(globs) == 1 and is_literal(globs[0])
        rows, low, high = 0.0, 0.0, float(self.unsampled)
        for part, weight in zip(self.parts, self.weights, strict=True):
            found = (
                part.index.count(globs[0], self._effort)
                if literal
                else wildcards.count(part, globs)
            )
            rows += weight * found[0]
            low += found[1] if weight > 0 else -found[2]
            high += found[2] if weight > 0 else -found[1]
        if self.unsampled:
            # What a sample misses is rare, but may well be there.
            rows = max(rows, 0.5 / self.sample_fraction)
        high = max(min(high, self.text_rows), 0)
        low = min(max(low, 0), high)
        return float(min(max(rows, low), high)), int(low), int(high)

    def count_literal(self, glob: bytes) -> float | None:
        """`count`'s estimate, where one call of the kernel gives it: the planner's quick way."""
        return self._sole.index.count_literals([glob], self._effort)[0] if self._sole else None

    def count_each(self, globs: list[bytes]) -> list[float]:
        """The estimates that `count` gives for each glob alone."""
        if self._sole is None:
            return [self.count([glob])[0] for glob in globs]
        counts = self._sole.index.count_literals(globs, self._effort)
        return [
            self.count([glob])[0] if rows is None else rows
            for glob, rows in zip(globs, counts, strict=True)
        ]
