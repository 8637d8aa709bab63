"""How long jobs tell their caller how far they are."""

from collections.abc import Callable

# Called with a task's name, the amount done, and the total if known.
Report = Callable[[str, float, float | None], None]


def silent(task: str, done: float, total: float | None) -> None:
    """Report nothing."""
