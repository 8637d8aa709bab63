"""Results go to standard output; errors and progress go to standard error."""

import json
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

# Called with a task's name, the amount done, and the total if known. A new name adds a bar.
Report = Callable[[str, float, float | None], None]

_PASSWORDS = re.compile(r"(?i)((?:pas+w\w*|pwd)\s*=\s*).+|(:/+[^\s:/@]*:).+(?=@)")
_CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def print_error(message: str) -> None:
    """Print a message with whatever looks like a connection string's password hidden."""
    hidden = _PASSWORDS.sub(lambda match: f"{match[1] or match[2]}***", message)
    _print_aside(f"error: {hidden}")


def print_warning(message: str) -> None:
    _print_aside(f"warning: {message}")


def _print_aside(message: str) -> None:
    lines = (printable(line.expandtabs(2)) for line in message.split("\n"))
    print("sscard:", "\n".join(lines), file=sys.stderr)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, default=str))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, right: Collection[str] = ()
) -> None:
    """Print cells as plain text, whole. Numbers, and the headers in `right`, align right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        numeric = header in right or any(type(row[index]) in (int, float) for row in rows)
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(format_cell(cell)) for cell in row))
    # In a pipe each row stays on one line, for grep.
    console = Console(width=None if sys.stdout.isatty() else 1_000_000)
    with console.capture() as captured:
        console.print(table)
    for line in captured.get().splitlines():
        print(line.rstrip())


def format_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.2f}"
    return printable(str(value))


def format_size(size: float) -> str:
    """A size in PostgreSQL's units, where 1 kB is 1024 bytes."""
    for unit, scale in (("GB", 2**30), ("MB", 2**20), ("kB", 2**10)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size:.0f} B"


def format_precision(epsilon: float | None, sample_fraction: float | None) -> str:
    if sample_fraction is None:
        return ""
    ranks = f"epsilon {epsilon:g}" if epsilon else "exact"
    return ranks if sample_fraction == 1 else f"{ranks} on a {sample_fraction:.1%} sample"


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey rather than show."""
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


@contextmanager
def progress() -> Iterator[Report]:
    """Show a bar for each unfinished task, on a terminal only, and clear them at the end."""
    if not sys.stderr.isatty():
        yield lambda name, done, total: None
        return

    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    tasks: dict[str, bars.TaskID] = {}

    def report(name: str, done: float, total: float | None) -> None:
        if name not in tasks:
            tasks[name] = display.add_task(printable(name), total=total)
        display.update(tasks[name], completed=done, total=total)
        if total is not None and done >= total:
            display.remove_task(tasks.pop(name))

    with display:
        yield report
