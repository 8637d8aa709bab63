"""A sandbox with what tests need in order to crash, copy and upgrade it."""

import os
import re
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import psycopg

from sscard.admin.host.cache import cached
from sscard.admin.host.extension import make_install
from sscard.admin.host.files import replace_file
from sscard.admin.host.install import install
from sscard.admin.host.programs import run, succeeds
from sscard.admin.host.sandbox import PORT, SUPERUSER, Sandbox
from sscard.admin.host.source import source_tree
from tests.releases import install_0_1_0

# Valgrind's client requests cost next to nothing, so one build serves for both.
ASSERTIONS = ("--enable-cassert", "CFLAGS=-Og -g1", "CPPFLAGS=-DUSE_VALGRIND")
LIBC_LOCALES = ("de_DE.UTF-8", "el_GR.UTF-8", "tr_TR.UTF-8", "de_DE.ISO-8859-1")

_cleaner = ThreadPoolExecutor(1)


def discard(folder):
    """Delete a folder in the background: some disks take many seconds over a server's files."""
    _cleaner.submit(shutil.rmtree, folder)


class Server(Sandbox):
    """`stop_server(mode)` and `start_server()` leave its files where and as they are."""

    # Tests of the background worker turn it on.
    own_settings = ("sscard.auto_refresh = off",)

    def launch(self, obtain):
        self.start(obtain)
        installation = self.installation
        self.major = installation.major
        self.bindir = installation.bindir
        self.pkglibdir = installation.pkglibdir
        with psycopg.connect(self.dsn, autocommit=True) as connection:
            icu = connection.execute("SELECT FROM pg_collation WHERE collname = 'und-x-icu'")
            self.has_icu = icu.rowcount > 0

    def _create_cluster(self):
        super()._create_cluster()
        self.configure("fsync = off", *self.own_settings)

    def configure(self, *settings):
        """Add lines to postgresql.conf, for the next start or reload."""
        with (self.datadir / "postgresql.conf").open("a") as file:
            print(*settings, sep="\n", file=file)

    def destroy(self):
        if self.is_running():
            self.stop_server("immediate")
        self.stop()
        discard(self.folder)

    def process_options(self):
        options = super().process_options()
        options["env"].update(
            LOCPATH=str(self.home / "locales"),
            PGHOST=str(self.socket_folder),
            PGPORT=str(PORT),
            PGUSER=SUPERUSER,
        )
        return options

    def run(self, program, *arguments, check=True, **options):
        """Run one of the server's programs as its user, in `scratch`, with PGHOST set to it."""
        options = {**self.process_options(), "cwd": self.scratch, **options}
        command = [self.bindir / program, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert not (check and done.returncode), f"{program} failed:\n{done.stdout}{done.stderr}"
        return done

    @cached_property
    def scratch(self):
        """A folder that the server's user may write to."""
        return self._make_server_folder(self.home / "scratch")

    @cached_property
    def locales(self):
        """Give the server the libc locales that this machine can compile, and name them."""
        compiled = cached("locales", (run("getconf", "GNU_LIBC_VERSION"), *LIBC_LOCALES), _compile)
        shutil.copytree(compiled, self.home / "locales")
        run("chmod", "-R", "a+rX", self.home / "locales")
        return sorted(path.name for path in compiled.iterdir())

    def install_module(self, source):
        """Compile one C file into a library of the same name, which the server can then load."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            shutil.copy(source, folder)
            makefile = f"MODULES = {source.stem}\noverride with_llvm = no\ninclude $(PGXS)\n"
            (folder / "Makefile").write_text(makefile)
            make_install(self.installation, folder, folder)
            library = folder / "lib" / f"{source.stem}.so"
            replace_file(library, self.pkglibdir / library.name)

    def crashes(self):
        """The log's lines about processes that died."""
        signs = r"(?m)^.*(?:TRAP:|PANIC:|was terminated by |Failed process was).*"
        return re.findall(signs, self.log.read_text(errors="replace"))

    def clear_data(self):
        """Stop, and leave an empty data folder, for pg_basebackup or initdb to fill."""
        self.stop_server("immediate")
        shutil.rmtree(self.datadir)
        self._make_server_folder(self.datadir)

    def _make_server_folder(self, folder):
        folder.mkdir(0o700)
        owner = self.socket_folder.stat()
        os.chown(folder, owner.st_uid, owner.st_gid)
        return folder


class ValgrindServer(Server):
    """It runs under Valgrind, and fails at its end if that found an error."""

    def _create_cluster(self):
        super()._create_cluster()
        program = self.installation.bindir / "postgres"
        real = program.rename(program.with_suffix(".real"))
        rules = shutil.copy(
            source_tree(self.installation.major) / "src/tools/valgrind.supp", self.home
        )
        Path(rules).chmod(0o644)
        options = f"-q --leak-check=no --suppressions={rules} --log-file={self.scratch}/valgrind-%p"
        program.write_text(f'#!/bin/sh\nexec valgrind {options} {real} "$@"\n')
        program.chmod(0o755)

    def destroy(self):
        if self.is_running():
            self.stop_server()
        errors = "".join(path.read_text() for path in self.scratch.glob("valgrind-*"))
        super().destroy()
        assert not errors, errors


class OldServer(Server):
    """It has the files of release 0.1.0, and no database has the extension yet."""

    own_settings = ()

    def launch(self, obtain):
        super().launch(obtain)
        install_0_1_0(self.installation)

    def install_working_tree(self):
        """As `sscard install` does: open connections keep the library that they have."""
        install(self.installation)
        self.configure(*Server.own_settings)
        self.run("pg_ctl", "reload", "-D", self.datadir)


def _compile(folder):
    for name in LIBC_LOCALES:
        language, encoding = name.split(".")
        if not succeeds("localedef", "-i", language, "-f", encoding, folder / name):
            shutil.rmtree(folder / name, ignore_errors=True)
