"""status, refresh, drop, export and import: the commands on stored cards."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING

import sscard
from sscard.admin.accuracy import q_error
from sscard.admin.targets import Target
from sscard.cli.arguments import Subparsers, add_command
from sscard.cli.output import (
    format_precision,
    format_size,
    print_json,
    print_table,
    print_warning,
    printable,
    progress,
)
from sscard.cli.targets import add_table_flag, database
from sscard.errors import Error

if TYPE_CHECKING:
    from sscard.admin.cards import MissingCard, StoredCard


def add_commands(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "status",
        _status,
        summary="list a database's cards, and how stale each is",
        example="sscard status -d shop",
        connects=True,
    )
    add_table_flag(parser, "only these cards; may be repeated")

    parser = add_command(
        subparsers,
        "refresh",
        _refresh,
        summary="fold tracked changes into cards, and rebuild the stale ones",
        details="The work is done in the server. Fresh cards are left alone, so this suits cron.",
        example="sscard refresh -d shop",
        connects=True,
    )
    add_table_flag(parser, "only these cards; may be repeated (default: all that you own)")
    parser.add_argument(
        "--threshold",
        metavar="SHARE",
        type=_share,
        help="rebuild an untracked card once this share of its rows has changed (default: 0.1)",
    )

    parser = add_command(
        subparsers,
        "drop",
        _drop,
        summary="drop cards from a database",
        details="The tables and their rows are untouched.",
        example="sscard drop -d shop -t 'product(name)'",
        connects=True,
    )
    which = parser.add_mutually_exclusive_group(required=True)
    add_table_flag(which, "all its cards, or these; may be repeated")
    which.add_argument("--all", action="store_true", help="every card in the database")

    parser = add_command(
        subparsers,
        "export",
        _export,
        summary="save a stored card to a file",
        details="A card can reveal its column's text, so guard the file as you would a dump.",
        example="sscard export -d shop -t 'product(name)' -o name.card",
        connects=True,
    )
    add_table_flag(parser, "the one card", required=True)
    parser.add_argument("-o", "--output", metavar="CARD", required=True, help="card file to write")

    parser = add_command(
        subparsers,
        "import",
        _import,
        summary="store a card file in a database",
        details="It replaces the column's card, and serves case-sensitive searches only.",
        example="sscard import -d shop -t 'product(name)' name.card",
        connects=True,
    )
    add_table_flag(parser, "the one card", required=True)
    parser.add_argument("card", metavar="CARD", help="card file, from build or export")


def _share(text: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        raise argparse.ArgumentTypeError(f"expected a share such as 0.05 or 5%, not {text!r}")
    return share


def _status(args: argparse.Namespace) -> None:
    from sscard.admin.cards import list_cards, list_missing

    with database(args) as conn:
        cards, missing = list_cards(conn, args.targets), list_missing(conn, args.targets)
    _print_cards(args, cards, 'No cards. Build some with "sscard analyze".', missing)
    for card in () if args.json else cards:
        if card.last_error:
            print_warning(f"the background refresh of {card.target} failed: {card.last_error}")


def _refresh(args: argparse.Namespace) -> None:
    from sscard.admin.cards import refresh

    with database(args) as conn, progress() as report:
        report("refreshing", 0, None)
        cards = refresh(conn, args.targets, args.threshold)
    _print_cards(args, cards, "No card needed a refresh.")


def _drop(args: argparse.Namespace) -> None:
    from sscard.admin.cards import drop

    with database(args) as conn:
        cards = drop(conn, args.targets)
    if args.json:
        print_json([asdict(card) for card in cards])
    else:
        print("\n".join(f"Dropped {printable(str(c.target))}" for c in cards) or "No cards.")


def _export(args: argparse.Namespace) -> None:
    from sscard.admin.cards import export_card
    from sscard.files.destination import check_destination

    target = _one_target(args)
    check_destination(args.output)
    with database(args) as conn:
        target, card = export_card(conn, target)
    card.save(args.output)
    if args.json:
        print_json({"card": args.output, **card.info()})
    else:
        print(printable(f"Saved {target} to {args.output}: {format_size(card.info()['size'])}"))


def _import(args: argparse.Namespace) -> None:
    from sscard.admin.cards import import_card, planner_rows

    target = _one_target(args)
    card = sscard.load(args.card)
    with database(args) as conn:
        stored = import_card(conn, target, card)
        rows = planner_rows(conn, stored.relation)
    if rows is not None and q_error(card.rows, rows) > 1.5:
        print_warning(
            f"the card has {card.rows:,} rows and {stored.relation} about {rows:,}. If it is not "
            'a card of this column, replace it with "sscard analyze".'
        )
    _print_cards(args, [stored])


def _one_target(args: argparse.Namespace) -> Target:
    targets: list[Target] = args.targets
    if len(targets) > 1:
        raise Error("a card file holds one column. Give -t one table and one column.")
    return targets[0]


def _print_cards(
    args: argparse.Namespace,
    cards: Sequence["StoredCard"],
    none: str = "",
    missing: Sequence["MissingCard"] = (),
) -> None:
    from sscard.admin.cards import StoredCard

    if args.json:
        blank = dict.fromkeys(field.name for field in fields(StoredCard))
        lacks = [{name: asdict(card).get(name) for name in blank} for card in missing]
        print_json([*map(asdict, cards), *lacks])
    elif not cards and not missing:
        print(none)
    else:
        headers = ["table", "column", "rows", "size", "precision", "tracked", "changed", "state"]
        rows = [(card.relation, card.expression, *[None] * 5, card.state) for card in missing]
        print_table(headers, [*map(_status_row, cards), *rows], right={"size", "changed"})


def _status_row(card: "StoredCard") -> tuple[object, ...]:
    return (
        card.relation,
        card.expression,
        card.rows,
        format_size(card.total_size or 0),
        format_precision(card.epsilon, card.sample_fraction),
        card.tracked,
        None if card.staleness is None else f"{card.staleness:.1%}",
        card.state,
    )
