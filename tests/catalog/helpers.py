"""Small tables, and comparisons of a stored card with the table that it describes."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg

from sscard.server.opening import open_image

WORDS = ("amber", "birch", "cedar", "delta", "ember", "fjord", "grove")
PATTERNS = ("%", "%amber%", "%mber%", "birch%", "%7", "%zebra%", "%quartz%")

RECORDS = ("head", "image", "failure", "old options", "bytes", "gap", "changes")
A_BUILT_CARD = {"head", "image", "bytes", "markers"}


def connect(dsn, **options):
    return psycopg.connect(dsn, autocommit=True, **options)


def one(db, query, *parameters):
    return db.execute(query, parameters or None).fetchone()[0]


def column(db, query, *parameters):
    return [value for (value,) in db.execute(query, parameters or None)]


def fill(db, table="t", rows=700, words=WORDS, first=1):
    db.execute(
        f"INSERT INTO {table} (id, name) SELECT i, (%s::text[])[1 + mod(i, %s)] || ' ' || i "
        "FROM generate_series(%s::int, %s::int) i",
        [list(words), len(words), first, first + rows - 1],
    )


def make_table(db, table="t", rows=700, name_type="text"):
    db.execute(f"CREATE TABLE {table} (id int, name {name_type}) WITH (autovacuum_enabled = off)")
    fill(db, table, rows)
    db.execute(f"ANALYZE {table}")


def analyze(db, table="t", expression="name", options=""):
    db.execute(f"CALL sscard.analyze(%s, %s{options and ', '}{options})", [table, expression])


def stats(db, table="t"):
    cursor = db.cursor(row_factory=psycopg.rows.namedtuple_row)
    (row,) = cursor.execute("SELECT * FROM sscard.stats WHERE relation = %s::regclass", [table])
    return row


def cards(db):
    return db.execute(
        "SELECT relation::text, expression FROM sscard.stats ORDER BY 1, 2"
    ).fetchall()


def stored_images(db, table="t", expression="name"):
    query = """
        SELECT fold, image FROM sscard.stats, sscard._images(relation, card)
        WHERE relation = %s::regclass AND expression = sscard._normalize(%s, %s)"""
    return dict(db.execute(query, [table, table, expression], binary=True).fetchall())


def stored_card(db, table="t", expression="name", fold="none"):
    images = stored_images(db, table, expression)
    views = {name: memoryview(image) for name, image in images.items()}
    return open_image(views, fold) if fold in images else None


@contextmanager
def store_as_table(db):
    """A superuser's edit of the catalog lets SQL at the store, for one transaction."""
    edit = """UPDATE pg_class SET relkind = %s, relispopulated = %s, relhasrules = %s
              WHERE oid = 'sscard._store'::regclass"""
    with db.transaction():
        db.execute(edit, ["r", True, False])
        yield
        db.execute(edit, ["m", False, True])


def damage_store(db, how):
    images = f"kind = {RECORDS.index('bytes')}"
    with store_as_table(db):
        if how == "damaged":
            flip = "set_byte(data, 99, get_byte(data, 99) # 1)"
            db.execute(f"UPDATE sscard._store SET data = {flip} WHERE {images}")
        else:
            db.execute(f"DELETE FROM sscard._store WHERE {images}")


def assert_card_is_true(db, table="t", expression="name", patterns=PATTERNS, fold="none"):
    card = stored_card(db, table, expression, fold)
    value = expression if fold == "none" else f"{fold}({expression})"
    count = f"SELECT count(*) FROM ONLY {table} WHERE ({value}) LIKE %s"
    estimated = {pattern: round(card.estimate(pattern).rows) for pattern in patterns}
    assert estimated == {pattern: one(db, count, pattern) for pattern in patterns}
    assert card.rows == one(db, f"SELECT count(*) FROM ONLY {table}")


def planned_rows(db, table="t", condition="name LIKE '%amber 7%'"):
    plan = one(db, f"EXPLAIN (FORMAT JSON) SELECT * FROM {table} WHERE {condition}")
    return plan[0]["Plan"]["Plan Rows"]


def assert_planner_is_right(db, table="t", condition="name LIKE '%amber 7%'"):
    truth = one(db, f"SELECT count(*) FROM {table} WHERE {condition}")
    assert truth > 1
    assert planned_rows(db, table, condition) == truth


def leftovers(db):
    """Everything of ours that is about a card, by where it is."""
    with store_as_table(db):
        kinds = db.execute("SELECT kind, count(*) FROM sscard._store GROUP BY kind").fetchall()
    counts = {RECORDS[kind]: count for kind, count in kinds}
    counts["markers"] = one(db, "SELECT count(*) FROM pg_statistic_ext")
    counts["triggers"] = one(db, "SELECT count(*) FROM pg_trigger WHERE tgname ~ '^sscard'")
    return {name: count for name, count in counts.items() if count}


def report_counters(db):
    db.execute("SELECT pg_stat_force_next_flush()")


@contextmanager
def notices(db):
    messages = []

    def collect(notice):
        messages.append(notice.message_primary)

    db.add_notice_handler(collect)
    yield messages
    db.remove_notice_handler(collect)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


@contextmanager
def running(dsn, statement):
    """Run a statement on a connection of its own. Gives its future, with the backend's `pid`."""
    with connect(dsn) as connection, ThreadPoolExecutor(1) as pool:
        future = pool.submit(connection.execute, statement)
        future.pid = connection.info.backend_pid
        try:
            yield future
        finally:
            if not future.done():
                connection.cancel()


def wait_until_blocked(db, future):
    wait_for(lambda: future.done() or one(db, "SELECT pg_blocking_pids(%s)", future.pid))
    assert not future.done(), future.exception()


def make_turnstile(db):
    """A function of text that waits while anyone holds advisory lock 1, to hold a scan midway."""
    db.execute("""
        CREATE FUNCTION turnstile(value text) RETURNS text LANGUAGE plpgsql STABLE AS $$
        BEGIN
            PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
            RETURN value;
        END $$""")


@contextmanager
def held_at_turnstile(db, dsn, statement):
    """Run the statement, which stands at the turnstile until the block ends, and must succeed."""
    db.execute("SELECT pg_advisory_lock(1)")
    with running(dsn, statement) as future:
        wait_until_blocked(db, future)
        yield future
        db.execute("SELECT pg_advisory_unlock(1)")
        future.result()
