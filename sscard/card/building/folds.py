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
from .views import Folder, Folding, is_quick

# A view may get this share of a part's text wrong, and a quarter of its budget at most.
_ODD_SHARE = 1 / 8
# Shorter rows take so much memory for each byte that only one fold is sorted at a time.
_SHORT_ROW_BYTES = 8
_TRIAL_BYTES = 1 << 18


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

    def add_view(self, view: Part, folding: Folding, text: int) -> None:
        self.shelf.add([view], text)
        self._wrong.add_joined(folding.wrong)
        self._right.add_joined(folding.right)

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
        self._views = views
        self._share = images["none"].shelf.share(self._size)
        self._number = len(images["none"].shelf)
        self._own: dict[str, list[Part]] = {}
        self._foldings: dict[tuple[str, str, bool], Folding | None] = {}

    def build(self, options: Options) -> None:
        exact = options.epsilon == 0 and self._seems_to_fit()
        _both(
            lambda: self._build_own("none", self._shifts),
            lambda: self._work_ahead(self._shifts, exact),
        )
        self._images["none"].shelf.add(self._own["none"], self._size)
        left = [fold for fold in self._rows if fold != "none"]
        left = [fold for fold in left if not self._add_view(fold, "none", self._shifts)]
        del self._shifts
        for fold in left:
            if not (fold == "upper" and "lower" in left and self._add_view(fold, "lower")):
                self._add_own(fold)

    def _seems_to_fit(self) -> bool:
        """A guess at whether the part will be exact. It only decides what is worked on ahead."""
        if self._size <= self._share:
            return True
        trial = self._rows["none"][:_TRIAL_BYTES]
        return len(zlib.compress(trial, 1)) / len(trial) * self._size <= self._share

    def _work_ahead(self, shifts: Shifts, exact: bool) -> None:
        """On the second core, while the text itself is sorted."""
        if self._size < _SHORT_ROW_BYTES * self.count:
            return
        for fold in list(self._rows)[1:]:
            if folding := self._folding(fold, "none", shifts.alphabet, exact):
                folding.prepare(shifts)
            elif fold == "lower" and self._rows[fold] != self._rows["none"]:
                self._build_own(fold)
                return

    def _build_own(self, fold: str, shifts: Shifts | None = None) -> None:
        shelf = self._images[fold].shelf
        self._own[fold] = shelf.build(shifts or Shifts(self._rows[fold]), self._size, self.places)

    def _add_own(self, fold: str) -> None:
        shelf = self._images[fold].shelf
        if self._rows[fold] == self._rows["none"] and shelf.share(self._size) == self._share:
            self._own[fold] = self._own["none"]
        elif fold not in self._own:
            self._build_own(fold)
        shelf.add(self._own[fold], self._size)

    def _add_view(self, fold: str, base_fold: str, shifts: Shifts | None = None) -> bool:
        base = self._own[base_fold][0]
        folding = self._folding(fold, base_fold, base.alphabet, bool(shifts) and not base.epsilon)
        if folding is None:
            return False
        view = folding.view(base, base_fold, self._number, shifts)
        if folding.merges and not is_quick(view, self._rows[fold]):
            return False
        self._images[fold].add_view(view, folding, self._size)
        return True

    def _folding(
        self, fold: str, base: str, alphabet: list[int], may_merge: bool
    ) -> Folding | None:
        key = fold, base, may_merge
        if self._views and key not in self._foldings:
            odd_bytes = min(int(self._size * _ODD_SHARE), self._share // 4)
            folder = Folder(self._rows[base], self._rows[fold], alphabet)
            self._foldings[key] = folder.folding(odd_bytes, may_merge=may_merge)
        return self._foldings.get(key)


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
