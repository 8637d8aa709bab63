import random

import pytest

from sscard.errors import Error
from sscard.job.download import local_path
from sscard.job.progress import silent

BODY = random.Random(0).randbytes(5000)


@pytest.fixture
def interrupted(web):
    web.body, web.cut_after = BODY, 2000
    with pytest.raises(Error, match=r"cut off after 2,000 of 5,000 bytes\nRun the command again"):
        local_path(web.url, silent)
    web.cut_after = None
    return web


def test_a_download_carries_on_and_is_then_cached(interrupted):
    assert local_path(interrupted.url, silent).read_bytes() == BODY
    assert local_path(interrupted.url, silent).read_bytes() == BODY
    assert interrupted.offsets == [0, 2000]


def test_a_server_without_ranges_sends_all_again(interrupted):
    interrupted.honours_ranges = False
    assert local_path(interrupted.url, silent).read_bytes() == BODY


def test_a_changed_file_is_not_spliced_onto_the_old(interrupted):
    interrupted.body = BODY[::-1]
    assert local_path(interrupted.url, silent).read_bytes() == BODY[::-1]


def test_a_download_killed_after_its_last_byte_ends_well(interrupted, tmp_path):
    next(tmp_path.rglob("*.part")).write_bytes(BODY)
    assert local_path(interrupted.url, silent).read_bytes() == BODY


def test_an_error_page_is_not_cached(web, tmp_path):
    with pytest.raises(Error, match="404"):
        local_path(web.url + ".missing", silent)
    assert not list((tmp_path / "cache" / "sscard").iterdir())
