"""Running other programs, and telling users how to get those that are missing."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import Any

from sscard.errors import Error

_LINES_OF_OUTPUT = 20


def run(*command: str | Path, **options: Any) -> str:
    """Return a program's output, or raise an Error that ends with its last lines."""
    name = Path(command[0]).name
    options.setdefault("stdin", subprocess.DEVNULL)
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=False, **options
        )
    except OSError as error:
        raise Error(f"could not run {command[0]}: {error.strerror}") from None
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines()[-_LINES_OF_OUTPUT:]
        raise Error("\n".join([f"{name} failed with exit code {done.returncode}:", *lines]))
    return str(done.stdout)


def succeeds(*command: str | Path, **options: Any) -> bool:
    try:
        run(*command, **options)
    except Error:
        return False
    return True


def c_compiler(recorded: str = "") -> str:
    """$CC, or else the compiler that built the server if this machine has it, or else its own."""
    chosen = os.environ.get("CC", "").strip()
    if chosen and not shutil.which(chosen.split()[0]):
        raise Error(f"CC names {chosen}, which is not installed. Change CC, or unset it.")
    candidates = filter(None, (chosen, recorded, "cc", "gcc", "clang"))
    found = next((command for command in candidates if shutil.which(command.split()[0])), None)
    if not (found and shutil.which("make")):
        command = package_command(apt="gcc libc6-dev make", dnf="gcc make")
        raise Error(f"compiling needs make and a C compiler. Run:\n  {command}")
    return found


def make_environment() -> dict[str, str]:
    """A make that started us must not pass its own options, variables and depth on."""
    environment = {name: value for name, value in os.environ.items() if name != "MAKELEVEL"}
    return environment | {"MAKEFLAGS": f"-s -j{os.cpu_count() or 1}"}


def package_command(*, apt: str, dnf: str) -> str:
    """The command that installs system packages here, given their names in each family."""
    uses_dnf = shutil.which("dnf") and not shutil.which("apt-get")
    command = f"dnf install {dnf}" if uses_dnf else f"apt-get install {apt}"
    return command if os.geteuid() == 0 else f"sudo {command}"


def quote(*command: str | Path) -> str:
    """A command as a user would type it."""
    return shlex.join(map(str, command))
