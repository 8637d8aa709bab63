"""Saving, loading, and refusing files that are not whole."""

import struct
from pathlib import Path

import pytest

import sscard
from tests.card.samples import search_words, sentences

FIXTURES = Path(__file__).parents[1] / "fixtures"
ROWS = sentences(300)


@pytest.fixture(scope="module")
def data():
    return sscard.build(ROWS[:20]).to_bytes()


@pytest.mark.parametrize("options", [{}, {"epsilon": 2}, {"fit": "linear"}, {"fold_case": True}])
def test_a_loaded_card_answers_as_the_built_one(tmp_path, options):
    card = sscard.build([*ROWS, None], **options)
    card.save(tmp_path / "card")
    loaded = sscard.load(tmp_path / "card")
    patterns = [f"%{word.upper()}%" for word in search_words(ROWS)] + ["%e%t%", "%a_e%"]
    patterns += [pattern.lower() for pattern in patterns]
    assert list(map(loaded.estimate, patterns)) == list(map(card.estimate, patterns))
    assert loaded.info() == card.info()
    assert loaded.to_bytes() == card.to_bytes()


def test_saving_over_a_mapped_private_file(tmp_path):
    path = tmp_path / "card"
    sscard.build(["old"]).save(path)
    path.chmod(0o600)
    old = sscard.load(path)
    sscard.build(["new"]).save(path)
    assert (old.estimate("old").rows, sscard.load(path).estimate("new").rows) == (1, 1)
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(tmp_path.iterdir()) == [path]


def test_a_loaded_card_is_mapped_and_holds_no_descriptor(tmp_path):
    path, process = tmp_path / "card", Path("/proc/self")
    if not process.exists():
        pytest.skip("needs Linux's /proc")
    sscard.build(["a"]).save(path)
    card = sscard.load(path)
    assert str(path) in (process / "maps").read_text()
    assert path not in {link.resolve() for link in (process / "fd").iterdir()}
    del card
    assert str(path) not in (process / "maps").read_text()


def test_a_failed_save_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing/card"):
        sscard.build(["a"]).save(tmp_path / "missing" / "card")


def test_every_truncation_is_refused(data, tmp_path):
    for size in range(len(data)):
        with pytest.raises(sscard.CardFileError, match="truncated"):
            sscard.Card.from_bytes(data[:size])
    (tmp_path / "empty").touch()
    with pytest.raises(sscard.CardFileError, match="empty is truncated"):
        sscard.load(tmp_path / "empty")


def test_every_changed_byte_is_refused(data):
    for at in range(len(data)):
        damaged = bytearray(data)
        damaged[at] ^= 1
        with pytest.raises(sscard.CardFileError):
            sscard.Card.from_bytes(damaged)


def test_other_files_are_told_apart(data):
    newer = data[:8] + struct.pack("<I", 3) + data[12:]
    for content, message in (newer, "upgrade"), (data + b"x", "damaged"), (b"a,b\n", "not a card"):
        with pytest.raises(sscard.CardFileError, match=message):
            sscard.Card.from_bytes(content)


def test_the_released_format_still_opens():
    """The file is never rebuilt: an approximate part, two sealed changes and both open trees."""
    card = sscard.load(FIXTURES / "format_1.card")
    rows = [f"row {number} of größe {number * number}" for number in range(50, 1105)]
    info = card.info()
    assert (info["rows"], info["nulls"], info["epsilon"], info["parts"]) == (1056, 1, 2, 5)
    assert card.estimate("%größe%").rows == pytest.approx(len(rows), rel=0.01)
    for text in "1104", "w 7", "e 25", "00", "absent":
        estimate = card.estimate(f"%{text}%")
        assert estimate.low <= sum(text in row for row in rows) <= estimate.high
        assert estimate.high - estimate.low < 100
    card.delete([rows[-1]])
    assert card.rows == 1055
