"""A private PostgreSQL server, with a private copy of an installation.

    DIR/sandbox.id             marks the folder, and is locked while it starts or stops
    DIR/server/                postgresql/, data/ and log
    /var/tmp/sscard-*/socket/  while it runs: DIR's own path may be too long for a socket

Under root the server runs as nobody. Where nobody cannot reach DIR, DIR/server moves in beside the
socket while the server runs, and leaves a link. A stopped sandbox is always wholly in DIR.
"""

import fcntl
import os
import pwd
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sscard.admin.host.cache import claim_folder, digest, shared_temp_folder
from sscard.admin.host.files import make_folder
from sscard.admin.host.install import install
from sscard.admin.host.installation import Installation, library_environment
from sscard.admin.host.programs import run, succeeds
from sscard.errors import Error

PORT = 5432
SUPERUSER = "postgres"

_SECONDS_TO_WAIT = 300
_LINES_OF_LOG = 10


class Sandbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._id_file = self.folder / "sandbox.id"
        self._resting_place = self.folder / "server"

    @property
    def socket_folder(self) -> Path:
        return self._outpost / "socket"

    @property
    def dsn(self) -> str:
        return f"host={self.socket_folder} port={PORT} user={SUPERUSER} dbname=postgres"

    @property
    def datadir(self) -> Path:
        return self.home / "data"

    @property
    def log(self) -> Path:
        return self.home / "log"

    @property
    def home(self) -> Path:
        """Where the server's files are just now."""
        moved = self._outpost / "server"
        return moved if moved.exists() else self._resting_place

    @property
    def installation(self) -> Installation:
        return Installation.read(self._pg_config)

    def start(self, origin: Callable[[], Installation], major: int | None = None) -> None:
        """Start the server, unless it runs.

        `origin` gives the installation to copy, the first time only. Later, `major` is checked.
        """
        self._claim()
        with self._lock():
            if self._pg_config.exists() and major not in (None, self.installation.major):
                raise Error(
                    f"the sandbox in {self.folder} holds {self.installation.version}. "
                    f"Name another folder for PostgreSQL {major}."
                )
            if self.is_running():
                return
            try:
                self._move_out()
                if not self._pg_config.exists():
                    self._copy_installation(origin())
                install(self.installation)
                if not self.datadir.exists():
                    self._create_cluster()
                self.start_server()
            except BaseException:
                self._shut_down()
                raise

    def stop(self) -> bool:
        """Stop the server and keep its data. Return whether it was running."""
        if not (self._id_file.exists() or self._adopt_orphan()):
            return False
        with self._lock():
            return self._shut_down()

    def is_running(self) -> bool:
        if not (self.datadir / "postmaster.pid").exists():
            return False
        command = (self._program("pg_ctl"), "status", "-D", self.datadir)
        return succeeds(*command, **self.process_options())

    def start_server(self) -> None:
        """Start the server on the files as they are."""
        self.log.touch(0o600)
        _give_to_server(self.log)
        options = f"-c listen_addresses= -k {self.socket_folder} -p {PORT}"
        try:
            self._pg_ctl("start", "-l", self.log, "-o", options)
        except Error as error:
            lines = self.log.read_text(errors="replace").splitlines()[-_LINES_OF_LOG:]
            raise Error("\n".join([str(error), "The log ends with:", *lines])) from None

    def stop_server(self, mode: str = "fast") -> None:
        self._pg_ctl("stop", "-m", mode)

    def process_options(self) -> dict[str, Any]:
        """What subprocess needs to run a program as the server's user."""
        # PL/Python adopts the first Python on the PATH, and libpq reads PG*.
        bindir = self._pg_config.resolve().parent
        environment = {"PATH": f"{bindir}:/usr/bin:/bin", "LANG": "C.UTF-8"}
        environment |= library_environment(bindir)
        options: dict[str, Any] = {"env": environment, "cwd": "/"}
        if user := _server_user():
            options.update(user=user.pw_uid, group=user.pw_gid, extra_groups=[])
        return options

    @property
    def _outpost(self) -> Path:
        return self._outpost_for(self._id_file)

    def _outpost_for(self, id_file: Path) -> Path:
        # With the path in its name, a copy of a sandbox can run beside the original.
        name = digest((id_file.read_bytes(), str(self.folder)))
        return shared_temp_folder() / f"sscard-{name}"

    @property
    def _pg_config(self) -> Path:
        return self.home / "pg_config"

    def _program(self, name: str) -> Path:
        return self._pg_config.resolve().with_name(name)

    def _pg_ctl(self, *arguments: str | Path) -> None:
        options = ("-D", self.datadir, "-t", str(_SECONDS_TO_WAIT))
        run(self._program("pg_ctl"), *arguments, *options, **self.process_options())

    def _claim(self) -> None:
        if self._id_file.exists():
            return
        if self.folder.exists() and not self.folder.is_dir():
            raise Error(f"{self.folder} is a file. Name a new or empty folder for the sandbox.")
        if self._resting_place.exists() or (self.folder / "PG_VERSION").exists():
            raise Error(f"{self.folder} holds another server's files. Name a new or empty folder.")
        make_folder(self.folder)
        self._id_file.touch()

    def _adopt_orphan(self) -> bool:
        """A server that has moved out runs on when its folder is deleted. Give it that back."""
        for spare in shared_temp_folder().glob(f"sscard-*/{self._id_file.name}"):
            with suppress(FileNotFoundError):  # another sandbox may be stopping
                ours = spare.parent.lstat().st_uid == os.geteuid()
                if ours and self._outpost_for(spare) == spare.parent:
                    self._claim()
                    shutil.copyfile(spare, self._id_file)
                    return True
        return False

    @contextmanager
    def _lock(self) -> Iterator[None]:
        if self._id_file.stat().st_uid != os.geteuid():
            owner = self._id_file.owner()
            raise Error(f"the sandbox in {self.folder} belongs to {owner}. Run this as {owner}.")
        with self._id_file.open("r+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not file.read():
                print(secrets.token_hex(), file=file, flush=True)
            yield

    def _move_out(self) -> None:
        claim_folder(self._outpost, 0o755)
        self.socket_folder.mkdir(0o700, exist_ok=True)
        _give_to_server(self.socket_folder)
        if self.home != self._resting_place:
            return
        if self._resting_place.is_symlink():
            raise Error(
                f"the sandbox's files are in {self._resting_place.readlink()}, if anywhere: it was "
                f"moved or cleaned up while it ran. Put them in place of {self._resting_place}, "
                "or delete that link to start afresh."
            )
        make_folder(self._resting_place)
        if not self._server_can_use(self._resting_place):
            shutil.copyfile(self._id_file, self._outpost / self._id_file.name)
            _move(self._resting_place, self._outpost / "server")
            self._resting_place.symlink_to(self.home)

    def _server_can_use(self, folder: Path) -> bool:
        # PostgreSQL's programs call each other through a shell, and paths go in search lists.
        if any(character in str(folder) for character in '"$`\\\n:;'):
            return False
        return succeeds("test", "-x", folder, **self.process_options())

    def _shut_down(self) -> bool:
        was_running = self.is_running()
        if was_running:
            self.stop_server()
        if self._outpost.exists():
            claim_folder(self._outpost, 0o755)
            if self.home != self._resting_place:
                if self._resting_place.is_symlink():
                    self._resting_place.unlink()
                _move(self.home, self._resting_place)
            shutil.rmtree(self._outpost)
        return was_running

    def _copy_installation(self, origin: Installation) -> None:
        origin.check()
        pg_config = origin.copy(self.home / "postgresql")
        self._pg_config.symlink_to(pg_config.relative_to(self.home))

    def _create_cluster(self) -> None:
        draft = self.home / "data.new"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(0o700)
        _give_to_server(draft)
        options = ("-U", SUPERUSER, "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync")
        run(self._program("initdb"), "-D", draft, *options, **self.process_options())
        # It trusts whoever connects, so it must stay private when someone starts it by hand too.
        with (draft / "postgresql.conf").open("a") as settings:
            settings.write("listen_addresses = ''\nunix_socket_permissions = 0700\n")
            settings.write(f"unix_socket_directories = '{self.socket_folder}'\n")
        draft.rename(self.datadir)


def _server_user() -> pwd.struct_passwd | None:
    """PostgreSQL refuses root. Unlike postgres, nobody cannot touch another server's data."""
    return pwd.getpwnam("nobody") if os.geteuid() == 0 else None


def _give_to_server(path: Path) -> None:
    if user := _server_user():
        os.chown(path, user.pw_uid, user.pw_gid)


def _move(source: Path, target: Path) -> None:
    """Move a folder with its owners, so that an interruption leaves a whole one at either name."""
    if target.exists():
        # An earlier move across file systems was interrupted after the copy.
        shutil.rmtree(target)
    try:
        source.rename(target)
    except OSError:
        draft, discarded = target.with_suffix(".new"), source.with_suffix(".old")
        for leftover in (draft, discarded):
            shutil.rmtree(leftover, ignore_errors=True)
        run("cp", "-a", source, draft)
        draft.rename(target)
        shutil.rmtree(source.rename(discarded))
