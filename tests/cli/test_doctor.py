"""Each fault is made on a real server, named by doctor, and cured by the remedy that it gives."""

import shlex
import shutil

import pytest
from psycopg.conninfo import make_conninfo

from sscard.admin.connection import connect
from tests.cli.helpers import create_fruit, planned_rows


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


@pytest.mark.parametrize("fold", ["none", "lower"])
def test_damaged_card(cure, dsn, db, carded, fold):
    flip = "set_byte(data, 99, get_byte(data, 99) # 1)"
    db.execute(f"UPDATE sscard._chunk SET data = {flip} WHERE fold = %s", [fold])
    cure(dsn, "damaged")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE sscard._chunk SET data = overlay(data PLACING 'oops' FROM 99)", "is damaged"),
        ("DELETE FROM sscard._chunk", "is truncated"),
    ],
)
def test_an_owner_hears_of_a_damaged_card_too(cure, dsn, db, carded, role, damage, cause):
    db.execute(f"ALTER TABLE fruit OWNER TO {role}; {damage}")
    cure(make_conninfo(dsn, user=role), f"the stored card {cause}")


def test_cache_files(doctor, server, dsn, db, carded):
    planned_rows(db, "name LIKE '%quince%'")
    [path] = (server.datadir / "base/pgsql_tmp").glob(f"*_sscard_{database_oid(db)}_*")
    path.write_bytes(path.read_bytes()[::-1])
    assert "is damaged" in doctor(dsn, "note")[0]["cause"]
    path.unlink()
    assert "is missing" in doctor(dsn, "note")[0]["cause"]
    assert doctor(dsn, "note") == []


def database_oid(db):
    query = "SELECT oid FROM pg_database WHERE datname = current_database()"
    return db.execute(query).fetchone()[0]


def test_missing_marker(cure, dsn, db, carded):
    [(card,)] = db.execute("SELECT card FROM sscard.stats")
    # As in a partial restore, where no event trigger sees the marker go.
    db.execute("DELETE FROM pg_statistic_ext WHERE stxname = %s", [f"card_{card}"])
    db.execute("DELETE FROM pg_depend WHERE classid = 'pg_statistic_ext'::regclass")
    cure(dsn, "marker")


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
        (shutil.rmtree, runtime / "numpy", "Python runtime", "numpy"),
        (shutil.rmtree, runtime, "Python runtime", "No module named 'sscard'"),
        (type(runtime).unlink, server.pkglibdir / "sscard.so", "extension", "library"),
    ]:
        remove(path)
        [problem] = doctor(server.dsn)
        assert problem["subject"] == subject
        assert cause in problem["cause"]
        assert "sscard install" in problem["remedy"]
