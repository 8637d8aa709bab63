"""The wheel, the sdist, a git URL and the Docker image's steps, all outside the checkout."""

import json
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from sscard import __version__
from sscard.admin.host.programs import succeeds
from tests.install.helpers import ROOT, call, check_main_job, running_sandbox, value


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """Holds an sdist, and a wheel built from that."""
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return folder


def pip_install(python, requirement, venv):
    call(python, "-m", "venv", venv)
    call(venv / "bin/pip", "install", "--no-compile", requirement)
    return venv / "bin/sscard"


def check_installed_command(sscard, scratch):
    with running_sandbox(scratch / "box", sscard=sscard) as box:
        call(sscard, "uninstall", "--pg-config", box["pg_config"])
        call(sscard, "install", "--pg-config", box["pg_config"])
        check_main_job(box["dsn"], sscard)


def another_python():
    """One of another version than the system's, which is the server's, if there is one."""
    system = call("/usr/bin/python3", "-c", "import sys; print(sys.version_info.minor)").stdout
    for name in (f"python3.{minor}" for minor in range(11, 16) if minor != int(system)):
        for python in (name, *Path.home().glob(f".pyenv/versions/*/bin/{name}")):
            if succeeds(python, "-c", "import ensurepip"):
                return python
    return sys.executable


def test_wheel_is_portable_and_has_no_build_products(dist):
    [wheel] = dist.glob("*.whl")
    assert "-cp311-abi3-" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert [name for name in names if name.endswith((".so", ".o"))] == [
        "sscard/card/_kernel.abi3.so"
    ]
    data = [path for path in (ROOT / "sscard").rglob("*") if path.suffix in (".html", ".typed")]
    assert {str(path.relative_to(ROOT)) for path in data} <= set(names)


def test_wheel(dist, scratch):
    sscard = pip_install(another_python(), next(dist.glob("*.whl")), scratch / "venv")

    (scratch / "words.txt").write_text("quince\npear\nquince jam\n")
    no_postgresql = {"cwd": scratch, "env": {"PATH": str(scratch)}}
    call(sscard, "build", "words.txt", "-o", "words.card", **no_postgresql)
    script = "import sscard; print(sscard.load('words.card').estimate('%quince%').high)"
    assert call(sscard.with_name("python"), "-c", script, **no_postgresql).stdout == "2\n"

    check_installed_command(sscard, scratch)


def test_git_url(scratch):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    sscard = pip_install(sys.executable, f"git+{ROOT.as_uri()}", scratch / "venv")
    check_installed_command(sscard, scratch)


def test_docker_steps(dist, scratch):
    call("tar", "-xzf", next(dist.glob("*.tar.gz")), "-C", scratch)
    [source] = scratch.glob("sscard-*")
    allowed = (ROOT / ".dockerignore").read_text().splitlines()
    for path in source.iterdir():
        if f"!{path.name}" not in allowed:
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    with running_sandbox(scratch / "box") as box:
        pg_config = Path(box["pg_config"])
        call(sys.executable, "-m", "sscard", "uninstall", "--pg-config", pg_config)
        call(source / "docker/build.sh", scratch / "venv", pg_config)
        psql = (pg_config.with_name("psql"), "-X", "-v", "ON_ERROR_STOP=1", box["dsn"])
        call(*psql, "-f", source / "docker/initdb.sql")

        assert value(box["dsn"], "SELECT count(*) FROM sscard.stats") == 0
        check_main_job(box["dsn"], scratch / "venv/bin/sscard")
        call(scratch / "venv/bin/python", "-c", "import pglast")


def test_every_file_names_one_version():
    meta = json.loads((ROOT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["sscard"]["version"] == __version__
    lines = {
        "pyproject.toml": 'version = "{}"',
        "extension/Makefile": "EXTVERSION = {}",
        "extension/sscard.control": "default_version = '{}'",
        "debian/changelog": "sscard ({}) ",
    }
    for name, line in lines.items():
        assert line.format(__version__) in (ROOT / name).read_text()


def test_compose_file():
    path = ROOT / "docker-compose.yml"
    call(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", path)
    services = yaml.safe_load(path.read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
