"""Files of predicates for other estimators to answer, and of their answers."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from sscard.errors import Error
from sscard.files import FileError, read_rows
from sscard.job.results import QueryResult
from sscard.job.session import SSCARD, STOCK, TRUECARD
from sscard.job.summary import distinct_predicates
from sscard.job.syntax import read_search

# Rows by table and predicate.
Estimates = Mapping[tuple[str, str], float]


def write_predicates(path: Path, results: list[QueryResult]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["table", "predicate", "operand", "pattern", "true_rows", "rows"])
        for each in distinct_predicates(results):
            search = read_search(each.predicate) or ("", "")
            writer.writerow([each.table, each.predicate, *search, each.true_rows, ""])


def read_estimates(paths: Sequence[Path], encoding: str | None) -> dict[str, Estimates]:
    """Each file's estimates, under the file's name."""
    modes: dict[str, Estimates] = {}
    for path in paths:
        if path.stem in (STOCK, SSCARD, TRUECARD, *modes):
            raise Error(f"{path}: there is a mode named {path.stem} already. Rename the file.")
        modes[path.stem] = _read_file(path, encoding)
    return modes


def _read_file(path: Path, encoding: str | None) -> Estimates:
    columns = [_read_column(path, name, encoding) for name in ("table", "predicate", "rows")]
    estimates: dict[tuple[str, str], float] = {}
    for table, predicate, text in zip(*columns, strict=True):
        if not text:
            continue
        if not table or not predicate:
            raise Error(f"{path}: the row with {text!r} lacks its table or predicate. Add it.")
        rows = _number(text)
        if not 0 <= rows < math.inf:
            raise Error(f"{path}: the rows of {predicate} are {text!r}. Write them as in 1234.5.")
        if estimates.setdefault((table, predicate), rows) != rows:
            raise Error(f"{path}: {predicate} on {table} has two estimates. Remove one.")
    if not estimates:
        raise Error(f"{path} has no estimates. Fill in its column 'rows'.")
    return estimates


def _read_column(path: Path, name: str, encoding: str | None) -> list[str]:
    try:
        return [(cell or "").strip() for cell in read_rows(str(path), name, encoding=encoding)]
    except FileError as error:
        if "--encoding" in str(error):
            raise
        # The reader's other remedies are flags that only `sscard build` has.
        cause = str(error).partition(". ")[0].rstrip(".")
        raise Error(f"{cause}. Save a CSV file with the columns table, predicate, rows.") from None


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
