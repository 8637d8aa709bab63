import json
import os
import shutil
from pathlib import Path

import psycopg
import pytest

from sscard.admin.host.installation import Installation
from sscard.admin.host.programs import succeeds
from tests.install.helpers import ROOT, SSCARD, call, load_fruit, planned_quinces, refusal


@pytest.fixture
def bare(server, scratch):
    """A copy of an installation, without the extension."""
    return Installation.read(server.installation.copy(scratch / "postgresql"))


def install(installation, **options):
    done = call(SSCARD, "install", "--pg-config", installation.pg_config, "--json", **options)
    return {Path(file["path"]).name: file["written"] for file in json.loads(done.stdout)}


def test_lists_what_it_wrote_and_uninstall_removes_it(bare, scratch):
    before = set(scratch.rglob("*"))
    listing = call(SSCARD, "install", "--pg-config", bare.pg_config, umask=0o077).stdout
    listed = {Path(line.split(None, 1)[1]) for line in listing.splitlines() if line[:5] == "wrote"}
    added = set(scratch.rglob("*")) - before
    assert listed == {path for path in added if path.parent not in added}
    assert {"sscard.so", "sscard.control", "sscard_runtime"} < {path.name for path in listed}
    assert all(path.stat().st_mode & 0o026 == 0o004 for path in added)

    assert not any(install(bare).values())

    call(SSCARD, "uninstall", "--pg-config", bare.pg_config)
    assert set(scratch.rglob("*")) == before
    assert "not installed" in call(SSCARD, "uninstall", "--pg-config", bare.pg_config).stdout


def test_replaces_files_under_open_connections(new_server):
    server = new_server()
    runtime = server.pkglibdir / "sscard_runtime"
    mapped = [server.pkglibdir / "sscard.so", *runtime.glob("sscard/card/_kernel*.so")]
    with psycopg.connect(server.dsn, autocommit=True) as db:
        load_fruit(db)
        db.execute("CALL sscard.analyze('fruit', 'name')")
        assert planned_quinces(db) == 37

        # As if an older release had written them.
        for path in mapped:
            os.utime(path, (0, 0))
        (runtime / "sscard/retired").mkdir()
        (runtime / "sscard/retired/module.py").touch()
        inodes = [path.stat().st_ino for path in mapped]

        written = install(server.installation)
        assert {name for name in written if written[name]} == {"sscard.so", "sscard_runtime"}
        assert not set(inodes) & {path.stat().st_ino for path in mapped}
        assert not (runtime / "sscard/retired").exists()
        assert planned_quinces(db) == 37
    with psycopg.connect(server.dsn) as db:
        assert planned_quinces(db) == 37


def test_names_the_packages_that_are_missing(bare):
    shutil.rmtree(bare.includedir)
    (bare.pkglibdir / "plpython3.so").unlink()
    message = refusal(SSCARD, "install", "--pg-config", bare.pg_config)
    assert "headers and PL/Python" in message
    if shutil.which("apt-get"):
        packages = f"postgresql-server-dev-{bare.major} postgresql-plpython3-{bare.major}"
        assert f"apt-get install {packages}" in message
    assert not list(bare.pkglibdir.glob("sscard*"))


def test_names_the_missing_compiler(bare, scratch):
    (scratch / "ldd").symlink_to(shutil.which("ldd"))
    environment = {"PATH": str(scratch), "XDG_CACHE_HOME": str(scratch)}
    assert "install gcc" in refusal(
        SSCARD, "install", "--pg-config", bare.pg_config, env=environment
    )


def test_uses_the_compiler_that_cc_names(bare, scratch):
    compiler = scratch / "compiler"
    compiler.write_text("#!/bin/sh\necho this is mine\nexit 1\n")
    compiler.chmod(0o755)
    command = (SSCARD, "install", "--pg-config", bare.pg_config)
    assert "this is mine" in refusal(*command, env=os.environ | {"CC": str(compiler)})
    assert "CC names absent-cc" in refusal(*command, env=os.environ | {"CC": "absent-cc"})


def test_names_the_command_that_has_the_rights(server, ordinary_user):
    copy = Installation.read(server.installation.copy(ordinary_user["cwd"] / "postgresql"))
    copy.pkglibdir.chmod(0o555)
    message = refusal(SSCARD, "install", "--pg-config", copy.pg_config, **ordinary_user)
    assert message.splitlines()[-1].startswith("  sudo /")
    assert message.endswith(f" -m sscard install --pg-config {copy.pg_config}\n")


def test_leaves_a_debian_package_alone(bare):
    (bare.pkglibdir / "sscard_runtime").mkdir()
    (bare.pkglibdir / "sscard_runtime/PACKAGE").write_text("postgresql-15-sscard\n")
    for command in ("install", "uninstall"):
        assert "package postgresql-15-sscard." in refusal(
            SSCARD, command, "--pg-config", bare.pg_config
        )
    assert [path.name for path in bare.pkglibdir.glob("sscard*")] == ["sscard_runtime"]


def test_make_installcheck(server, scratch):
    shutil.copy(ROOT / "Makefile", scratch)
    shutil.copytree(ROOT / "extension", scratch / "extension")
    environment = server.process_options()["env"]
    call(
        "make", "installcheck", f"PG_CONFIG={server.bindir}/pg_config", cwd=scratch, env=environment
    )
    assert "37|37" in (scratch / "extension/results/card.out").read_text()


def test_make_install_stages_the_extension_for_packagers(server, scratch):
    compiler = [*server.installation.compiler.split(), *server.installation.cflags.split()]
    if not succeeds(*compiler, "-E", "-xc", os.devnull):
        pytest.skip("this machine lacks the compiler that built the server")
    built = shutil.ignore_patterns("*.o", "*.so", "sscard--?.?.?.sql")
    for name in ("extension", "sql", "sscard/card/kernel"):
        shutil.copytree(ROOT / name, scratch / name, ignore=built)
    installation, stage = server.installation, scratch / "stage"
    make = ("make", "-C", scratch / "extension", f"PG_CONFIG={installation.pg_config}")

    call(*make, f"DESTDIR={stage}", "COPT=-O0", "install")
    staged = {Path("/", path.relative_to(stage)) for path in stage.rglob("*.*") if path.is_file()}
    scripts = (installation.sharedir / "extension").glob("sscard*")
    assert staged == {installation.pkglibdir / "sscard.so", *scripts}

    call(*make, f"DESTDIR={stage}", "uninstall")
    assert not any(path.is_file() for path in stage.rglob("*"))
