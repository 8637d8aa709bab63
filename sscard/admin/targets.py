"""Which tables and columns a command is about."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from sscard.errors import Error

# Quoted names and string constants are one token each, so their commas and brackets do not count.
_TOKEN = re.compile(
    r"""  "[^"]*" | (?<!\w)[eE]'(?:\\.|''|[^'\\])*' | '[^']*'
        | (?<!\w)(\$\w*\$).*?\1 | . """,
    re.VERBOSE | re.DOTALL,
)
_NAME = r'(?:"(?:[^"]|"")+"|[^\s".,]+)'


class Target(NamedTuple):
    """A table as SQL names it, and a column or expression. None stands for all of them."""

    table: str
    expression: str | None = None

    def __str__(self) -> str:
        return self.table if self.expression is None else f"{self.table}({self.expression})"

    def command(self, name: str) -> str:
        """The command line that does something to this target."""
        return f"sscard {name} -t {shlex.quote(str(self))}"


def parse_targets(text: str) -> list[Target]:
    """Read `table` or `table(column, expression, ...)`, as vacuumdb's --table does."""
    tokens = [match[0] for match in _TOKEN.finditer(text.strip())]
    opening = tokens.index("(") if "(" in tokens else len(tokens)
    table = "".join(tokens[:opening]).strip()
    if table and not re.fullmatch(rf"{_NAME}(\.{_NAME}){{0,2}}", table):
        raise Error(
            f"expected one table, not {table!r}. Repeat -t for several, and put a name that has "
            "spaces in double quotes, as in SQL."
        )
    if table and opening == len(tokens):
        return [Target(table)]
    expressions = _split_list(tokens[opening + 1 : -1])
    if not table or tokens[-1] != ")" or not expressions or not all(expressions):
        raise Error(f"expected 'table' or 'table(column, ...)', not {text!r}")
    return [Target(table, expression) for expression in expressions]


def _split_list(tokens: Sequence[str]) -> list[str]:
    """Split at the outermost commas. Unbalanced brackets give nothing."""
    items, depth = [""], 0
    for token in tokens:
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if depth < 0:
            return []
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [] if depth else [item.strip() for item in items]
