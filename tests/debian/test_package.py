"""The Debian package in a clean Debian root. `make test-deb` runs this, as root."""

import os
import shlex
import shutil
import sys
from functools import partial

import pytest

import sscard
from scripts.build_deb import INSTALL, build, clean_root, run_in
from sscard.admin.host import debian
from sscard.admin.host.programs import run
from sscard.errors import Error
from tests.releases import source_of_0_1_0

MAJOR = debian.packaged_major()
PACKAGE = f"postgresql-{MAJOR}-sscard"
FRUIT = """
    CREATE EXTENSION sscard CASCADE;
    CREATE TABLE fruit AS
    SELECT md5(n::text) || CASE WHEN n <= 37 THEN ' quince' ELSE ' pear' END AS name
    FROM generate_series(1, 3000) n;
    ANALYZE fruit"""
SEARCH = "FROM fruit WHERE name LIKE '%quince%'"

pytestmark = pytest.mark.skipif(os.geteuid() != 0 or not MAJOR, reason="needs root on Debian")


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    [path] = [path for path in build(tmp_path_factory.mktemp("dist")) if PACKAGE in path.name]
    return path


@pytest.fixture
def root(package):
    """It has a running PostgreSQL, which listens on its own socket only, and the package's file."""
    with clean_root() as root:
        shutil.copy(package, root / "package.deb")
        run_in(root, f"{INSTALL} install postgresql-{MAJOR}")
        pg_ctl = f"/usr/lib/postgresql/{MAJOR}/bin/pg_ctl -D /etc/postgresql/{MAJOR}/main"
        as_postgres(root, f"{pg_ctl} -l /tmp/log -o '-c listen_addresses=' start")
        try:
            yield root
        finally:
            as_postgres(root, f"{pg_ctl} -m immediate stop")


def as_postgres(root, command):
    return run_in(root, f"runuser -u postgres -- {command}")


def psql(root, query):
    return as_postgres(root, f"psql -XAt -v ON_ERROR_STOP=1 -c {shlex.quote(query)}").strip()


def files_left(root):
    return run_in(root, "find /usr /etc/alternatives -name '*sscard*'").split()


def test_main_job_and_removal(root):
    sql, command = partial(psql, root), partial(as_postgres, root)
    run_in(root, f"{INSTALL} install /package.deb; ! command -v cc pip")
    assert command("sscard --version").split() == ["sscard", sscard.__version__]
    sql(FRUIT)
    command("sscard analyze -t 'fruit(name)'")
    assert " rows=37 " in sql(f"EXPLAIN SELECT {SEARCH}")
    command("sscard doctor")
    with pytest.raises(Error, match=f"belong to the package {PACKAGE}"):
        run_in(root, f"sscard uninstall --pg-config /usr/lib/postgresql/{MAJOR}/bin/pg_config")

    run_in(root, f"{INSTALL} remove {PACKAGE}")
    assert files_left(root) == []
    assert sql(f"SELECT count(*) {SEARCH}") == "37"


def test_upgrade_over_what_0_1_0_installed(root, tmp_path):
    sql = partial(psql, root)
    source = shutil.copytree(source_of_0_1_0(), tmp_path / "source")
    run(sys.executable, "-m", "pip", "wheel", "--wheel-dir", root / "wheels", source)
    # The headers' package would bring in all of LLVM.
    run_in(
        root,
        f"""{INSTALL} install gcc libc6-dev libicu-dev make python3-venv
        {INSTALL} install postgresql-plpython3-{MAJOR}
        apt-get download postgresql-server-dev-{MAJOR}
        dpkg-deb --fsys-tarfile postgresql-server-dev*.deb | tar -x --keep-directory-symlink
        python3 -m venv /opt/old
        /opt/old/bin/pip install --no-index /wheels/*
        /opt/old/bin/sscard install --pg-config /usr/lib/postgresql/{MAJOR}/bin/pg_config""",
    )
    sql(FRUIT)
    sql("CALL sscard.analyze('fruit', 'name')")

    run_in(root, f"{INSTALL} install /package.deb; dpkg --verify {PACKAGE}")
    assert not (root / f"usr/lib/postgresql/{MAJOR}/lib/sscard_runtime/numpy").exists()
    assert " rows=37 " in sql(f"EXPLAIN SELECT {SEARCH}")
    sql("ALTER EXTENSION sscard UPDATE")
    assert sql("SELECT extversion FROM pg_extension WHERE extname = 'sscard'") == sscard.__version__
    assert " rows=37 " in sql(f"EXPLAIN SELECT {SEARCH}")
    sql("INSERT INTO fruit VALUES ('quince jam')")
    sql("CALL sscard.analyze('fruit', 'name')")
    assert " rows=38 " in sql(f"ANALYZE fruit; EXPLAIN SELECT {SEARCH}")

    sql("DROP EXTENSION sscard CASCADE")
    run_in(root, f"{INSTALL} purge {PACKAGE}")
    assert files_left(root) == []
