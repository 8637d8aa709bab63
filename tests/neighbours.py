"""Programs and extensions that run beside SSCard, from Debian's packages. None is installed."""

import shutil
import subprocess
import time
from contextlib import contextmanager
from functools import partial
from itertools import count

import pytest
from psycopg.conninfo import make_conninfo

from sscard.admin.host import debian
from sscard.admin.host.cache import cached
from sscard.admin.host.files import copy_file, list_files
from sscard.admin.host.sandbox import PORT

_pooler_ports = count(6432)


def unpacked(*packages):
    if not debian.packaged_major():
        pytest.skip(f"this needs Debian's package {packages[0]}, and there is no apt here")
    return cached("packages", (debian.release(), *packages), partial(debian.unpack, packages))


def add_extension(server, name):
    """Put postgresql-N-`name`'s files in a server: "hypopg", or "cron" for pg_cron."""
    if (
        server.major != debian.packaged_major()
        or "/usr/lib/postgresql" not in server.installation.configure
    ):
        pytest.skip(f"Debian's {name} is for Debian's own PostgreSQL")
    root = unpacked(f"postgresql-{server.major}-{name}")
    places = {
        root / f"usr/lib/postgresql/{server.major}/lib": server.pkglibdir,
        root / f"usr/share/postgresql/{server.major}": server.installation.sharedir,
    }
    for origin, target in places.items():
        for path in list_files(origin, skip=("bitcode",)):
            if not (target / path).exists():
                copy_file(origin / path, target / path)


@contextmanager
def pgbouncer(server, dsn, pool_mode="transaction", pool_size=2):
    """Yield a DSN that leads to the same database, as the superuser, through a pooler."""
    port, root = next(_pooler_ports), unpacked("pgbouncer")
    folder = server.scratch / f"pgbouncer-{port}"
    # The server's user cannot read the cache.
    copy_file(root / "usr/sbin/pgbouncer", folder / "pgbouncer")
    for library in root.glob("libraries/*"):
        copy_file(library, folder / library.name)
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host={server.socket_folder} port={PORT} user=postgres\n"
        f"[pgbouncer]\nauth_type = any\nlisten_addr =\nlisten_port = {port}\n"
        f"unix_socket_dir = {server.socket_folder}\n"
        f"pool_mode = {pool_mode}\ndefault_pool_size = {pool_size}\n"
    )
    options = server.process_options()
    options["env"]["LD_LIBRARY_PATH"] = str(folder)
    command = (folder / "pgbouncer", "--quiet", folder / "pgbouncer.ini")
    with subprocess.Popen(command, **options) as pooler:
        try:
            while not (server.socket_folder / f".s.PGSQL.{port}").exists():
                assert pooler.poll() is None, "pgbouncer did not start"
                time.sleep(0.01)
            yield make_conninfo(dsn, port=port)
        finally:
            pooler.kill()
            shutil.rmtree(folder)
