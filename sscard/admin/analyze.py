"""Builds cards on this machine from scans of the server's tables, and stores them there."""

import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from typing import IO, Any, cast

import psycopg
from psycopg.types.json import Jsonb

from sscard.admin.cards import StoredCard, expand, list_cards, planner_rows, require_extension
from sscard.admin.connection import Connection, connect, server_message
from sscard.admin.targets import Target
from sscard.errors import Error
from sscard.server.child import run_worker
from sscard.server.spool import count_rows

Report = Callable[[str, float, float | None], None]

_PREPARE = "SELECT sscard._prepare(%s::regclass, %s, %s, %s::regclass)"

# Partitions and children come with their parents.
_OWN_TABLES = """
    SELECT c.oid::regclass::text FROM pg_class c
    WHERE relkind IN ('r', 'p', 'm') AND relpersistence <> 't' AND relispopulated
      AND pg_has_role(relowner, 'USAGE')
      AND relnamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
      AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
      AND NOT EXISTS (SELECT FROM pg_depend
                      WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
    ORDER BY 1"""


@dataclass(frozen=True)
class CardOptions:
    """The options of sscard.analyze. None keeps what the card was last built with."""

    max_size: int | None = None
    memory_limit: int | None = None
    epsilon: int | None = None
    preset: str | None = None
    fold_case: bool | None = None
    track: bool | None = None
    max_log_size: int | None = None


@dataclass(frozen=True)
class Built:
    table: str
    expression: str
    rows: int
    size: int
    seconds: float
    stored: StoredCard


def analyze(
    dsn: str,
    targets: Sequence[Target],
    options: CardOptions | None = None,
    jobs: int = 1,
    report: Report | None = None,
    on_failure: Callable[[Error], None] | None = None,
) -> list[Built]:
    """Build the targets' cards, or with no targets, those of all the user's tables.

    A card that fails stops the rest, unless `on_failure` takes its error.
    """
    report = report or (lambda name, done, total: None)
    with connect(dsn) as conn:
        require_extension(conn)
        cards = _expand_all(conn, targets)
    builder = _Builder(dsn, options or CardOptions(), report)
    with ThreadPoolExecutor(jobs) as pool:
        futures: list[Future[Built]] = []
        try:
            futures += (pool.submit(builder.build, card, named) for card, named in cards.items())
            report("cards", 0, len(futures))
            for done, future in enumerate(as_completed(futures), 1):
                report("cards", done, len(futures))
                if isinstance(error := future.exception(), Error) and on_failure:
                    on_failure(error)
                elif error:
                    raise error
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            builder.stop(futures)
            builder.clean_up()
    return [future.result() for future in futures if not future.exception()]


def _expand_all(conn: Connection, targets: Sequence[Target]) -> dict[Target, str]:
    """Each card to build, and the table that was named for it."""
    cards = {card: target.table for target in targets for card in expand(conn, target)}
    for (table,) in [] if targets else conn.execute(_OWN_TABLES).fetchall():
        # It has no text column, or no partition.
        with suppress(psycopg.errors.NoDataFound, psycopg.errors.WrongObjectType):
            cards.update((card, table) for card in expand(conn, Target(table)))
    return cards


class _Stopped(Exception):
    pass


class _Builder:
    """A thread only waits: for its connection's scan, and then for a process that builds."""

    def __init__(self, dsn: str, options: CardOptions, report: Report) -> None:
        self._dsn = dsn
        self._options = options
        self._report = report
        self._stopping = threading.Event()
        self._busy: set[Connection] = set()
        self._busy_lock = threading.Lock()
        self._table_locks: dict[str, threading.Lock] = {}
        self._unfinished: set[Target] = set()

    def build(self, card: Target, named_table: str) -> Built:
        started = time.monotonic()
        try:
            with self._turn(card.table), connect(self._dsn) as conn, self._cancellable(conn):
                self._unfinished.add(card)
                stored = self._build_and_store(conn, card, named_table)
                self._unfinished.remove(card)
        except psycopg.Error as error:
            raise Error(f"{card}: {server_message(error)}") from error
        except OSError as error:
            remedy = f"Check the space in {tempfile.gettempdir()}, or set TMPDIR."
            raise Error(f"{card}: {error.strerror}. {remedy}") from error
        except Error as error:
            raise Error(f"{card}: {error}") from error
        seconds = time.monotonic() - started
        return Built(
            stored.relation,
            stored.expression,
            stored.rows or 0,
            stored.total_size or 0,
            seconds,
            stored,
        )

    def stop(self, futures: Sequence[Future[Built]]) -> None:
        """End the builds that are under way, and wait until they have rolled back."""
        self._stopping.set()
        # A cancel that arrives between two statements is lost, so it is repeated.
        while running := [future for future in futures if not future.done()]:
            with self._busy_lock:
                for conn in self._busy:
                    with suppress(psycopg.Error):
                        conn.cancel_safe(timeout=5)
            wait(running, timeout=0.5)

    def clean_up(self) -> None:
        """Remove failed builds' triggers, now that no other build has a lock on their tables."""
        for card in self._unfinished:
            with suppress(psycopg.Error, Error), connect(self._dsn) as conn:
                conn.execute("SELECT sscard._abandon(%s::regclass, %s)", card)

    def _turn(self, table: str) -> AbstractContextManager[object]:
        """Dropping a trigger needs the table to itself, so those builds go one at a time."""
        if self._options.track is False:
            return self._table_locks.setdefault(table, threading.Lock())
        return nullcontext()

    def _build_and_store(self, conn: Connection, card: Target, named_table: str) -> StoredCard:
        arguments = [*card, Jsonb(asdict(self._options)), named_table]
        # This commits the tracking triggers, so that writers wait for their lock only briefly.
        conn.execute(_PREPARE, arguments)
        conn.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
        with conn.transaction(), tempfile.TemporaryFile() as spool:
            conn.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            [(plan,)] = conn.execute(_PREPARE, arguments)
            self._scan(conn, card, plan, spool)
            with self._phase(f"{card}: building"):
                images = run_worker("build", spool, plan["options"], self._check_stop)
            conn.execute(
                "SELECT sscard._store(%s::regclass, %s, %s, %s, %s)",
                [card.table, Jsonb(plan), images["none"], images.get("lower"), images.get("upper")],
            )
            self._check_stop()
            return list_cards(conn, [card])[0]

    def _scan(self, conn: Connection, card: Target, plan: dict[str, Any], spool: IO[bytes]) -> None:
        query = "SELECT sscard._scan(%s::regclass, %s)"
        phase, done, expected = f"{card}: scanning", 0, planner_rows(conn, card.table)
        frames = conn.cursor(binary=True).stream(query, [card.table, Jsonb(plan)])
        # An unfinished stream holds the connection, which a rollback would wait for.
        with self._phase(phase), closing(cast(Generator[tuple[bytes], None, None], frames)):
            for (frame,) in frames:
                spool.write(frame)
                done += count_rows(frame)
                self._report(phase, done, max(expected, done + 1) if expected else None)

    def _check_stop(self) -> None:
        if self._stopping.is_set():
            raise _Stopped

    @contextmanager
    def _cancellable(self, conn: Connection) -> Iterator[None]:
        self._check_stop()
        with self._busy_lock:
            self._busy.add(conn)
        try:
            yield
        finally:
            with self._busy_lock:
                self._busy.remove(conn)

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        self._report(name, 0, None)
        try:
            yield
        finally:
            self._report(name, 1, 1)
