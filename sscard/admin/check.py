"""Measures a card, and stock PostgreSQL, against true counts on the live table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import fmean, median

from psycopg import sql

from sscard.admin.accuracy import q_error, sample_terms
from sscard.admin.cards import list_cards, require_cards
from sscard.admin.connection import Connection
from sscard.admin.readers import describe_excluded
from sscard.admin.targets import Target
from sscard.errors import Error
from sscard.patterns.like import quote

_SAMPLE_ROWS = 3000
_SAMPLED_CHARACTERS = 10_000
_COUNTS_A_SCAN = 500


@dataclass(frozen=True)
class Search:
    pattern: str
    true: int
    stock: float
    sscard: float


@dataclass(frozen=True)
class Errors:
    """The spread of q-errors."""

    mean: float
    median: float
    max: float


@dataclass(frozen=True)
class Check:
    relation: str
    expression: str
    searches: list[Search]
    stock: Errors
    sscard: Errors


def check_cards(
    conn: Connection,
    targets: Sequence[Target],
    *,
    terms: int,
    seed: int,
    ilike: bool,
    warn: Callable[[str], None],
    report: Callable[[str, float, float | None], None],
) -> list[Check]:
    """Check these targets' cards, or all, on words of random rows."""
    stored = require_cards(conn, targets)
    for cause, remedy in (pair for card in stored for pair in describe_excluded(conn, card)):
        warn(f"{cause}. {remedy}")
    cards = [card.target for card in stored]
    if not cards:
        raise Error('there are no cards to check. Build some with "sscard analyze".')
    typed = {
        card.target
        for target in targets
        if target.expression
        for card in list_cards(conn, [target])
    }
    checks = []
    for done, card in enumerate(cards):
        report("checking", done, len(cards))
        if card not in typed and _runs_others_code(conn, card):
            warn(
                f"left out {card}, since that would run its owner's expression with your rights. "
                "Connect as the owner, or name the expression with -t if you trust it."
            )
        elif check := _check(conn, card, terms, seed, ilike):
            checks.append(check)
        else:
            warn(f"left out {card}, which has no words to search for.")
    return checks


def _check(conn: Connection, target: Target, terms: int, seed: int, ilike: bool) -> Check | None:
    """The target is pasted into queries, so it must be as the server printed it."""
    with conn.transaction():
        conn.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        # An error is better than counts of the visible rows only.
        conn.execute("SET LOCAL row_security = off")
        words = sample_terms(_sample_rows(conn, target, seed), terms, seed)
        if not words:
            return None
        patterns = [f"%{quote(word)}%" for word in words]
        condition = sql.SQL("({}) ILIKE {}" if ilike else "({}) LIKE {}")
        conditions = {p: condition.format(sql.SQL(f"{target.expression}"), p) for p in patterns}
        true = _count(conn, target, conditions)
        stock = _plan(conn, target, conditions, enabled=False)
        sscard = _plan(conn, target, conditions, enabled=True)
    searches = [Search(p, true[p], stock[p], sscard[p]) for p in patterns]
    return Check(
        target.table,
        str(target.expression),
        searches,
        stock=_spread([q_error(search.stock, search.true) for search in searches]),
        sscard=_spread([q_error(search.sscard, search.true) for search in searches]),
    )


def _runs_others_code(conn: Connection, target: Target) -> bool:
    """Whether checking would run an expression with rights that its author lacks."""
    query = """
        SELECT FROM pg_class JOIN pg_roles ON pg_roles.oid = relowner
        WHERE pg_class.oid = %s::regclass AND NOT rolsuper AND rolname <> session_user
          AND %s NOT IN (SELECT quote_ident(attname) FROM pg_attribute
                         WHERE attrelid = pg_class.oid)"""
    return bool(conn.execute(query, target).rowcount)


def _sample_rows(conn: Connection, target: Target, seed: int) -> list[str]:
    unchecked_bytes = conn.info.parameter_status("server_encoding") == "SQL_ASCII"
    # The order of a hash is random, but the same on each run.
    query = sql.SQL(
        "SELECT convert_to(left(({value})::text, {length}), {encoding}) FROM ONLY {table} "
        "WHERE ({value}) IS NOT NULL ORDER BY hashtidextended(ctid, {seed}) LIMIT {rows}"
    ).format(
        value=sql.SQL(f"{target.expression}"),
        table=sql.SQL(target.table),
        length=_SAMPLED_CHARACTERS,
        encoding="SQL_ASCII" if unchecked_bytes else "UTF8",
        seed=seed,
        rows=_SAMPLE_ROWS,
    )
    return [row.decode(errors="replace") for (row,) in conn.execute(query)]


def _count(conn: Connection, target: Target, conditions: dict[str, sql.Composed]) -> dict[str, int]:
    # Compiling hundreds of conditions takes longer than it saves.
    conn.execute("SET LOCAL jit = off")
    counts: list[int] = []
    filters = (sql.SQL("count(*) FILTER (WHERE {})").format(c) for c in conditions.values())
    while batch := list(islice(filters, _COUNTS_A_SCAN)):
        query = sql.SQL("SELECT {} FROM ONLY {}")
        [row] = conn.execute(query.format(sql.SQL(", ").join(batch), sql.SQL(target.table)))
        counts += row
    return dict(zip(conditions, counts, strict=True))


def _plan(
    conn: Connection, target: Target, conditions: dict[str, sql.Composed], *, enabled: bool
) -> dict[str, float]:
    conn.execute("SELECT set_config('sscard.enabled', %s::text, true)", [enabled])
    # A parallel plan rounds each worker's share of the rows.
    conn.execute("SET LOCAL max_parallel_workers_per_gather = 0")
    explain = sql.SQL("EXPLAIN (FORMAT JSON) SELECT FROM ONLY {} WHERE {}")
    rows = {}
    for pattern, condition in conditions.items():
        [([plan],)] = conn.execute(explain.format(sql.SQL(target.table), condition))
        rows[pattern] = plan["Plan"]["Plan Rows"]
    return rows


def _spread(errors: list[float]) -> Errors:
    return Errors(fmean(errors), median(errors), max(errors))
