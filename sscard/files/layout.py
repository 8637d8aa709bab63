"""Works out a table's delimiter, header and wanted column from its first lines."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import multimode
from typing import TYPE_CHECKING, NamedTuple

from sscard.files.text import MAX_LINE_LENGTH, FileError

if TYPE_CHECKING:
    from _csv import Reader

_DELIMITERS = ",;\t|"
# No line holds a NUL, so this delimiter makes each line one field.
_ONE_COLUMN = "\0"
_MAX_ROWS_ABOVE_HEADER = 30
_NUMBER_OR_DATE = re.compile(r"\s*[-+]?\d[\d.,:/ T+-]*")


@dataclass(frozen=True)
class Hints:
    """What the user has said about a table. Whatever is None is worked out."""

    delimiter: str | None = None
    header: bool | None = None
    skip: int | None = None
    quoting: str | None = None


class Layout(NamedTuple):
    delimiter: str
    spaced: bool  # a space follows each delimiter
    position: int
    width: int
    # Some programs end the header, or every other row, with one more delimiter.
    usual_width: int
    title_lines: int
    lines_before_data: int
    header: bool


class _Row(NamedTuple):
    cells: list[str]
    start: int
    end: int

    @property
    def filled(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())

    @property
    def has_number(self) -> bool:
        return any(map(_NUMBER_OR_DATE.fullmatch, self.cells))


class _Reading(NamedTuple):
    """The rows that one delimiter gives, less the blank ones."""

    delimiter: str
    rows: list[_Row]

    @property
    def width(self) -> int:
        # On a tie the later rows decide, since titles come first.
        return multimode(len(row.cells) for row in reversed(self.rows))[0]

    @property
    def regularity(self) -> float:
        width = self.width
        return sum(len(row.cells) == width for row in self.rows) / len(self.rows)


def open_reader(
    lines: Iterable[str], delimiter: str, quoting: str | None, *, spaced: bool, strict: bool
) -> "Reader":
    csv.field_size_limit(MAX_LINE_LENGTH)
    return csv.reader(
        (line + "\n" for line in lines),
        delimiter=delimiter,
        quoting=csv.QUOTE_NONE if quoting == "none" else csv.QUOTE_MINIMAL,
        escapechar="\\" if quoting == "backslash" else None,
        skipinitialspace=spaced,
        strict=strict,
    )


def find_layout(head: Sequence[str], column: str, hints: Hints) -> Layout:
    """Raises FileError where the lines allow more than one answer."""
    readings = _read_each_way(head, hints)
    if not readings:
        raise FileError(f'there is no column "{column}": the file is empty.')
    number = int(column) if column.isdecimal() else 0
    if 1 <= number <= max(reading.width for reading in readings):
        reading = _most_regular([reading for reading in readings if reading.width >= number])
        first, header = _find_first_row(reading, hints)
        index = number - 1
    elif hints.header is False:
        raise FileError(f"with --no-header, --column takes a number from 1 to {_widest(readings)}.")
    else:
        reading, first = _find_header(readings, column, hints)
        index, header = _index_of(column, first), True
    shortened = first.cells[reading.width :]
    lacks_fields = index >= reading.width or any(map(str.strip, shortened))
    return Layout(
        reading.delimiter,
        _is_spaced(head[first.start : first.end], reading.delimiter, hints),
        index,
        width=max(len(first.cells), index + 1),
        usual_width=max(len(first.cells), index + 1) if lacks_fields else reading.width,
        title_lines=0 if first is reading.rows[0] else first.start,
        lines_before_data=first.end if header else first.start,
        header=header,
    )


def column_names(head: Sequence[str]) -> list[str]:
    """The first row's cells if the lines are plainly a table with a header, else nothing."""
    for reading in _read_each_way(head, Hints()):
        if reading.width > 1 and reading.regularity == 1 and _has_header(reading.rows):
            return reading.rows[0].cells
    return []


def _read_each_way(head: Sequence[str], hints: Hints) -> list[_Reading]:
    readings = []
    for delimiter in hints.delimiter or _DELIMITERS + _ONE_COLUMN:
        reader = open_reader(head, delimiter, hints.quoting, spaced=delimiter != " ", strict=False)
        rows, start = [], 0
        # The full read reports a malformed line, with its number.
        with suppress(csv.Error):
            for cells in reader:
                rows.append(_Row(cells, start, reader.line_num))
                start = reader.line_num
        reading = _Reading(delimiter, [row for row in rows if row.filled])
        if reading.rows and (hints.delimiter or delimiter == _ONE_COLUMN or reading.width > 1):
            readings.append(reading)
    return readings


def _widest(readings: list[_Reading]) -> int:
    return max(reading.width for reading in readings)


def _most_regular(readings: list[_Reading]) -> _Reading:
    tables = [reading for reading in readings if reading.width > 1] or readings
    best, *others = sorted(tables, key=lambda reading: -reading.regularity)
    if others and others[0].regularity == best.regularity:
        raise FileError(
            f"the fields could be separated by {best.delimiter!r} or by {others[0].delimiter!r}. "
            "Say which with --delimiter."
        )
    return best


