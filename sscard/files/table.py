"""Streams one column of a CSV file."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

from sscard.files.layout import Hints, Layout, find_layout, open_reader
from sscard.files.text import FileError

_HEAD_LINES = 1000
_HEAD_CHARACTERS = 1 << 22


def read_head(lines: Iterator[str]) -> list[str]:
    """Take enough lines to see how the file is laid out."""
    head, size = [], 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > _HEAD_CHARACTERS:
            break
    return head


def read_column(
    lines: Iterator[str], column: str, hints: Hints, warn: Callable[[str], None]
) -> Iterator[str]:
    """Yield the column's values. `lines` starts after those that `hints.skip` counts."""
    head = read_head(lines)
    offset = hints.skip or 0
    if head and (stated := re.fullmatch(r'"?sep=([^"])"?[,;\t]*', head[0], re.IGNORECASE)):
        hints = replace(hints, delimiter=hints.delimiter or stated[1])
        head, offset = head[1:], offset + 1
    layout = find_layout(head, column, hints)
    if layout.title_lines:
        warn(
            f"took the table to start on line {offset + layout.title_lines + 1}, and left out "
            "what is above. If that is wrong, pass --skip."
        )
    if not layout.header and hints.header is None:
        warn("took the first row for data, as it has numbers. If it is a header, pass --header.")
    data = chain(head[layout.lines_before_data :], lines)
    values = _read_values(data, layout, hints.quoting, offset + layout.lines_before_data)
    yield from without_blank_end(values) if layout.width == 1 else values


def without_blank_end(values: Iterator[str]) -> Iterator[str]:
    """With one value a line, a blank line is an empty value, unless only blank lines follow."""
    blanks: list[str] = []
    for value in values:
        if not value or value.isspace():
            blanks.append(value)
            continue
        if blanks:
            yield from blanks
            blanks.clear()
        yield value


def _read_values(
    lines: Iterator[str], layout: Layout, quoting: str | None, offset: int
) -> Iterator[str]:
    reader = open_reader(lines, layout.delimiter, quoting, spaced=layout.spaced, strict=True)
    line = offset + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                _check_width(cells, layout, line)
                yield cells[layout.position]
            elif layout.width == 1:
                yield "".join(cells)
            line = offset + reader.line_num + 1
    except csv.Error as error:
        raise FileError(
            f"the row on line {line} is not valid CSV ({str(error).partition(' - ')[0]}). Mend its "
            'quotes, or pass --quoting backslash if quotes are written \\", or --quoting none if '
            "they are plain characters."
        ) from None


def _check_width(cells: list[str], layout: Layout, line: int) -> None:
    """A row of another width has lost or gained a field, so its columns cannot be trusted."""
    width = len(cells)
    if width == layout.width or (width == layout.usual_width and not any(cells[layout.width :])):
        return
    raise FileError(
        f"line {line} has {width} field{'s' * (width != 1)}, but the table has {layout.width}. "
        "Put quotes around values that hold the delimiter or a line break, and remove what is "
        "not a row. If the file was misjudged, pass --delimiter, --quoting or --skip."
    )
