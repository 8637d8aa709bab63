"""The flags that shape a card, shared by build and analyze."""

import argparse
from typing import Any

from sscard.cli.arguments import Parser, byte_size, positive_int, whole_number

Options = dict[str, dict[str, Any]]

SHARED: Options = {
    "max_size": {
        "metavar": "SIZE",
        "type": byte_size,
        "help": "build the most exact card that fits in this size (default: 8MB)",
    },
    "memory_limit": {
        "metavar": "SIZE",
        "type": byte_size,
        "help": "memory that one build may use (default: 1GB)",
    },
    "epsilon": {
        "metavar": "N",
        "type": whole_number,
        "help": "fix the rank error, instead of a size; 0 is exact",
    },
    "preset": {"choices": ["paper"], "help": "use the paper's settings"},
}
# The library has these too; the database does not.
LIBRARY: Options = SHARED | {
    "height": {"metavar": "N", "type": whole_number, "help": "height of the suffix tree"},
    "segment_size": {"metavar": "N", "type": positive_int, "help": "the paper's l"},
    "min_triples": {"metavar": "N", "type": whole_number, "help": "the paper's c_m"},
    "fit": {"choices": ["spline", "linear"], "help": "how rank functions are fitted"},
    "pushup": {
        "action": argparse.BooleanOptionalAction,
        "help": "move rare characters' ranks up the tree",
    },
    "fold_case": {"action": "store_true", "help": "ignore letter case, in rows and patterns"},
}


def add_card_options(parser: Parser, options: Options = SHARED) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("the card")
    for name, settings in options.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)
    return group


def card_options_from(args: argparse.Namespace, options: Options = SHARED) -> dict[str, Any]:
    """The options that were given, by their names in the library."""
    return {name: value for name in options if (value := getattr(args, name)) is not None}
