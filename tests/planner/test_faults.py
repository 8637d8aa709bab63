"""Whatever goes wrong, the query runs."""

import re
import shutil
import threading

import psycopg
import pytest

from tests.catalog.helpers import damage_store
from tests.planner.helpers import (
    analyze,
    assert_accurate,
    cache_files,
    carded_table,
    collect_warnings,
    connect,
    one,
    planned_rows,
    proc_file,
    reasons,
    stock_rows,
    true_rows,
)

QUARTZ = "item WHERE name LIKE '%quartz%'"
BOTH_IMAGES = "item WHERE name ~ 'quartz' OR name ILIKE '%queen%'"


def assert_stock_with_one_warning(dsn, cause):
    with connect(dsn) as db:
        db.execute("SET sscard.always_python = on")
        warnings = collect_warnings(db)
        for source in [BOTH_IMAGES, BOTH_IMAGES, QUARTZ]:
            assert planned_rows(db, source) == stock_rows(db, source)
            assert true_rows(db, source) > 0
        [warning] = warnings
        assert cause in warning
        assert "plpy" not in warning
        assert cause in reasons(db, f"SELECT FROM {QUARTZ}")[0]
        with pytest.raises(psycopg.Error, match=cause):
            db.execute("SELECT sscard.estimate('item', 'name', '%quartz%')")


def replace_python(db, body):
    db.execute(
        "CREATE OR REPLACE FUNCTION sscard._count_rows(text, bigint, bytea, int) RETURNS bytea"
        f" LANGUAGE plpython3u STABLE AS $${body}$$"
    )


@pytest.mark.parametrize("cause", ["damaged", "truncated"])
def test_a_damaged_card(server, db, dsn, cause):
    carded_table(db)
    damage_store(db, cause)
    assert_stock_with_one_warning(dsn, cause)
    assert cache_files(server, db) == []

    analyze(db, "item")
    assert_accurate(db, QUARTZ)


def test_an_estimate_that_is_not_a_number(db, dsn):
    carded_table(db)
    replace_python(db, "import struct; return struct.pack('d', float('nan'))")
    assert_stock_with_one_warning(dsn, "not a number")


def test_sql_of_another_release(db, dsn):
    carded_table(db)
    db.execute("""
        ALTER FUNCTION sscard._count_rows RENAME TO _later;
        ALTER FUNCTION sscard._bound_rows RENAME TO _count_rows
    """)
    assert_stock_with_one_warning(dsn, "another release")


def test_a_missing_runtime(new_server):
    server = new_server()
    with connect(server.dsn) as db:
        db.execute("CREATE EXTENSION sscard CASCADE")
        carded_table(db)
    shutil.rmtree(server.pkglibdir / "sscard_runtime")
    assert_stock_with_one_warning(server.dsn, "Python runtime")


def test_a_cancel_still_cancels(db):
    carded_table(db)
    replace_python(db, "plpy.execute('SELECT pg_sleep(60)')")
    warnings = collect_warnings(db)
    db.execute("SET sscard.always_python = on; SET statement_timeout = '300ms'")
    with pytest.raises(psycopg.errors.QueryCanceled):
        planned_rows(db, QUARTZ)
    assert not warnings
    assert one(db, "SELECT current_user = session_user")


def test_a_lock_on_the_store_holds_no_query_up(items_dsn, items):
    with connect(items_dsn) as db:
        warnings = collect_warnings(db)
        with items.transaction(force_rollback=True):
            items.execute("REINDEX INDEX sscard._store_key")
            assert planned_rows(db, QUARTZ) == stock_rows(db, QUARTZ)
        assert_accurate(db, QUARTZ)
    assert not warnings


def test_planning_in_parallel_mode_uses_stock(items):
    items.execute("""
        CREATE FUNCTION matches(word text) RETURNS bigint PARALLEL SAFE STABLE LANGUAGE plpgsql
        AS $$ BEGIN RETURN (SELECT count(*) FROM item WHERE name LIKE word); END $$;
        SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
        SET min_parallel_table_scan_size = 0
    """)
    query = "SELECT max(matches('%quartz%' || left(name, 0))) FROM item WHERE id < 9"
    assert "Gather" in str(items.execute(f"EXPLAIN {query}").fetchall())
    assert one(items, query) == true_rows(items, QUARTZ)


