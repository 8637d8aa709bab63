"""Each fault is made on a real server, named by doctor, and cured by the remedy that it gives."""

import shlex
import shutil

import pytest
from psycopg.conninfo import make_conninfo

from sscard.admin.connection import connect
from tests.catalog.helpers import damage_store
from tests.cli.helpers import create_fruit, planned_rows
from tests.neighbours import pgbouncer


@pytest.fixture
def doctor(cli):
    def run(dsn, level="problem"):
        result = cli("doctor", "-d", dsn, "--json")
        assert result.code == 4 * any(finding["level"] == "problem" for finding in result.json)
        return [finding for finding in result.json if finding["level"] == level]

    return run


@pytest.fixture
def cure(cli, doctor):
    def run(dsn, cause):
        [problem] = doctor(dsn)
        assert cause in problem["cause"]
        command = problem["remedy"].rpartition(": ")[2]
        if command.startswith("sscard "):
            assert cli(*shlex.split(command)[1:], "-d", dsn).code == 0
        else:
            with connect(dsn) as conn:
                conn.execute(command)
        assert doctor(dsn) == []

    return run


@pytest.fixture
def carded(db):
    create_fruit(db)
    db.execute("CALL sscard.analyze('fruit', 'name')")


def test_all_is_well(cli, dsn, db, carded, role):
    planned_rows(db, "name LIKE '%quince%'")
    db.execute(f"GRANT SELECT ON fruit TO {role}")
    for user in (dsn, make_conninfo(dsn, user=role)):
        code, out, _ = cli("doctor", "-d", user)
        assert code == 0
        assert "fruit(name): the card is fresh" in out


def test_no_extension(cure, new_database):
    cure(new_database(extension=False), "does not have the sscard extension")


@pytest.mark.parametrize("how", ["damaged", "truncated"])
def test_an_owner_hears_of_a_damaged_card(cure, dsn, db, carded, role, how):
    planned_rows(db, "name LIKE '%quince%'")
    db.execute(f"ALTER TABLE fruit OWNER TO {role}")
    damage_store(db, how)
    cure(make_conninfo(dsn, user=role), f"the stored card is {how}")


def test_a_disabled_event_trigger(cure, dsn, db):
    db.execute("ALTER EVENT TRIGGER sscard_after_drop DISABLE")
    cure(dsn, "sscard_after_drop is disabled")


def test_a_partition_that_lacks_its_card(cli, cure, dsn, db):
    db.execute("""
        CREATE TABLE p (id int, name text) PARTITION BY LIST (id);
        CREATE TABLE early PARTITION OF p FOR VALUES IN (1)""")
    db.execute("CALL sscard.analyze('p')")
    db.execute("DROP TABLE early; CREATE TABLE late PARTITION OF p DEFAULT")
    [row] = cli("status", "-d", dsn, "--json").json
    assert (row["relation"], row["expression"], row["state"]) == ("late", "name", "missing")
    assert cli("status", "-d", dsn, "-t", "p(name)").out.split()[-1] == "missing"
    cure(dsn, "the card is missing")

    assert cli("drop", "-d", dsn, "--all").code == 0
    assert cli("status", "-d", dsn, "--json").json == []


def test_roles_that_will_not_get_the_card(cli, doctor, dsn, db, carded, role):
    def causes():
        return [note["cause"] for note in doctor(dsn, "note") if role in note["cause"]]

    db.execute("CREATE VIEW shown WITH (security_barrier) AS TABLE fruit")
    db.execute(f"GRANT SELECT ON shown TO {role}")
    assert "security_barrier" in causes()[0]
    db.execute(f"GRANT SELECT ON fruit TO {role}; ALTER TABLE fruit ENABLE ROW LEVEL SECURITY")
    assert "row-level security" in causes()[0]
    assert "--allow-rls" in cli("check", "-d", dsn, "--terms", 1).err
    cli("analyze", "-d", dsn, "-t", "fruit(name)", "--allow-rls")
    assert causes() == []


def test_through_a_pooler_that_changes_backends(cli, doctor, server, dsn, db, carded):
    with pgbouncer(server, dsn, pool_size=3) as pooled:
        # The pool hands out its idle backends in turn, and none of these has loaded anything.
        with connect(pooled) as first, connect(pooled) as second, first.transaction():
            first.execute("SELECT")
            second.execute("SELECT")
        assert cli("analyze", "-d", pooled, "-t", "fruit", "--track").code == 0
        assert doctor(pooled) == []
        assert len(doctor(pooled, "ok")) == len(doctor(dsn, "ok"))


def test_disabled(cure, doctor, dsn, db, carded, role):
    for holder in (f"DATABASE {db.info.dbname}", f"ROLE {role}"):
        db.execute(f"ALTER {holder} SET sscard.enabled = false")
        cure(dsn, f"off for {holder}")
    [problem] = doctor(make_conninfo(dsn, options="-c sscard.enabled=off"))
    assert "PGOPTIONS" in problem["remedy"]


def test_stale_card(cure, dsn, db, carded):
    db.execute(
        "UPDATE fruit SET name = 'medlar' WHERE id <= 500; SELECT pg_stat_force_next_flush()"
    )
    cure(dsn, "stale: 500 rows")


@pytest.mark.parametrize(("version", "remedy"), [("0.0.1", "ALTER EXTENSION"), ("99.0", "pip")])
def test_version_mismatch(doctor, dsn, db, version, remedy):
    db.execute("UPDATE pg_extension SET extversion = %s WHERE extname = 'sscard'", [version])
    [problem] = doctor(dsn)
    assert version in problem["cause"]
    assert remedy in problem["remedy"]


def test_missing_files(doctor, new_server):
    server = new_server()
    with connect(server.dsn) as db:
        db.execute("CREATE EXTENSION sscard CASCADE")
        create_fruit(db)
        db.execute("CALL sscard.analyze('fruit', 'name')")
    runtime = server.pkglibdir / "sscard_runtime"
    for remove, path, subject, cause in [
        (shutil.rmtree, runtime / "sscard/card/building", "Python runtime", "building"),
        (shutil.rmtree, runtime, "Python runtime", "No module named 'sscard'"),
        (type(runtime).unlink, server.pkglibdir / "sscard.so", "extension", "library"),
    ]:
        remove(path)
        [problem] = doctor(server.dsn)
        assert problem["subject"] == subject
        assert cause in problem["cause"]
        assert "sscard install" in problem["remedy"]
