import json
import signal
from typing import NamedTuple

import pytest

from sscard.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 4), self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, which is quicker than starting Python each time."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            code = exit.code
        return Result(code, *capsys.readouterr())

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def role(db):
    """An ordinary user."""
    db.execute("CREATE ROLE grocer LOGIN")
    yield "grocer"
    db.execute("DROP OWNED BY grocer CASCADE; DROP ROLE grocer")
