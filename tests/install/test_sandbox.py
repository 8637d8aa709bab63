import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psutil
import psycopg
import pytest

from sscard.admin.host import debian
from sscard.admin.host.download import from_conda_forge, from_debian
from sscard.admin.host.installation import SUPPORTED_MAJORS
from tests.install.helpers import SSCARD, call, check_main_job, refusal, running_sandbox, value


def postmaster(dsn):
    return psutil.Process(int(value(dsn, "SELECT pg_read_file('postmaster.pid')").split()[0]))


def test_life_cycle(scratch):
    folder = scratch / "new" / "box"
    with running_sandbox(folder) as first, psycopg.connect(first["dsn"]) as db:
        db.execute("CREATE TABLE kept AS SELECT 7 AS n")
        process = postmaster(first["dsn"])
        again = call(SSCARD, "sandbox", "start", folder).stdout
        assert again.splitlines()[-1] == first["dsn"]
        assert postmaster(first["dsn"]) == process
        socket_folder = Path(value(first["dsn"], "SHOW unix_socket_directories"))

    assert not socket_folder.parent.exists()
    assert not (folder / "server").is_symlink()
    assert "No sandbox is running" in call(SSCARD, "sandbox", "stop", folder).stdout
    with running_sandbox(folder) as second:
        assert second["dsn"] == first["dsn"]
        assert value(second["dsn"], "SELECT n FROM kept") == 7


def test_is_private(server):
    assert value(server.dsn, "SHOW listen_addresses") == ""
    assert value(server.dsn, "SHOW unix_socket_directories") == str(server.socket_folder)
    assert server.socket_folder.stat().st_mode & 0o077 == 0
    assert postmaster(server.dsn).uids().real != 0


def test_awkward_folder_and_environment(scratch):
    folder = scratch / ("long" * 40) / 'it\'s "$HOME" `é`'
    folder.mkdir(0o700, parents=True)
    misleading = {"PGPORT": "1", "PGDATA": "/nowhere", "PGTZ": "bad", "LC_ALL": "xx_XX"}
    with running_sandbox(folder, env=os.environ | misleading, umask=0o077) as box:
        check_main_job(box["dsn"])


def test_ordinary_user_in_a_long_folder_with_spaces(server, ordinary_user):
    folder = ordinary_user["cwd"] / ("a b " * 40) / "box"
    flags = ("--pg-config", server.bindir / "pg_config")
    with running_sandbox(folder, *flags, **ordinary_user) as box:
        assert value(box["dsn"], "SHOW data_directory") == str(folder / "server/data")
        check_main_job(box["dsn"])


def test_starts_after_a_crash_and_a_copy_runs_beside_it(scratch):
    with running_sandbox(scratch / "a") as box:
        with psycopg.connect(box["dsn"]) as db:
            db.execute("CREATE TABLE kept AS SELECT 7 AS n")
        process = postmaster(box["dsn"])
        process.send_signal(signal.SIGQUIT)
        process.wait(60)
        call(SSCARD, "sandbox", "start", scratch / "a")
        assert value(box["dsn"], "SELECT n FROM kept") == 7

    call("cp", "-a", scratch / "a", scratch / "b")
    with running_sandbox(scratch / "a") as a, running_sandbox(scratch / "b") as b:
        assert postmaster(a["dsn"]) != postmaster(b["dsn"])
        assert value(b["dsn"], "SELECT n FROM kept") == 7


def test_stops_after_its_folder_was_deleted(scratch):
    folder = scratch / "moves out for the $"
    with running_sandbox(folder) as box:
        process = postmaster(box["dsn"])
        shutil.rmtree(folder)
    process.wait(60)
    assert (folder / "server/data/PG_VERSION").exists()


def test_moves_between_file_systems():
    memory = Path("/dev/shm")
    if not memory.is_dir() or shutil.disk_usage(memory).free < 2**29:
        pytest.skip("/dev/shm has no room for a sandbox")
    with tempfile.TemporaryDirectory(dir=memory, prefix="$") as folder:
        with running_sandbox(folder) as box, psycopg.connect(box["dsn"]) as db:
            db.execute("CREATE TABLE kept AS SELECT 7 AS n")
        with running_sandbox(folder) as box:
            assert value(box["dsn"], "SELECT n FROM kept") == 7
        assert {path.name for path in Path(folder).iterdir()} == {"sandbox.id", "server"}


def test_two_starts_at_once_give_one_server(scratch):
    command = [SSCARD, "sandbox", "start", scratch / "box"]
    starts = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    printed = [start.communicate()[0] for start in starts]
    with running_sandbox(scratch / "box") as box:
        assert [text.splitlines()[-1] for text in printed] == [box["dsn"]] * 2


def test_conda_forge_needs_neither_its_cache_nor_its_compiler(scratch):
    origin = from_conda_forge("18")
    assert not shutil.which(origin.compiler)
    with running_sandbox(scratch / "box", "--pg-config", origin.pg_config) as box:
        assert value(box["dsn"], """SELECT lower('I' COLLATE "tr-x-icu")""") == "ı"
        noon = "SELECT (timestamptz '2026-01-01 12:00+00' AT TIME ZONE 'Asia/Tokyo')::time::text"
        assert value(box["dsn"], noon) == "21:00:00"
        check_main_job(box["dsn"])
    assert "holds PostgreSQL 18" in refusal(
        SSCARD, "sandbox", "start", scratch / "box", "--pg-version", "15"
    )


def test_unpacked_debian_packages_have_icu(scratch):
    major = debian.packaged_major()
    if major not in SUPPORTED_MAJORS:
        pytest.skip("apt offers no supported PostgreSQL here")
    with running_sandbox(scratch / "box", "--pg-config", from_debian(major).pg_config) as box:
        assert value(box["dsn"], """SELECT lower('I' COLLATE "tr-x-icu")""") == "ı"
        check_main_job(box["dsn"])


def test_failed_start_shows_the_log_and_keeps_the_data(scratch):
    with running_sandbox(scratch / "box") as box, psycopg.connect(box["dsn"]) as db:
        db.autocommit = True
        db.execute("ALTER SYSTEM SET shared_preload_libraries = 'absent'")
    assert '"absent"' in refusal(SSCARD, "sandbox", "start", scratch / "box")
    assert not (scratch / "box/server").is_symlink()
    assert (scratch / "box/server/data/PG_VERSION").exists()


@pytest.mark.parametrize("name", ["PG_VERSION", "server"])
def test_leaves_other_servers_files_alone(scratch, name):
    (scratch / name).write_text("15\n")
    assert "new or empty folder" in refusal(SSCARD, "sandbox", "start", scratch)
    call(SSCARD, "sandbox", "stop", scratch)
    assert list(scratch.iterdir()) == [scratch / name]


def test_mistakes(scratch):
    start = (SSCARD, "sandbox", "start")
    (scratch / "file").touch()
    assert "is a file" in refusal(*start, scratch / "file")
    assert "15, 16, 17, 18, 19" in refusal(*start, scratch / "box", "--pg-version", "14")
    assert "could not run" in refusal(*start, scratch / "box", "--pg-config", "/absent")
    assert "not PostgreSQL's" in refusal(
        *start, scratch / "box", "--pg-config", shutil.which("true")
    )
