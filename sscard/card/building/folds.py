"""Builds a column's text and its case-folded copies together, part by part and on two cores."""

import threading
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack

from .. import file
from ..options import Options
from ..part import MISFOLDED, REFOLDED, Part
from .builder import Shelf, blocks, build_parts, check_size
from .bwt import Shifts
from .places import Places
from .spool import RowStream, Spool
from .views import Rule, is_quick, learn_rule

# A view may get this share of a part's text wrong, and a quarter of its budget at most.
_ODD_SHARE = 1 / 3
# Shorter rows take so much memory for each byte that only one fold is sorted at a time.
_SHORT_ROW_BYTES = 8
_TRIAL_BYTES = 1 << 18

# A rule, with the rows that it gets wrong and what they should be.
_Plan = tuple[Rule, tuple[bytes, bytes]]


class Source:
    """Rows that can be read more than once: by fold, and their places, in one order."""

    def __init__(
        self,
        folds: Mapping[str, Callable[[], Iterable[bytes]]],
        places: Callable[[], Iterable[bytes]] | None,
        size: int,
        longest: int,
    ) -> None:
        """`size` and `longest` are those of the fold "none"."""
        self.folds = folds
        self.places = places
        self.size = size
        self.longest = longest


def build_folds(source: Source, options: Options, *, views: bool) -> dict[str, list[Part]]:
    """Each fold's parts. With `views`, a fold reads another's parts wherever it can."""
    with ExitStack() as stack:
        budget = options.max_size - file.HEADER_SIZE
        images = {
            fold: _Image(fold, Shelf(options, budget, source.size), stack) for fold in source.folds
        }
        streams = {fold: RowStream(read()) for fold, read in source.folds.items() if fold != "none"}
        places, held = iter(source.places() if source.places else ()), bytearray()
        for rows in blocks(source.folds["none"](), source.size, source.longest, options):
            block = _Block(rows, streams, images, views)
            while len(held) < 8 * block.count and (more := next(places, None)) is not None:
                held += more
            if source.places:
                block.places = Places(bytes(held[: 8 * block.count]), len(rows) / source.size)
                del held[: 8 * block.count]
            block.build(options)
            del block
        built = {fold: image.parts(options) for fold, image in images.items()}

    overrun = any(image.shelf.overrun for image in images.values())
    if views and (overrun or max(map(file.size_of, built.values())) > options.max_size):
        # A part that falls back to its smallest is no longer what a view was made for.
        return build_folds(source, options, views=False)
    for parts in built.values():
        check_size(parts, options)
    return built


class _Image:
    def __init__(self, fold: str, shelf: Shelf, stack: ExitStack) -> None:
        self.fold = fold
        self.shelf = shelf
        self._wrong = stack.enter_context(Spool())
        self._right = stack.enter_context(Spool())

    def add_view(self, view: Part, odd_rows: tuple[bytes, bytes], text: int) -> None:
        self.shelf.add([view], text)
        self._wrong.add_joined(odd_rows[0])
        self._right.add_joined(odd_rows[1])

    def parts(self, options: Options) -> list[Part]:
        parts = self.shelf.parts()
        room = (options.max_size - file.size_of(parts)) // 2
        # They are small, and an exact difference adds no error.
        exact = Options(memory_limit=options.memory_limit)
        for rows, role in (self._wrong, MISFOLDED), (self._right, REFOLDED):
            parts += build_parts(rows, exact, room, role)
        return parts


