"""A column of text with its workloads: LIKE patterns and the rows that each one matches."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from sscard.errors import Error
from sscard.patterns.like import quote

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


T = TypeVar("T")


def thin(items: Sequence[T], most: int) -> list[T]:
    """At most `most` of the items, evenly spaced."""
    return list(items[:: max(1, -(-len(items) // most))])


@dataclass
class Workload:
    patterns: list[str] = field(default_factory=list)
    truth: list[int] = field(default_factory=list)

    def add(self, pattern: str, rows: int) -> None:
        self.patterns.append(pattern)
        self.truth.append(rows)

    def thinned(self, most: int) -> "Workload":
        """At most `most` of the patterns, for a method too slow to take all."""
        return Workload(thin(self.patterns, most), thin(self.truth, most))


@dataclass
class Column:
    name: str
    rows: list[str]
    workloads: dict[str, Workload]
    shared: bool = False  # one of the project's own columns, for which figures are published

    @cached_property
    def text_bytes(self) -> int:
        """The size of the text in UTF-8, with one terminator a row."""
        return sum(len(row.encode()) + 1 for row in self.rows)


def column_names(data: Path = SHARED_DATA) -> list[str]:
    """The columns of a data folder: columns/NAME.txt.gz beside workloads/NAME.csv.gz."""
    return sorted(path.name.removesuffix(".txt.gz") for path in data.glob("columns/*.txt.gz"))


def load_column(name: str, data: Path = SHARED_DATA) -> Column:
    known = column_names(data)
    if name not in known:
        raise Error(f"no column {name!r} in {data}; it has: {', '.join(known) or 'none'}")
    text = gzip.decompress((data / "columns" / f"{name}.txt.gz").read_bytes()).decode()
    workloads: defaultdict[str, Workload] = defaultdict(Workload)
    with gzip.open(data / "workloads" / f"{name}.csv.gz", "rt", encoding="utf-8", newline="") as f:
        for line in csv.DictReader(f):
            workloads[line["workload"]].add(line["pattern"], int(line["rows"]))
    return Column(name, text.removesuffix("\n").split("\n"), dict(workloads), shared=True)


def load_paper_workload(data: Path = SHARED_DATA) -> Workload:
    """The paper's own test set, for the column tpch_part_names."""
    workload = Workload()
    with (data / "workloads" / "paper_tpch_pn.csv").open(encoding="utf-8", newline="") as file:
        for line in csv.DictReader(file):
            workload.add(f"%{quote(line['string'])}%", int(line["selectivity"]))
    return workload
