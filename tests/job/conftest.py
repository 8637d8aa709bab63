import pytest

from sscard.cli import main
from tests.job.films import write_films
from tests.job.web import WebServer


@pytest.fixture(autouse=True)
def _no_real_downloads(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("sscard.job.load.JOB_DATA", "/nonexistent")
    monkeypatch.setattr("sscard.job.run.JOB_QUERIES", "/nonexistent")


@pytest.fixture
def job(capsys):
    """Runs `sscard job ...`, and returns its exit code, output and messages."""

    def run(*arguments):
        code = main(["job", *map(str, arguments)])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def films(tmp_path):
    return write_films(tmp_path / "films", count=50)


@pytest.fixture
def web():
    with WebServer() as server:
        yield server
