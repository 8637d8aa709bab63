"""Builds cards on this machine from scans of the server's tables, and stores them there."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import psycopg
from psycopg import sql

from sscard.admin.cards import StoredCard, is_outdated, list_cards, planner_rows, require_extension
from sscard.admin.connection import Connection, connect, server_message
from sscard.admin.session import Client
from sscard.admin.targets import Target
from sscard.errors import Error
from sscard.server.building import analyze_card, tidy
from sscard.server.options import CardOptions
from sscard.server.session import Argument, Refusal
from sscard.server.spool import count_rows
from sscard.server.targets import Table, expand, own_tables

__all__ = ["Built", "CardOptions", "analyze"]

Report = Callable[[str, float, float | None], None]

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

# It has no text column, or no partition.
_NOTHING_TO_BUILD = ("P0002", "42809")


@dataclass(frozen=True)
class Built:
    table: str
    expression: str
    rows: int
    size: int
    seconds: float
    stored: StoredCard


class _Job(NamedTuple):
    table: Table
    expression: str
    root: Table

    @property
    def target(self) -> Target:
        return Target(self.table.name, self.expression)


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
    options = options or CardOptions()
    with connect(dsn) as conn:
        require_extension(conn)
        if is_outdated(conn):
            return _analyze_in_server(conn, targets, options)
        wanted = _expand_all(conn, targets)
    builder = _Builder(dsn, options, report)
    with ThreadPoolExecutor(jobs) as pool:
        futures: list[Future[Built]] = []
        try:
            futures += (pool.submit(builder.build, job) for job in wanted)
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
            _tidy_all(dsn, wanted)
    return [future.result() for future in futures if not future.exception()]


def _expand_all(conn: Connection, targets: Sequence[Target]) -> list[_Job]:
    session = Client(conn)
    jobs: dict[tuple[int, str], _Job] = {}
    for target in targets or [Target(table) for (table,) in conn.execute(_OWN_TABLES)]:
        tables = own_tables(session, target.table)
        try:
            cards = expand(session, tables, target.expression)
        except Refusal as refusal:
            if targets or refusal.sqlstate not in _NOTHING_TO_BUILD:
                raise
        else:
            jobs |= {(table.relid, text): _Job(table, text, tables[0]) for table, text in cards}
    return list(jobs.values())


def _tidy_all(dsn: str, jobs: Sequence[_Job]) -> None:
    """What a build could not remove while another was scanning its table."""
    with suppress(psycopg.Error, Error), connect(dsn) as conn:
        for table in {job.table.relid: job.table for job in jobs}.values():
            tidy(Client(conn), table)


def _analyze_in_server(
    conn: Connection, targets: Sequence[Target], options: CardOptions
) -> list[Built]:
    """A database at version 0.1.0 lacks the steps that a client takes."""
    named = [sql.SQL(", {} => {}").format(sql.Identifier(k), v) for k, v in options.given().items()]
    call = sql.SQL("CALL sscard.analyze(%s::regclass, %s::text{})").format(sql.Composed(named))
    built = []
    for target in targets or [Target(table) for (table,) in conn.execute(_OWN_TABLES)]:
        started = time.monotonic()
        with suppress(
            *[] if targets else (psycopg.errors.NoDataFound, psycopg.errors.WrongObjectType)
        ):
            conn.execute(call, target)
            built += [_built(card, started) for card in list_cards(conn, [target])]
    return built


def _built(card: StoredCard, started: float) -> Built:
    seconds = time.monotonic() - started
    return Built(
        card.relation, card.expression, card.rows or 0, card.total_size or 0, seconds, card
    )


class _Stopped(Exception):
    pass


class _ReportingClient(Client):
    def __init__(
        self, conn: Connection, target: Target, report: Report, stop: threading.Event
    ) -> None:
        super().__init__(conn)
        self._target = target
        self._report = report
        self._stop = stop

    def stream(self, function: str, *arguments: Argument) -> Iterator[bytes]:
        done, expected = 0, planner_rows(self._conn, self._target.table)
        with self._phase("scanning") as phase:
            for frame in super().stream(function, *arguments):
                yield frame
                done += count_rows(frame)
                self._report(phase, done, max(expected, done + 1) if expected else None)

    def work(self, task: str, spool: IO[bytes], options: Mapping[str, Any]) -> dict[str, bytes]:
        with self._phase("building"):
            return Client(self._conn, self.check_stop).work(task, spool, options)

    def check_stop(self) -> None:
        if self._stop.is_set():
            raise _Stopped

    @contextmanager
    def _phase(self, name: str) -> Iterator[str]:
        self.check_stop()
        phase = f"{self._target}: {name}"
        self._report(phase, 0, None)
        try:
            yield phase
        finally:
            self._report(phase, 1, 1)


class _Builder:
    """A thread only waits: for its connection's scan, and then for a process that builds."""

    def __init__(self, dsn: str, options: CardOptions, report: Report) -> None:
        self._dsn = dsn
        self._options = options
        self._report = report
        self._stopping = threading.Event()
        self._busy: set[Connection] = set()
        self._busy_lock = threading.Lock()

    def build(self, job: _Job) -> Built:
        started, card = time.monotonic(), job.target
        try:
            with connect(self._dsn) as conn, self._cancellable(conn):
                session = _ReportingClient(conn, card, self._report, self._stopping)
                session.check_stop()
                analyze_card(session, job.table, job.expression, self._options, job.root)
                [stored] = [found for found in list_cards(conn, [card]) if found.target == card]
                return _built(stored, started)
        except psycopg.Error as error:
            raise Error(f"{card}: {server_message(error)}") from error
        except OSError as error:
            remedy = f"Check the space in {tempfile.gettempdir()}, or set TMPDIR."
            raise Error(f"{card}: {error.strerror}. {remedy}") from error
        except Error as error:
            raise Error(f"{card}: {error}") from error

    def stop(self, futures: Sequence[Future[Built]]) -> None:
        """End the builds that are under way, and wait until they have rolled back."""
        self._stopping.set()
        # A cancel that arrives between two statements is lost, so it is repeated.
        while running := [future for future in futures if not future.done()]:
            with self._busy_lock:
                for conn in self._busy:
                    with suppress(psycopg.Error):
                        conn.cancel()
            wait(running, timeout=0.5)

    @contextmanager
    def _cancellable(self, conn: Connection) -> Iterator[None]:
        with self._busy_lock:
            self._busy.add(conn)
        try:
            yield
        finally:
            with self._busy_lock:
                self._busy.remove(conn)
