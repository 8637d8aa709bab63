"""Which commands hold a query, and where."""

from collections.abc import Sequence

from sscard.advise.sql.expressions import QUERY_WORDS, is_query
from sscard.advise.sql.tokens import END, Reader, Token, Unreadable, split, tokenize

COMMANDS = QUERY_WORDS | frozenset(
    """abort alter analyse analyze begin call checkpoint close cluster comment commit copy create
    deallocate declare discard do drop end execute explain fetch grant import listen load lock move
    notify prepare reassign refresh reindex release reset revoke rollback savepoint security set
    show start truncate unlisten vacuum""".split()  # noqa: SIM905
)


def query_in(text: str, plans_count: bool) -> Sequence[Token] | None:
    """The query that a command runs, if any. `plans_count` takes in EXPLAIN without ANALYZE."""
    reader = Reader(tokenize(text))
    if is_query(reader.rest()):
        return reader.rest()
    command = reader.next().word
    if command not in COMMANDS:
        raise Unreadable("it is not SQL")
    if command == "explain":
        options = split(reader.take_brackets() or ()) if not is_query(reader.rest()) else []
        runs = reader.take_any("analyze", "analyse") or any(map(_turns_analyze_on, options))
        reader.take("verbose")
        if not (runs or plans_count):
            return None
    elif command == "copy":
        reader = Reader(reader.take_brackets() or ())
    elif command in ("prepare", "declare") or (command == "create" and _fills_table(reader)):
        while (token := reader.next()) is not END and token.word not in ("as", "for"):
            pass
    else:
        return None
    items = list(reader.rest())
    for ending in (["with", "data"], ["with", "no", "data"]):
        if [token.word for token in items[-len(ending) :]] == ending:
            del items[-len(ending) :]
    return items if is_query(items) else None


def _turns_analyze_on(option: Sequence[Token]) -> bool:
    words = [token.text for token in option]
    return words[:1] in (["analyze"], ["analyse"]) and words[-1] not in ("false", "off", "0")


def _fills_table(reader: Reader) -> bool:
    while reader.take_any("global", "local", "temporary", "temp", "unlogged"):
        pass
    return reader.take("table") or reader.take("materialized", "view")


def search_path_in(text: str) -> tuple[str, ...] | None:
    """The schemas that a SET command names. None if it sets something else; none for a reset."""
    try:
        reader = Reader(tokenize(text))
    except Unreadable:
        return None
    command = reader.take_any("set", "reset")
    reader.take_any("session", "local")
    if not command or not reader.take("search_path"):
        return None
    return tuple(t.text for t in reader.rest()[1:] if t.kind != "mark" and t.word != "default")
