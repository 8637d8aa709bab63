"""The examples of the README and of the library's page, run as they are written."""

import os
import re
import shutil
import sys
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.install.helpers import ROOT, call, running_sandbox


def examples(language, page="README.md"):
    return re.findall(f"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def psql(box, script, database="postgres"):
    program = Path(box["pg_config"]).with_name("psql")
    dsn = f"{box['dsn']} dbname={database}"
    return call(program, "-XAt", "-v", "ON_ERROR_STOP=1", dsn, input=script).stdout


def test_every_example_is_run_here():
    assert (len(examples("sh")), len(examples("sql"))) == (3, 2)


def test_the_demo_and_its_explain(scratch):
    targets = re.findall(r"^make (\w+)", examples("sh")[0], re.M)
    assert targets == ["demo", "test"]
    # `make test` is what runs this, and `setup` must not touch the environment meanwhile.
    assert "pytest" in call("make", "--dry-run", "test", cwd=ROOT).stdout
    folder = scratch / "demo"
    with running_sandbox(folder) as box:
        shown = call("make", "--old-file=setup", "demo", f"DEMO_DIR={folder}", cwd=ROOT).stdout
        assert "A page that gets faster" in shown
        assert "AND category" in shown
        assert box["dsn"] in shown

        example = examples("sql")[0]
        plans = psql(box, f"CALL sscard.drop('orders');\n{example}")
        _, before, after = re.split(r"(?m)^(?=\w.*\(cost=)", plans)
    for node, rows in re.findall(r"->  (.*?)  \((rows=\d+)\)", example.split("CALL")[1]):
        assert re.search(f"{node}  .* {rows} ", after)
        assert f" {rows} " not in before


def test_your_own_server(scratch):
    _, installing, using = examples("sh")
    clone, tools = scratch / "clone", scratch / "bin"
    leave_out = shutil.ignore_patterns(
        ".*", "lib.linux-*", "temp.linux-*", "*.so", "*.o", "*.egg-info", "*-results"
    )
    shutil.copytree(ROOT, clone, ignore=leave_out)
    # The server is the test's own, so installing into it takes no more rights.
    tools.mkdir()
    (tools / "sudo").symlink_to(shutil.which("env"))

    with running_sandbox(scratch / "box") as box:
        call(sys.executable, "-m", "sscard", "uninstall", "--pg-config", box["pg_config"])
        (tools / "pg_config").symlink_to(box["pg_config"])
        assert call(tools / "pg_config", "--bindir").stdout.strip() == str(
            Path(box["pg_config"]).parent
        )
        server = conninfo_to_dict(box["dsn"])
        environment = os.environ | {
            "HOME": str(scratch),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
            "PATH": f"{tools}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            **{f"PG{name.upper()}": server[name] for name in ("host", "port", "user")},
        }
        call("bash", "-ec", installing, cwd=clone, env=environment)

        psql(box, "CREATE DATABASE shop")
        with psycopg.connect(box["dsn"], dbname="shop") as db:
            db.execute("""
                CREATE TABLE orders AS
                SELECT md5(n::text) || CASE WHEN n <= 37 THEN ' dolphins' ELSE ' foxes' END comment
                FROM generate_series(1, 3000) n""")
        assert "37|37|37" in psql(box, examples("sql")[1], "shop").splitlines()
        assert "fresh" in call("bash", "-ec", using, env=environment).stdout


def test_the_library_example(tmp_path):
    [example] = examples("python", "docs/library.md")
    call(sys.executable, "-c", example, cwd=tmp_path)
    assert (tmp_path / "names.card").exists()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
