"""Compares expressions however they are spelled, and writes them as SQL again."""

import re

from sscard.advise.sql.expressions import Node

TEXT_TYPES = ("text", "varchar")
_ANY_VALUE = Node("param")
_OPERATOR = re.compile(r"(?!.*(--|/\*))[-+*/<>=~!@#%^&|?]+")
_TYPE = re.compile(r"[a-z_][a-z0-9_]*(\(\d+(,\d+)?\))?(\[\])?")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def key(node: Node) -> Node:
    """The same for a query's spelling and the server's, which adds casts and schemas."""
    if node.kind == "param":
        return _ANY_VALUE
    if node.kind == "number":
        return Node("string", node.name)
    if node.kind == "name":
        return Node("column", node.name[-1:])
    arguments = tuple(map(key, node.args))
    if node.kind == "cast" and (
        node.label in TEXT_TYPES or arguments[0].kind in ("string", "param")
    ):
        return arguments[0]
    if node.is_a("op", "=") and arguments[-1].is_a("form", "true", "false"):
        return (
            arguments[0] if arguments[-1].label == "true" else Node("form", ("not",), arguments[:1])
        )
    return Node(node.kind, node.name[-1:], arguments)


def may_equal(searched: Node, stored: Node) -> bool:
    """Whether two keys are equal, for some values of the first one's parameters."""
    if searched == _ANY_VALUE:
        return stored.kind == "string" or stored.is_a("form", "true", "false")
    return (
        (searched.kind, searched.name, len(searched.args))
        == (stored.kind, stored.name, len(stored.args))
    ) and all(map(may_equal, searched.args, stored.args))


def columns_in(node: Node) -> list[Node]:
    return list(dict.fromkeys(part for part in node.walk() if part.kind == "column"))


def is_writable(node: Node) -> bool:
    """Whether `write` knows all of its syntax."""
    return all(
        part.kind in ("column", "string", "number", "param", "call", "cast", "collate")
        or (part.kind == "op" and len(part.args) == 2 and _OPERATOR.fullmatch(part.label))
        or part.is_a("form", "coalesce", "nullif", "array", "[]", "null", "true", "false")
        for part in node.walk()
    )


def write(node: Node, keywords: frozenset[str]) -> str:
    """No text of the statement passes through unquoted, but operators and numbers."""

    def operand(place: int) -> str:
        loose = node.args[place].kind in ("op", "collate") or parts[place][0] == "-"
        return f"({parts[place]})" if loose else parts[place]

    parts = [write(part, keywords) for part in node.args]
    arguments = ", ".join(parts)
    schema = "".join(f"{quote_name(part, keywords)}." for part in node.name[:-1])
    match node.kind:
        case "column":
            return quote_name(node.label, keywords)
        case "string":
            return quote_text(node.label)
        case "param":
            return node.label if re.fullmatch(r"\$\d+", node.label) else "?"
        case "call":
            return f"{schema}{quote_name(node.label)}({arguments})"
        case "op":
            left = parts[0] if node.args[0].is_a("op", node.label) else operand(0)
            return f"{left} {node.label} {operand(1)}"
        case "cast":
            name = node.label if _TYPE.fullmatch(node.label) else quote_name(node.label)
            return f"{operand(0)}::{schema}{name}"
        case "collate":
            return f"{operand(0)} COLLATE {schema}{quote_name(node.label, keywords)}"
        case "form" if node.label == "[]":
            return f"({parts[0]})[{parts[1]}]"
        case "form" if node.label == "array":
            return f"ARRAY[{arguments}]"
        case "form" if node.args:
            return f"{node.label}({arguments})"
        case _:
            return node.label


def quote_name(name: str, keywords: frozenset[str] = frozenset()) -> str:
    if re.fullmatch("[a-z_][a-z0-9_]*", name) and name not in keywords:
        return name
    quoted = name.replace('"', '""')
    if not _UNPRINTABLE.search(name):
        return f'"{quoted}"'
    escaped = _UNPRINTABLE.sub(lambda m: f"\\{ord(m[0]):04x}", quoted.replace("\\", "\\\\"))
    return f'U&"{escaped}"'


def quote_text(text: str) -> str:
    """A constant that means the same on a terminal, whatever standard_conforming_strings says."""
    quoted = text.replace("'", "''")
    escaped = _UNPRINTABLE.sub(lambda m: f"\\u{ord(m[0]):04x}", quoted.replace("\\", "\\\\"))
    return f"'{quoted}'" if escaped == quoted else f"E'{escaped}'"