def test_a_marker_with_no_card_is_ignored(items):
    items.execute("""
        CREATE TABLE copy AS TABLE item;
        DO $$ BEGIN
            EXECUTE format('CREATE STATISTICS s ON (sscard.marker(name, %L)) FROM copy',
                           (SELECT card FROM sscard.stats));
        END $$
    """)
    assert "no card" in reasons(items, "SELECT FROM copy WHERE name LIKE '%quartz%'")[0]


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.unlink(),
        lambda file: file.write_bytes(b""),
        lambda file: file.write_bytes(file.read_bytes()[::-1]),
    ],
    ids=["deleted", "emptied", "scrambled"],
)
def test_a_cache_file_is_written_again(server, items, items_dsn, damage):
    assert_accurate(items, QUARTZ)
    [file] = cache_files(server, items)
    whole = file.read_bytes()

    damage(file)
    assert_accurate(items, "item WHERE name LIKE '%lantern%'")
    assert file.read_bytes() == whole

    damage(file)
    with connect(items_dsn) as newcomer:
        assert_accurate(newcomer, QUARTZ)


def mapped_files(db):
    return re.findall(r"(\d+) +\S*(pgsql_tmp_sscard.*)", proc_file(db, "maps"))


def test_backends_share_one_mapping_and_let_it_go(server, db, dsn):
    carded_table(db)
    with connect(dsn) as other:
        for connection in (db, other):
            assert_accurate(connection, QUARTZ)
        [first] = mapped_files(db)
        assert mapped_files(other) == [first]

        db.execute("INSERT INTO item VALUES (0, 'quartz')")
        analyze(db, "item")
        assert_accurate(other, QUARTZ)
        [second] = mapped_files(other)
        assert second != first
        assert [file.name for file in cache_files(server, db)] == [second[1]]

        db.execute("CALL sscard.drop('item', 'name')")
        assert cache_files(server, db) == []
        other.execute("SELECT FROM item")
        assert mapped_files(other) == []


def test_dropping_the_extension_leaves_no_cache_file(server, db, dsn):
    carded_table(db)
    assert_accurate(db, QUARTZ)
    warnings = collect_warnings(db)
    with connect(dsn) as other:
        other.execute("DROP EXTENSION sscard")
    assert cache_files(server, db) == []
    assert planned_rows(db, QUARTZ) == stock_rows(db, QUARTZ)
    assert not warnings


def test_memory_stays_level_over_many_patterns(items):
    def private_kilobytes_after(first, last):
        items.execute(f"""
            DO $$ BEGIN FOR n IN {first}..{last} LOOP
                EXECUTE format('EXPLAIN SELECT FROM item WHERE name LIKE %L',
                               CASE n % 10 WHEN 0 THEN '%e%' ELSE '%' END || n || '%');
            END LOOP; END $$
        """)
        return int(re.search(r"RssAnon:\s+(\d+)", proc_file(items, "status"))[1])

    warm = private_kilobytes_after(1, 5000)
    assert private_kilobytes_after(5001, 105_000) - warm < 500


def test_pgbench_meets_no_error_while_cards_come_and_go(server, db, dsn):
    carded_table(db)
    script = server.scratch / "search.sql"
    script.write_text(r"""
        \set n random(1, 100000)
        SELECT count(*) FROM item WHERE id < 0 AND name LIKE '%' || :n || '%';
        EXPLAIN SELECT * FROM item WHERE name ILIKE '%river%' || :n OR name ~ 'sea|stone';
    """)
    done = []
    arguments = ["-n", "--client=8", "--transactions=150", "--rate=300", f"--file={script}", dsn]
    bench = threading.Thread(target=lambda: done.append(server.run("pgbench", *arguments)))
    bench.start()
    while bench.is_alive():
        db.execute("CALL sscard.analyze('item', 'name', track => true)")
        db.execute("INSERT INTO item SELECT 0, md5(random()::text)")
        db.execute("CALL sscard.refresh()")
        db.execute("CALL sscard.drop('item', 'name')")

    [result] = done
    assert "number of failed transactions: 0" in result.stdout
    assert result.stderr == ""
