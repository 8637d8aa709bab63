import pytest

from tests.card.reader import compile_library


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """The kernel as the extension links it, with no Python."""
    return compile_library(tmp_path_factory.mktemp("reader") / "reader.so")
