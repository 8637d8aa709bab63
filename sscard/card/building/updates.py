"""Inserts and deletes (the paper's section 5.2).

Changed rows first go to the insert tree and the delete tree. Each is a small exact part: a
whole suffix tree in compressed form, with a node of the budget for each suffix. When the trees
are full, their rows become lasting parts, which the strategy merges at once or later.
"""

from collections import Counter
from collections.abc import Iterable

from ...errors import BuildError
from .. import file
from ..column import Column
from ..globs import ROW_END, decode
from ..options import UNLIMITED, Options
from ..part import DELETE_TREE, DELETED, INSERT_TREE, INSERTED, Part
from .builder import build_parts
from .spool import Spool

# Every estimate asks every part, so past this many added ones they are merged.
_MAX_ADDED_PARTS = 8


class Updater:
    """A column with changes. The trees are built only when it is next read."""

    def __init__(self, column: Column, *, keep_built: bool = False) -> None:
        """With `keep_built`, the built parts stay as they are: places or views depend on them."""
        self._keep_built = keep_built
        self._options = column.options
        self._nulls = column.nulls
        self._unsampled = column.unsampled
        self._changed_rows = column.changed_rows
        self._parts: list[Part] = []
        # Inserted rows count upwards and deleted ones downwards, so that they cancel out.
        self._pending: Counter[bytes] = Counter()
        self._nodes = 0
        for part in column.parts:
            if part.role in (INSERT_TREE, DELETE_TREE):
                self._hold(part.read_rows(), part.sign)
            else:
                self._parts.append(part)

    def change(self, rows: Iterable[str | None], sign: int) -> None:
        """Insert rows, or with a sign of -1 delete them. An error leaves all as it was."""
        with Spool() as changed:
            changed.add_text(rows, self._options.fold_case)
            count = changed.rows + changed.nulls
            if sign < 0:
                self._check_held(changed)
            if self._nodes + changed.size <= self._options.node_budget:
                for chunk in changed.chunks():
                    self._hold(chunk.split(ROW_END)[:-1], sign)
            else:
                self._parts = self._flushed(changed, sign)
                self._pending, self._nodes = Counter(), 0
            self._nulls += sign * changed.nulls
            self._changed_rows += count

    def column(self) -> Column:
        trees = []
        for sign, role in (1, INSERT_TREE), (-1, DELETE_TREE):
            with Spool() as rows:
                rows.add(self._pending_rows(sign))
                trees += build_parts(rows, _exact(self._options), UNLIMITED, role)
        return self._column(self._parts + trees)

    def _column(self, parts: list[Part]) -> Column:
        return Column(self._options, parts, self._nulls, self._unsampled, self._changed_rows)

    def _hold(self, rows: list[bytes], sign: int) -> None:
        for row in rows:
            growth = 1 if self._pending[row] * sign >= 0 else -1
            self._nodes += growth * (len(row) + 1)
            self._pending[row] += sign
            if not self._pending[row]:
                del self._pending[row]

    def _pending_rows(self, sign: int) -> list[bytes]:
        return [row for row, count in self._pending.items() for _ in range(count * sign)]

    def _check_held(self, deleted: Spool) -> None:
        """Deleting a row that is not there would make every bound false."""
        column = self._column(self._parts)
        remedy = "delete only rows that were built or inserted; nothing was deleted"
        if deleted.nulls > self._nulls:
            raise BuildError(f"the card holds only {self._nulls} NULLs; {remedy}")
        held = column.text_rows + self._pending.total()
        if deleted.rows > held:
            raise BuildError(f"the card holds only {held} rows of text; {remedy}")
        if not column.exact:
            return
        counts = Counter(row for chunk in deleted.chunks() for row in chunk.split(ROW_END)[:-1])
        for (row, count), rows in zip(counts.items(), column.count_each(list(counts)), strict=True):
            # A search that gives up on a very long row leaves only its high bound sure.
            if (
                count > rows + self._pending[row]
                and count > column.count([row])[2] + self._pending[row]
            ):
                raise BuildError(f"the card does not hold the row {decode(row)[:80]!r}; {remedy}")

    def _flushed(self, changed: Spool, sign: int) -> list[Part]:
        """The parts, once the trees' rows and the changed ones are in lasting parts too."""
        parts = list(self._parts)
        changed.add(self._pending_rows(sign))
        parts += _seal(self._column(parts), changed, sign)
        with Spool() as opposite:
            opposite.add(self._pending_rows(-sign))
            parts += _seal(self._column(parts), opposite, -sign)

        column = self._column(parts)
        added = sum(part.is_change for part in parts)
        oversized = column.exact and file.size_of(parts) > self._options.max_size
        if self._keep_built and (oversized or (column.exact and _mostly_changes(parts))):
            raise BuildError("they have outgrown the card")
        if self._options.strategy == "single" or added > _MAX_ADDED_PARTS or oversized:
            return _merged_changes(column) if self._keep_built else merged(column)
        return parts


def merged(column: Column) -> list[Part]:
    """The parts, with all that can give their rows back rebuilt as one."""
    if not column.exact:
        return _merged_changes(column)
    with Spool() as kept:
        _net_rows(column.parts, kept)
        return build_parts(kept, column.options, column.options.max_size - file.HEADER_SIZE)


def _mostly_changes(parts: list[Part]) -> bool:
    return sum(part.text_bytes * (1 if part.is_change else -1) for part in parts) > 0


def _merged_changes(column: Column) -> list[Part]:
    exact = [part for part in column.parts if part.is_change and not part.epsilon]
    parts = [part for part in column.parts if part not in exact]
    with Spool() as kept, Spool() as still_deleted:
        still_deleted.add(_net_rows(exact, kept))
        for rows, sign in (kept, 1), (still_deleted, -1):
            parts += _seal(Column(column.options, parts, 0, column.unsampled), rows, sign)
    return parts


def _net_rows(parts: list[Part], kept: Spool) -> list[bytes]:
    """Adds the rows that are not deleted to `kept`, and returns the deletes that met no row."""
    deleted = Counter(row for part in parts if part.sign < 0 for row in part.read_rows())
    for part in parts:
        if part.sign > 0:
            kept.add([row for row in part.read_rows() if not _take(deleted, row)])
    return list(deleted.elements())


def _take(counts: Counter[bytes], row: bytes) -> bool:
    if counts.get(row, 0) == 0:
        return False
    counts[row] -= 1
    return True


def _exact(options: Options) -> Options:
    return Options(memory_limit=options.memory_limit)


def _seal(column: Column, rows: Spool, sign: int) -> list[Part]:
    """Lasting parts for changed rows, in keeping with the column that they join."""
    options, role = column.options, INSERTED if sign > 0 else DELETED
    if column.exact and options.epsilon == 0:
        return build_parts(rows, _exact(options), UNLIMITED, role)
    if options.max_size == UNLIMITED:
        return build_parts(rows, options, UNLIMITED, role)
    room = options.max_changed_size - file.size_of(column.parts)
    in_proportion = options.max_size * rows.size / max(column.text_bytes, rows.size, 1)
    return build_parts(rows, options, max(int(in_proportion), room // 4), role)
