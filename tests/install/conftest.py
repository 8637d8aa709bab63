import os
import pwd
import tempfile
from pathlib import Path

import pytest

from sscard.admin.host.programs import succeeds
from tests.install.helpers import SSCARD
from tests.servers import discard


@pytest.fixture
def scratch(tmp_path):
    """Removed at once, unlike tmp_path: each sandbox takes over 100 MB."""
    yield tmp_path
    discard(tmp_path)


@pytest.fixture
def ordinary_user():
    """Options for subprocess that run it as a user other than root, in a folder of theirs."""
    with tempfile.TemporaryDirectory() as name:
        options = {"cwd": Path(name)}
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            os.chown(name, user.pw_uid, user.pw_gid)
            options.update(user=user.pw_uid, group=user.pw_gid, extra_groups=[])
            options["env"] = {"HOME": name, "PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"}
            if not succeeds(SSCARD, "--version", **options):
                pytest.skip("only root can read this checkout or its Python")
        yield options
