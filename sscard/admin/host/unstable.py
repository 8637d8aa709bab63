"""Unpacks PostgreSQL from Debian unstable or experimental, with its own libraries and Python."""

import re
import shutil
from pathlib import Path

from sscard.admin.host import debian, loader
from sscard.admin.host.programs import run
from sscard.errors import Error

_SUITES = ("sid", "experimental")
_LIBRARIES = re.compile(r"zlib1g|lib(?!c-|pam-modules|.*(llvm|z3|perl|systemd-shared)).*")
# Each sandbox gets a copy, which these would only swell.
_UNUSED_IN_PYTHON = ("config-*", "test", "pydoc_data", "sitecustomize.py")


def unpack_postgresql(major: int, scratch: Path, folder: Path) -> None:
    names = debian.package_names(major)
    mirror = debian.mirrors()["Debian"]
    sources = "".join(f"deb {mirror} {suite} main\n" for suite in _SUITES)
    with debian.private_lists(sources) as options:
        options += _as_on_empty_system(major, scratch)
        plan = run("apt-get", *options, "install", "-s", "--no-install-recommends", *names[:-1])
        needed = re.findall(r"^Inst (\S+) \(", plan, re.MULTILINE)
        if not (match := re.search(r"^Inst lib(python3\.\d+) ", plan, re.MULTILINE)):
            raise Error(f"found no Python among the packages that {names[0]} needs.")
        python = match[1]
        debian.unpack_with(options, names, folder)
        libraries = filter(_LIBRARIES.fullmatch, needed)
        debian.unpack_with(options, [*libraries, f"{python}-minimal"], scratch / "root")

    bindir = folder / f"usr/lib/postgresql/{major}/bin"
    loader.own_folder(bindir).mkdir()
    for library in list(scratch.glob("root/usr/lib/*-linux-*/*.so*")):
        shutil.move(library, loader.own_folder(bindir))
    _add_python(python, scratch / "root/usr", bindir.parent)
    testers = bindir.parent.glob("lib/pgxs/src/test/*/*")
    loader.wrap_programs(bindir, [*bindir.iterdir(), *filter(Path.is_file, testers)])
    # The server may not write here, and would compile each module in every connection.
    run(bindir / python, "-I", "-m", "compileall", "-q", bindir.parent / "lib" / python)
    _suit_older_compilers(folder / f"usr/include/postgresql/{major}/server/pg_config.h")


def _as_on_empty_system(major: int, scratch: Path) -> list[str]:
    """With these apt plans for every library, and takes only PostgreSQL's own from experimental."""
    pin = f"Package: src:postgresql-{major}\nPin: version *\nPin-Priority: 500\n"
    (scratch / "preferences").write_text(pin)
    return [
        *("-oDir::State::Status=/dev/null", "-oAPT::Default-Release="),
        *(f"-oDir::Etc::Preferences={scratch}/preferences", "-oDir::Etc::PreferencesParts=-"),
    ]


def _add_python(name: str, origin: Path, prefix: Path) -> None:
    """As in conda's installations, PL/Python finds its modules from the python3 on the PATH."""
    shutil.move(origin / "bin" / name, prefix / "bin")
    (prefix / "bin/python3").symlink_to(name)
    unused = shutil.ignore_patterns(*_UNUSED_IN_PYTHON)
    shutil.copytree(origin / "lib" / name, prefix / "lib" / name, symlinks=True, ignore=unused)


def _suit_older_compilers(header: Path) -> None:
    """It records what Debian's newest compiler and C library have, which this system's may lack."""
    text = header.read_text().replace("#define HAVE_TYPEOF_UNQUAL 1", "")
    header.write_text(re.sub(r"(#define HAVE_DECL_STRL(CAT|CPY)) 1", r"\1 0", text))
