"""status, refresh, drop, export, import and check."""

import pytest
from psycopg.conninfo import make_conninfo

import sscard
from tests.cli.helpers import create_fruit, planned_rows


@pytest.fixture
def run(cli, dsn, db):
    create_fruit(db)
    db.execute("CALL sscard.analyze('fruit', 'name', track => true)")
    return lambda command, *arguments: cli(command, "-d", dsn, *arguments)


def test_status_and_refresh(run, db):
    assert run("status").out.splitlines()[-1].split()[-1] == "fresh"
    assert run("status", "-t", "fruit(note)", "--json").json == []
    assert run("refresh").out == "No card needed a refresh.\n"

    db.execute("INSERT INTO fruit SELECT n, 'medlar' FROM generate_series(1, 30) AS n")
    assert run("status", "-t", "fruit", "--json").json[0]["state"] == "pending"
    [card] = run("refresh", "-t", "fruit(name)", "--threshold", "5%", "--json").json
    assert (card["state"], card["rows"]) == ("fresh", 2030)
    assert planned_rows(db, "name LIKE '%medlar%'") == 30


def test_drop(run, db):
    db.execute("CALL sscard.analyze('fruit', 'note')")
    assert run("drop").code == 2
    assert run("drop", "-t", "fruit(name, lower(note))").code == 1
    assert run("drop", "-t", "fruit(name)").out == "Dropped fruit(name)\n"
    assert [card["expression"] for card in run("drop", "--all", "--json").json] == ["note"]
    assert run("status").out.startswith("No cards")


def test_export_and_import(run, db, tmp_path):
    path = tmp_path / "name.card"
    assert run("export", "-t", "fruit(name)", "-o", path).code == 0
    assert sscard.load(path).estimate("%quince%").rows == 7

    db.execute("CREATE TABLE copy AS TABLE fruit; ANALYZE copy")
    result = run("import", "-t", "copy(name)", path, "--json")
    assert (result.json[0]["rows"], result.err) == (2000, "")
    assert planned_rows(db, "name LIKE '%quince%'", "copy") == 7
    run("export", "-t", "copy", "-o", tmp_path / "again.card")
    assert (tmp_path / "again.card").read_bytes() == path.read_bytes()


def test_what_cannot_be_imported_or_exported(run, tmp_path):
    path = tmp_path / "name.card"
    before = run("status", "--json").json
    sscard.build(["a"], fold_case=True).save(path)
    assert "--fold-case" in run("import", "-t", "fruit(name)", path).err
    sscard.build(["a"]).save(path)
    assert "such as fruit(name)" in run("import", "-t", "fruit", path).err
    path.write_bytes(path.read_bytes()[:-5])
    assert run("import", "-t", "fruit(name)", path).code == 1
    assert "has no card" in run("export", "-t", "fruit(note)", "-o", path).err
    assert run("status", "--json").json == before


def test_importing_a_card_of_other_rows_warns(run, tmp_path):
    sscard.build(["a"]).save(tmp_path / "other.card")
    assert "about 2,000" in run("import", "-t", "fruit(name)", tmp_path / "other.card").err


@pytest.mark.parametrize("flags", [[], ["--ilike"]])
def test_check_measures_against_true_counts(run, db, flags):
    [check] = run("check", "--terms", 30, *flags, "--json").json
    assert len(check["searches"]) == 30
    for search in check["searches"]:
        query = "SELECT count(*) FROM fruit WHERE name LIKE %s"
        assert db.execute(query, [search["pattern"]]).fetchone() == (search["true"],)
    assert check["sscard"]["mean"] < 1.05 < check["stock"]["mean"]
    assert "%apple%" in run("check", "--terms", 30, *flags, "-v").out


def test_check_runs_anothers_expression_only_when_told_to(cli, run, dsn, db, role):
    db.execute(f"ALTER TABLE fruit OWNER TO {role}")
    db.execute("CALL sscard.analyze('fruit', 'btrim(name)')")
    result = run("check", "--terms", 1, "--json")
    assert [check["expression"] for check in result.json] == ["name"]
    assert "left out fruit(btrim(name))" in result.err
    assert len(run("check", "--terms", 1, "-t", "fruit(btrim(name))", "--json").json) == 1
    assert len(cli("check", "-d", make_conninfo(dsn, user=role), "--json").json) == 2
