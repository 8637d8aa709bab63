"""The commands that work on the server's machine: install, uninstall and sandbox."""

import argparse
from functools import partial
from pathlib import Path

from sscard.cli.arguments import Parser, Subparsers, add_command
from sscard.cli.output import print_json, printable, progress


def add_commands(subparsers: Subparsers) -> None:
    install = add_command(
        subparsers,
        "install",
        _install,
        summary="install the extension into a PostgreSQL on this machine",
        details="It compiles the extension, and adds a runtime for the server's own Python. "
        "It needs no restart, and is safe to repeat while the server is in use.",
        example="sudo sscard install --pg-config /usr/lib/postgresql/15/bin/pg_config",
    )
    _add_pg_config(install)
    uninstall = add_command(
        subparsers,
        "uninstall",
        _uninstall,
        summary="remove the files that install wrote",
        details="First run DROP EXTENSION sscard CASCADE in every database that has it. "
        "Without the library, queries get PostgreSQL's own estimates; but in a database still "
        "at version 0.1.0, those on tables with cards fail.",
        example="sudo sscard uninstall",
    )
    _add_pg_config(uninstall)
    _add_sandbox_commands(subparsers)


def _add_pg_config(parser: Parser) -> None:
    parser.add_argument(
        "--pg-config",
        type=Path,
        metavar="PATH",
        help="the server's pg_config (default: the one on the PATH, else the newest installed)",
    )


def _add_sandbox_commands(subparsers: Subparsers) -> None:
    commands = add_command(
        subparsers,
        "sandbox",
        lambda args: None,
        summary="start or stop a private server with the extension installed",
        example="sscard sandbox start trial\nsscard sandbox stop trial",
        json=False,
    ).add_subparsers(required=True, metavar="COMMAND")
    start = add_command(
        commands,
        "start",
        _start,
        summary="start the sandbox in a folder, creating it if need be",
        details="It copies the system's PostgreSQL if that has headers and PL/Python, and "
        "downloads one otherwise. The server listens on a private Unix socket only. The last "
        "line printed is a superuser's connection string.",
        example='psql "$(sscard sandbox start trial | tail -n 1)"',
    )
    origin = start.add_mutually_exclusive_group()
    origin.add_argument("--pg-config", type=Path, metavar="PATH", help="installation to copy")
    origin.add_argument("--pg-version", type=int, metavar="MAJOR", help="PostgreSQL 15 to 19")
    stop = add_command(
        commands,
        "stop",
        _stop,
        summary="stop the sandbox in a folder",
        details="Its data stay in the folder, for the next start or for you to delete.",
        example="sscard sandbox stop trial",
    )
    for parser in (start, stop):
        parser.add_argument("folder", type=Path, metavar="DIR", help="the sandbox's folder")


def _install(args: argparse.Namespace) -> None:
    from sscard.admin.host.install import install
    from sscard.admin.host.installation import find_installation

    installation = find_installation(args.pg_config)
    with progress() as report:
        report(f"Installing into {installation.version}", 0, None)
        files = install(installation)
    if args.json:
        print_json([{"path": file.path, "written": file.written} for file in files])
        return
    for file in files:
        print("wrote    " if file.written else "unchanged", printable(str(file.path)))
    if installation.has_own_python:
        print(f"Start this server with {printable(str(installation.bindir))} first on its PATH,")
        print("or PL/Python may take another Python's modules for its own.")
    print(f"Installed in {installation.version}. In each database, run one of:")
    print("  CREATE EXTENSION sscard CASCADE;")
    print("  ALTER EXTENSION sscard UPDATE;  -- where it is there already")


def _uninstall(args: argparse.Namespace) -> None:
    from sscard.admin.host.install import uninstall
    from sscard.admin.host.installation import find_installation

    installation = find_installation(args.pg_config)
    paths = uninstall(installation)
    if args.json:
        print_json([{"path": path} for path in paths])
        return
    for path in paths:
        print("removed", printable(str(path)))
    if paths:
        print("A database that still has the extension now gets PostgreSQL's own estimates. If it")
        print("is at version 0.1.0, queries on its tables with cards fail until you install again.")
    else:
        print(f"SSCard is not installed in {installation.version}.")


def _start(args: argparse.Namespace) -> None:
    from sscard.admin.host.download import obtain_installation
    from sscard.admin.host.installation import Installation
    from sscard.admin.host.sandbox import Sandbox

    sandbox = Sandbox(args.folder)
    with progress() as report:
        report("Preparing the sandbox", 0, None)
        if args.pg_config:
            origin = Installation.read(args.pg_config)
            sandbox.start(lambda: origin, origin.major)
        else:
            sandbox.start(partial(obtain_installation, args.pg_version), args.pg_version)
    installation = sandbox.installation
    if args.json:
        facts = {"version": installation.version, "pg_config": installation.pg_config}
        print_json({"dsn": sandbox.dsn, "log": sandbox.log, **facts})
        return
    print(f"{installation.version} is running in {printable(str(sandbox.folder))}. Connect with:")
    print(sandbox.dsn)


def _stop(args: argparse.Namespace) -> None:
    from sscard.admin.host.sandbox import Sandbox

    sandbox = Sandbox(args.folder)
    stopped = sandbox.stop()
    if args.json:
        print_json({"stopped": stopped})
        return
    folder = printable(str(sandbox.folder))
    print(f"Stopped the sandbox in {folder}." if stopped else f"No sandbox is running in {folder}.")
