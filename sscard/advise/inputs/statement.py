"""What every source of statements yields."""

from typing import NamedTuple


class Statement(NamedTuple):
    """One command, or in a log several. A `problem` says why its text could not be had.

    `milliseconds` is of all its calls. `ran` is false for one that was only written down.
    """

    text: str
    place: str
    calls: int = 1
    milliseconds: float | None = None
    search_path: tuple[str, ...] | None = None
    database: str | None = None
    ran: bool = True
    problem: str | None = None
