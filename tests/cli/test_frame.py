"""What all commands share: help, connection flags, errors and output."""

import argparse
import re
import shlex
import subprocess
import sys

import pytest
from psycopg.conninfo import conninfo_to_dict

from sscard.admin.accuracy import q_error, sample_terms
from sscard.admin.connection import make_dsn
from sscard.admin.targets import Target, parse_targets
from sscard.cli import _make_parser
from sscard.cli.arguments import byte_size
from sscard.cli.output import print_table
from sscard.errors import Error
from tests.cli.helpers import SSCARD, run_on_terminal


def commands(parser=None):
    parser = parser or _make_parser()
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from commands(child)


@pytest.mark.parametrize("parser", list(commands()), ids=lambda parser: parser.prog)
def test_help_has_examples_that_parse(cli, parser):
    code, out, _ = cli(*parser.prog.split()[1:], "--help")
    examples = re.findall(r"(?m)(?:^  |sudo |\()(sscard [^|\n]*)", out.partition("example:")[2])
    assert code == 0
    assert examples
    for example in examples:
        _make_parser().parse_args(shlex.split(example)[1:])


def test_parsing_imports_nothing_heavy():
    script = "import sys, sscard.cli; sscard.cli._make_parser(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"psycopg", "numpy", "rich", "pglast"} & set(modules)


def test_version():
    assert subprocess.check_output([*SSCARD, "--version"], text=True).startswith("sscard 0.")


def test_a_connection_string_overrides_the_flags():
    assert conninfo_to_dict(make_dsn("my shop", host="/a", port="1")) == {
        "dbname": "my shop",
        "host": "/a",
        "port": "1",
    }
    assert conninfo_to_dict(make_dsn("postgresql:///shop?host=/b", host="/a", user="ann")) == {
        "dbname": "shop",
        "host": "/b",
        "user": "ann",
    }


def test_no_connection(cli, tmp_path):
    code, out, err = cli("status", "-h", tmp_path, "-d", "shop")
    assert (code, out) == (3, "")
    assert str(tmp_path) in err
    assert err.count("error") == 1


@pytest.mark.parametrize(
    "dsn",
    [
        "host={folder} password=sesame",
        "host={folder} password=open sesame",
        "host={folder} password='open sesame",
        "host={folder};password=sesame",
        "host={folder} pasword=sesame",
        "postgresql://ann:sesame@/shop?host={folder}",
        "postgresql://ann:open@sesame@/shop?host={folder}",
        "postgresql://ann:sesame/open@/shop?host={folder}",
        "postgresql://ann:sesame%zz@/shop?host={folder}",
        "postgresql://ann:sesame@[/shop?host={folder}",
        "postgresql+psycopg://ann:sesame@/shop?host={folder}",
        "jdbc:postgresql:///shop?host={folder}&password=sesame",
    ],
)
@pytest.mark.parametrize("before", [["status", "-d"], ["status"], [], ["info"]], ids=str)
def test_passwords_are_never_printed(cli, tmp_path, dsn, before):
    code, out, err = cli(*before, dsn.format(folder=tmp_path))
    assert code in (1, 2, 3)
    assert "sesame" not in out + err


def test_the_environment_and_the_flags_connect(cli, dsn, monkeypatch):
    settings = conninfo_to_dict(dsn)
    flags = ["-h", settings["host"], "-p", settings["port"], "-U", settings["user"]]
    assert cli("status", *flags, "-d", settings["dbname"], "--json").json == []
    for name, key in {
        "PGHOST": "host",
        "PGPORT": "port",
        "PGUSER": "user",
        "PGDATABASE": "dbname",
    }.items():
        monkeypatch.setenv(name, settings[key])
    assert cli("status", "--json").json == []


def test_a_password_is_asked_for_on_a_terminal(cli, new_server):
    server = new_server()
    server.run("psql", "-c", "CREATE EXTENSION sscard CASCADE", server.dsn)
    server.run("psql", "-c", "ALTER ROLE CURRENT_USER PASSWORD 'sesame'", server.dsn)
    server.stop_server()
    (server.datadir / "pg_hba.conf").write_text("local all all scram-sha-256\n")
    server.start_server()

    code, screen = run_on_terminal("status", "-d", server.dsn, answers=[("Password: ", "sesame\n")])
    assert code == 0
    assert "No cards" in screen
    assert "sesame" not in screen
    code, screen = run_on_terminal("status", "-w", "-d", server.dsn)
    assert code == 3
    assert "PGPASSWORD" in screen


def test_cells_stay_text(capsys):
    print_table(["[b]name"], [["[red]x[/red] :smile: \x1b[2J\n" + "y" * 300]])
    header, _, row = capsys.readouterr().out.splitlines()
    assert header == "[b]name"
    assert row == "[red]x[/red] :smile: \\x1b[2J\\n" + "y" * 300


@pytest.mark.parametrize(
    ("text", "size"), [("1000", 1000), ("8MB", 8 << 20), ("1.5 kb", 1536), ("2GiB", 2 << 30)]
)
def test_sizes(text, size):
    assert byte_size(text) == size


@pytest.mark.parametrize(
    ("text", "table", "expressions"),
    [
        ("t", "t", [None]),
        (" s.t ( a,b ) ", "s.t", ["a", "b"]),
        ('"a (""b"("c, d")', '"a (""b"', ['"c, d"']),
        ("t(coalesce(a, ')') || ',', b[1])", "t", ["coalesce(a, ')') || ','", "b[1]"]),
        (r"t(a || E'\',', a || $x$,)$x$)", "t", [r"a || E'\','", "a || $x$,)$x$"]),
    ],
)
def test_targets(text, table, expressions):
    assert parse_targets(text) == [Target(table, expression) for expression in expressions]


@pytest.mark.parametrize(
    "text", ["", "t(", "t()", "(a)", "t(a,)", "t(a) x", "t(a), u(b)", "t(f(a)", "a b", "a,b"]
)
def test_malformed_targets(text):
    with pytest.raises(Error, match="expected"):
        parse_targets(text)


def test_q_error():
    assert [q_error(5, 10), q_error(10, 5), q_error(0.2, 0), q_error(7, 0)] == [2, 2, 1, 7]


def test_terms_are_words_or_a_few_characters():
    rows = ["red apple, ripe", "--", "床前明月光", "हिन्दी"]
    terms = sample_terms(rows, 200, seed=1)
    chinese = {term for term in terms if term in rows[2]}
    assert set(terms) - chinese == {"red", "apple", "ripe", "हिन्दी"}
    assert {len(term) for term in chinese} == {1, 2, 3}
    assert terms == sample_terms(rows, 200, seed=1) != sample_terms(rows, 200, seed=2)
    assert sample_terms(["--", ""], 5) == []
