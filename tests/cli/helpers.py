import os
import pty
import select
import subprocess
import sys
import time

SSCARD = [sys.executable, "-m", "sscard"]


def create_fruit(db, name="fruit"):
    """2,000 rows, of which 7 are quinces: too few for stock statistics to know."""
    db.execute(f"""
        CREATE TABLE {name} AS
        SELECT n AS id,
               CASE WHEN n <= 7 THEN 'Golden quince ' ELSE 'red apple ' END || n AS name,
               ('crate ' || n % 10)::varchar(20) AS note
        FROM generate_series(1, 2000) AS n;
        ANALYZE {name};
        SELECT pg_stat_force_next_flush()""")


def planned_rows(db, condition, table="fruit"):
    [([plan],)] = db.execute(f"EXPLAIN (FORMAT JSON) SELECT FROM {table} WHERE {condition}")
    return plan["Plan"]["Plan Rows"]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def run_on_terminal(*arguments, answers=()):
    """Run with a terminal of its own, typing each answer at its prompt. Gives (code, screen)."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*SSCARD, *map(str, arguments)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    screen, answers = b"", list(answers)
    with os.fdopen(ours, "r+b", buffering=0) as terminal:
        while select.select([terminal], [], [], 60)[0]:
            try:
                screen += terminal.read(4096)
            except OSError:  # the other end was closed
                break
            if answers and screen.endswith(answers[0][0].encode()):
                terminal.write(answers.pop(0)[1].encode())
    return process.wait(10), screen.decode()