def _find_first_row(reading: _Reading, hints: Hints) -> tuple[_Row, bool]:
    """Where the table starts, and whether with a header, for a column given by number."""
    start = _count_titles(reading) if hints.skip is None else 0
    first = reading.rows[start]
    evidence = _has_header(reading.rows[start:])
    # A title padded with delimiters looks like a row with empty fields.
    if not evidence and any(len(row.cells) == reading.width for row in reading.rows[:start]):
        raise FileError(
            "cannot tell whether the first line is a title or part of the table. "
            "Give the number of lines above the table with --skip (0 for none)."
        )
    header = evidence if hints.header is None else hints.header
    if header is None:
        raise FileError(
            f"cannot tell whether the row {_listed(first)} is a header or data. Pass --header or "
            "--no-header (with --skip for lines above the table), or give --column a name."
        )
    return first, header


def _count_titles(reading: _Reading) -> int:
    width = reading.width
    usual = max(multimode(row.filled for row in reading.rows))
    for position, row in enumerate(reading.rows[:_MAX_ROWS_ABOVE_HEADER]):
        if row.filled >= min(usual, 3) and (len(row.cells) == width or row.filled >= width - 1):
            return position
    return 0


def _has_header(rows: list[_Row]) -> bool | None:
    """A column of numbers tells: its first cell is either a name or one more number."""
    first, *rest = rows
    verdicts = set()
    for index, top in enumerate(first.cells):
        below = [cell for row in rest for cell in row.cells[index : index + 1] if cell.strip()]
        if top.strip() and below and all(map(_NUMBER_OR_DATE.fullmatch, below)):
            verdicts.add(not _NUMBER_OR_DATE.fullmatch(top))
    return verdicts.pop() if len(verdicts) == 1 else None


def _find_header(readings: list[_Reading], name: str, hints: Hints) -> tuple[_Reading, _Row]:
    found = {}
    for reading in readings:
        if header := _find_row_naming(reading, name, hints):
            found[reading.delimiter] = header
    if not found:
        raise _no_such_column(readings, name, hints)
    matching = [reading for reading in readings if reading.delimiter in found]
    split = [reading for reading in matching if len(found[reading.delimiter].cells) > 1]
    reading = _most_regular(split) if split else matching[-1]
    if not split and not hints.delimiter:
        _check_single_column(readings, found[reading.delimiter])
    return reading, found[reading.delimiter]


def _no_such_column(readings: list[_Reading], name: str, hints: Hints) -> FileError:
    likely = max(readings, key=lambda reading: (reading.width > 1, reading.regularity))
    names = _listed(likely.rows[_count_titles(likely) if hints.skip is None else 0])
    otherwise = "If they look wrong, pass --delimiter or --skip."
    if naming := _rows_naming(likely.rows, name):
        above = naming[0].start + (hints.skip or 0)
        otherwise = f"If line {above + 1}, which has that name, is the header, pass --skip {above}."
    return FileError(
        f'there is no column "{name}". The columns are {names}. Give --column one of these, or '
        f"its number from 1. {otherwise}"
    )


def _check_single_column(readings: list[_Reading], header: _Row) -> None:
    for reading in readings:
        widths = [len(row.cells) for row in reading.rows if row.start >= header.end]
        if len(widths) > 1 and min(widths) == max(widths) > 1:
            raise FileError(
                f"{_listed(header)} stands alone on its line, but each row below has "
                f"{reading.delimiter!r} in it. If that line is a title, give --column a column's "
                "name. If it heads the only column, give --delimiter a character that no row has."
            )


def _find_row_naming(reading: _Reading, name: str, hints: Hints) -> _Row | None:
    rows = reading.rows[: _MAX_ROWS_ABOVE_HEADER if hints.skip is None else 1]
    naming = _rows_naming(rows, name)
    if not naming:
        return None
    header = naming[0]
    if header.filled <= 2:
        # A title such as "Title: Films" may hold the column's name too.
        fuller = (row for row in naming if row.filled > header.filled and not row.has_number)
        header = next(fuller, header)
    # So may a row of data, which is known by the rows like it above.
    above = rows[: rows.index(header)]
    alike = [row for row in above if row.filled >= header.filled]
    if alike and (header.has_number or (len(alike) > 1 and above[-1].end == header.start)):
        return None
    return header


def _rows_naming(rows: list[_Row], name: str) -> list[_Row]:
    return [row for row in rows if _plain(name) in map(_plain, row.cells)]


def _index_of(name: str, header: _Row) -> int:
    exact = [index for index, cell in enumerate(header.cells) if cell.strip() == name]
    loose = [index for index, cell in enumerate(header.cells) if _plain(cell) == _plain(name)]
    if len(matches := exact or loose) > 1:
        numbers = " and ".join(str(index + 1) for index in matches)
        raise FileError(f'columns {numbers} are each named "{name}". Give --column a number.')
    return matches[0]


def _is_spaced(lines: Sequence[str], delimiter: str, hints: Hints) -> bool:
    cells = next(open_reader(lines, delimiter, hints.quoting, spaced=False, strict=False))
    later = [cell for cell in cells[1:] if cell]
    return bool(later) and all(cell.startswith(" ") for cell in later)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _listed(row: _Row) -> str:
    return ", ".join(f'"{cell.strip()[:40]}"' for cell in row.cells[:30])
