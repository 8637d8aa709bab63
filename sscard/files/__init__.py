"""Reads rows from files as people save them. Internal: the command line is the interface."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import chain, islice

from sscard.files.layout import Hints, column_names
from sscard.files.table import read_column, read_head, without_blank_end
from sscard.files.text import FileError, read_lines

__all__ = ["FileError", "Hints", "read_rows"]


def read_rows(
    path: str,
    column: str | None = None,
    *,
    lines: bool = False,
    encoding: str | None = None,
    hints: Hints | None = None,
    null: str | None = None,
    tidy: bool = False,
    warn: Callable[[str], None] = lambda message: None,
    report: Callable[[int, int | None], None] = lambda done, size: None,
) -> Iterator[str | None]:
    """Yield the lines of a file ("-" is standard input), or a column by name or number.

    `lines` insists on whole lines, even of what looks like a table. A value equal to `null` is
    None. `warn` hears of each guess, and of text that is kept although it may be a slip.
    """
    hints = hints or Hints()
    try:
        text = islice(read_lines(path, encoding, report), hints.skip, None)
        if column is not None:
            values = read_column(text, column, hints, warn)
        else:
            values = without_blank_end(text if lines else _unless_table(path, text, warn))
        for value in map(_tidied, values) if tidy else _watched(values, warn):
            yield None if value == null else value
    except FileError as error:
        raise FileError(f"{'standard input' if path == '-' else path}: {error}") from None


def _unless_table(path: str, text: Iterator[str], warn: Callable[[str], None]) -> Iterator[str]:
    head = read_head(text)
    names = column_names(head)
    listing = f" with the columns {', '.join(names[:30])}" if names else ""
    advice = f"this looks like a table{listing}. Pass --column for one column, or --lines"
    if re.search(r"\.(csv|tsv)(\.gz)?$", path, re.IGNORECASE):
        raise FileError(f"{advice} to make each whole line a row.")
    if names:
        warn(f"{advice} if each whole line is a row, as was assumed.")
    return chain(head, text)


def _tidied(value: str) -> str:
    value = value.strip().replace("\r", " ")
    return value if value.isascii() else unicodedata.normalize("NFC", value.replace("\xa0", " "))


def _watched(values: Iterator[str], warn: Callable[[str], None]) -> Iterator[str]:
    """LIKE sees what the eye does not, so such values are kept, but not in silence."""
    count, example = 0, ""
    for value in values:
        if value != _tidied(value):
            count += 1
            example = example or value
        yield value
    if count:
        warn(
            f"{example[:60]!a} has {_untidiness(example)}. Such values ({count:,} in all) were "
            "kept as they are, since LIKE sees the difference. Pass --tidy to clean them."
        )


def _untidiness(value: str) -> str:
    if value != value.strip():
        return "spaces at an end"
    if "\r" in value:
        return "carriage returns"
    return "no-break spaces" if "\xa0" in value else "accents as separate characters"