class _Block:
    """The rows of one part, in every fold."""

    def __init__(
        self,
        rows: bytes,
        streams: Mapping[str, RowStream],
        images: Mapping[str, _Image],
        views: bool,
    ) -> None:
        self._shifts = Shifts(rows)
        self.count = self._shifts.rows
        self.places: Places | None = None
        self._size = len(rows)
        self._rows = {"none": rows} | {
            fold: streams[fold].take_rows(self.count) for fold in streams
        }
        self._images = images
        self._share = images["none"].shelf.share(self._size)
        self._number = len(images["none"].shelf)
        self._views = views and self._number < file.MAX_VIEWS
        self._own: dict[str, list[Part]] = {}
        self._plans: dict[tuple[str, bool], _Plan | None] = {}

    def build(self, options: Options) -> None:
        exact = options.epsilon == 0 and self._seems_to_fit()
        _both(lambda: self._build_own("none", self._shifts), lambda: self._work_ahead(exact))
        self._images["none"].shelf.add(self._own["none"], self._size)
        if "lower" not in self._rows:
            return
        lower = self._add_view_of_plain("lower")
        upper_is_due = "upper" in self._rows
        if lower and upper_is_due:
            upper_is_due = not (self._add_view_of_lower(lower) or self._add_view_of_plain("upper"))
        del self._shifts
        if not lower:
            lower = self._add_own("lower")
            upper_is_due = upper_is_due and not self._add_view_of_lower(lower)
        if upper_is_due:
            self._add_own("upper")

    def _seems_to_fit(self) -> bool:
        """A guess at whether the part will be exact. It only decides what is worked on ahead."""
        if self._size <= self._share:
            return True
        trial = self._rows["none"][:_TRIAL_BYTES]
        return len(zlib.compress(trial, 1)) / len(trial) * self._size <= self._share

    def _work_ahead(self, exact: bool) -> None:
        """On the second core, while the text itself is sorted."""
        if "lower" not in self._rows or self._size < _SHORT_ROW_BYTES * self.count:
            return
        if plan := self._plan("lower", exact):
            plan[0].prepare(self._shifts)
        elif self._rows["lower"] != self._rows["none"]:
            self._build_own("lower")

    def _build_own(self, fold: str, shifts: Shifts | None = None) -> None:
        shelf = self._images[fold].shelf
        self._own[fold] = shelf.build(shifts or Shifts(self._rows[fold]), self._size, self.places)

    def _add_own(self, fold: str) -> Part:
        shelf = self._images[fold].shelf
        if self._rows[fold] == self._rows["none"] and shelf.share(self._size) == self._share:
            self._own[fold] = self._own["none"]
        elif fold not in self._own:
            self._build_own(fold)
        shelf.add(self._own[fold], self._size)
        return self._own[fold][0]

    def _add_view_of_plain(self, fold: str) -> Part | None:
        base = self._own["none"][0]
        if not (plan := self._plan(fold, not base.epsilon)):
            return None
        rule, odd_rows = plan
        view = rule.view(base, "none", self._number, self._shifts)
        if rule.merges and not is_quick(view, self._rows[fold]):
            return None
        self._images[fold].add_view(view, odd_rows, self._size)
        return view

    def _add_view_of_lower(self, base: Part) -> bool:
        """Upper case is mostly lower case under other names."""
        rows = self._rows["lower"]
        rule = learn_rule(rows, self._rows["upper"], base.alphabet, False) if self._views else None
        if rule and base.views and (plan := self._plan("lower", not base.epsilon)):
            rule, rows = rule.after(plan[0]), self._rows["none"]
        if not (plan := self._checked(rule, rows, "upper")):
            return False
        self._images["upper"].add_view(
            plan[0].view(base, "lower", self._number), plan[1], self._size
        )
        return True

    def _plan(self, fold: str, exact: bool) -> _Plan | None:
        """For a view of the plain text."""
        if self._views and (fold, exact) not in self._plans:
            rows = self._rows["none"]
            rule = learn_rule(rows, self._rows[fold], self._shifts.alphabet, may_merge=exact)
            self._plans[fold, exact] = self._checked(rule, rows, fold)
        return self._plans.get((fold, exact))

    def _checked(self, rule: Rule | None, rows: bytes, fold: str) -> _Plan | None:
        limit = min(int(self._size * _ODD_SHARE), self._share // 4)
        odd_rows = rule.odd_rows(rows, self._rows[fold], limit) if rule else None
        return (rule, odd_rows) if rule and odd_rows else None


def _both(first: Callable[[], None], second: Callable[[], None]) -> None:
    """Runs them at once. concurrent.futures would add a tenth to a small build, to import."""
    errors: list[Exception] = []

    def run_second() -> None:
        try:
            second()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run_second)
    thread.start()
    try:
        first()
    finally:
        thread.join()
    if errors:
        raise errors[0]
