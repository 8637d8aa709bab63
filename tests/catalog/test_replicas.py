import pytest
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from tests.catalog.helpers import (
    analyze,
    assert_card_is_true,
    assert_planner_is_right,
    cards,
    column,
    connect,
    fill,
    make_table,
    one,
    planned_rows,
    stats,
    wait_for,
)

TRACKED = "track => true, fold_case => false"


def test_a_hot_standby_follows_the_primarys_cards(new_server, db, dsn):
    standby = new_server()
    standby.clear_data()
    standby.run("pg_basebackup", "-d", dsn, "-D", standby.datadir, "-RN", "-cfast")
    standby.start_server()

    with connect(standby.dsn, dbname=db.info.dbname) as replica:

        def catch_up():
            position = one(db, "SELECT pg_current_wal_lsn()")
            wait_for(lambda: one(replica, "SELECT pg_last_wal_replay_lsn() >= %s", position))

        make_table(db)
        catch_up()

        db.execute("CREATE UNLOGGED TABLE passing AS TABLE t")
        analyze(db, "passing")
        analyze(db, options=TRACKED)
        catch_up()
        assert len(cards(replica)) == 2
        db.execute("DROP TABLE passing")
        assert_planner_is_right(replica)
        with pytest.raises(errors.ReadOnlySqlTransaction, match="from the primary"):
            analyze(replica)

        db.execute("UPDATE t SET name = 'amber 7' WHERE id < 9; ANALYZE t")
        db.execute("CALL sscard.refresh()")
        catch_up()
        assert_planner_is_right(replica)
        assert stats(replica).state == "fresh"

        stock = planned_rows(replica)
        with replica.transaction():
            rows = one(replica, "SELECT count(*) FROM t")
            db.execute("CALL sscard.drop('t')")
            catch_up()
            assert one(replica, "SELECT count(*) FROM t") == rows
        assert cards(replica) == []
        assert planned_rows(replica) == planned_rows(db) != stock


def test_a_subscriber_tracks_what_it_applies(new_server, db):
    publisher = new_server()
    with connect(publisher.dsn) as source:
        source.execute("ALTER SYSTEM SET wal_level = logical")
    publisher.stop_server()
    publisher.start_server()

    with connect(publisher.dsn) as source:
        make_table(source)
        source.execute("ALTER TABLE t REPLICA IDENTITY FULL; CREATE PUBLICATION p FOR TABLE t")
        make_table(db, rows=0)
        analyze(db, options=TRACKED)
        db.execute(f"CREATE SUBSCRIPTION s CONNECTION '{publisher.dsn}' PUBLICATION p")
        try:
            wait_for(lambda: one(db, "SELECT count(*) FROM t"))
            source.execute(
                "UPDATE t SET name = 'quartz' WHERE id < 9; DELETE FROM t WHERE id > 650"
            )
            fill(source, rows=1, words=["zebra"])
            wait_for(lambda: one(db, "SELECT count(*) FROM t WHERE name = 'zebra 1'"))
        finally:
            db.execute("DROP SUBSCRIPTION s")

    assert stats(db).changed_rows == 700 + 8 + 50 + 1
    db.execute("CALL sscard.refresh()")
    assert_card_is_true(db)


def test_a_foreign_shard_is_estimated_by_its_own_card(db, new_database):
    shard = new_database()
    with connect(shard) as remote:
        make_table(remote, rows=0)
        fill(remote, first=7000)
        remote.execute("ANALYZE t")
        analyze(remote)

    options = ", ".join(
        f"{name} '{value}'" for name, value in conninfo_to_dict(shard).items() if name != "user"
    )
    db.execute(f"""
        CREATE EXTENSION postgres_fdw;
        CREATE SERVER shard FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS ({options}, use_remote_estimate 'true');
        CREATE USER MAPPING FOR CURRENT_USER SERVER shard;
        CREATE TABLE p (id int, name text) PARTITION BY RANGE (id);
        CREATE TABLE near PARTITION OF p FOR VALUES FROM (0) TO (7000);
        CREATE FOREIGN TABLE far PARTITION OF p FOR VALUES FROM (7000) TO (9000)
            SERVER shard OPTIONS (table_name 't')""")
    fill(db, "near")
    db.execute("ANALYZE near")
    analyze(db, "p")

    assert cards(db) == [("near", "name")]
    assert_planner_is_right(db, "far")
    assert_planner_is_right(db, "p")


def test_a_publication_of_all_tables_holds_nothing_of_ours(new_server, new_database):
    publisher = new_server()
    publisher.configure("wal_level = logical")
    publisher.stop_server()
    publisher.start_server()

    with connect(publisher.dsn) as source, connect(new_database(extension=False)) as target:
        for db in (source, target):
            db.execute("CREATE TABLE t (id int PRIMARY KEY, name text)")
        source.execute("CREATE PUBLICATION p FOR ALL TABLES")
        source.execute("SELECT pg_create_logical_replication_slot('all', 'test_decoding')")
        target.execute(f"CREATE SUBSCRIPTION s CONNECTION '{publisher.dsn}' PUBLICATION p")
        try:
            source.execute("CREATE EXTENSION sscard CASCADE")
            analyze(source, options=TRACKED)
            fill(source, rows=5)
            source.execute("CALL sscard.refresh()")
            fill(source, rows=1, first=6)
            wait_for(lambda: one(target, "SELECT count(*) FROM t") == 6)
        finally:
            target.execute("DROP SUBSCRIPTION s")
        assert column(source, "SELECT tablename FROM pg_publication_tables") == ["t"]
        decoded = column(source, "SELECT data FROM pg_logical_slot_get_changes('all', NULL, NULL)")
        assert not [change for change in decoded if "sscard" in change and "INSERT" in change]
