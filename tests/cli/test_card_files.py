"""build, estimate and info."""

import gzip
import signal
import subprocess

import pytest

import sscard
from tests.cli.helpers import SSCARD, run_on_terminal

ROWS = ["The Matrix", "Amélie", "The Thing, again", "100% wolf"]


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "titles.txt"
    path.write_text("\n".join(ROWS) + "\n", encoding="utf-8")
    return path


@pytest.fixture
def card(tmp_path):
    path = tmp_path / "titles.card"
    sscard.build(ROWS).save(path)
    return path


def test_every_form_gives_the_librarys_card(cli, source, card, tmp_path):
    output = tmp_path / "out.card"
    assert cli("build", source, "-o", output, "--json").json["rows"] == 4
    assert output.read_bytes() == card.read_bytes()

    lines = ["Films", "", "ID;Title", *(f"{n};{row}" for n, row in enumerate(ROWS)), ";", ""]
    saved = gzip.compress("\r\n".join(lines).encode("utf-16"))
    output.unlink()
    subprocess.run([*SSCARD, "build", "-", "-c", "title", "-o", output], input=saved, check=True)
    assert output.read_bytes() == card.read_bytes()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--max-size 100kB --fold-case", {"max_size": 102400, "fold_case": True}),
        ("--epsilon 4 --memory-limit 2GB", {"epsilon": 4, "memory_limit": 2 << 30}),
        (
            "--preset paper --height 2 --segment-size 9 --min-triples 3 --fit linear --no-pushup",
            {
                "preset": "paper",
                "height": 2,
                "segment_size": 9,
                "min_triples": 3,
                "fit": "linear",
                "pushup": False,
            },
        ),
    ],
)
def test_options_reach_the_library(cli, source, card, flags, options):
    assert cli("build", source, "-o", card, *flags.split()).code == 0
    assert card.read_bytes() == sscard.build(ROWS, **options).to_bytes()


def test_estimate_and_info(cli, card):
    estimates = cli("estimate", card, "The %", "%é%", "%!%%", "--escape", "!", "--json").json
    assert [(e["rows"], e["low"], e["high"]) for e in estimates] == [
        (2, 2, 2),
        (1, 1, 1),
        (1, 1, 1),
    ]
    assert cli("estimate", card, "The%").out.splitlines()[-1].split() == ["The%", "2", "2", "2"]
    assert cli("info", card, "--json").json == sscard.load(card).info()
    assert cli("info", card).out.split()[:2] == ["rows", "4"]


def test_the_input_is_never_overwritten(cli, source, tmp_path):
    before = source.read_bytes()
    link = tmp_path / "link"
    link.symlink_to(source)
    for read, written in [(source, source), (link, source), (source, link)]:
        assert "is the input" in cli("build", read, "-o", written).err
    with source.open() as stdin:
        assert subprocess.run([*SSCARD, "build", "-", "-o", source], stdin=stdin).returncode == 1
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("build absent.txt -o titles.card", 1, "absent.txt: No such file"),
        ("build . -o titles.card", 1, "Is a directory"),
        ("build titles.txt -o absent/a.card", 1, "folder absent does not exist"),
        ("build titles.txt -o .", 1, "not an ordinary file"),
        ("build titles.txt -o titles.card --max-size 10", 1, "the least that would do"),
        ("build titles.txt -o titles.card --max-size big", 2, "such as 500kB"),
        ("build titles.txt -o titles.card --header", 1, "Add --column"),
        ("build titles.txt -o titles.card -c name", 1, 'titles.txt: there is no column "name"'),
        ("build titles.card -o other.card", 1, "titles.card: "),
        ("info titles.txt", 1, "card"),
        ("estimate titles.card a\\", 1, "escape"),
        ("estimate titles.card a --escape ab", 1, "escape"),
        ("estimate titles.card", 2, "PATTERN"),
    ],
)
def test_mistakes_get_one_message(cli, source, card, monkeypatch, command, code, message):
    monkeypatch.chdir(card.parent)
    before = card.read_bytes()
    result = cli(*command.split())
    assert (result.code, result.out) == (code, "")
    assert result.err.count("sscard: error:") == 1
    assert message in result.err
    assert card.read_bytes() == before


def test_progress_is_for_terminals_only(cli, source, card):
    assert cli("build", source, "-o", card).err == ""
    code, screen = run_on_terminal("build", source, "-o", card)
    assert code == 0
    assert "building" in screen


def test_ctrl_c_leaves_the_old_card(card):
    before = card.read_bytes()
    command = [*SSCARD, "build", "-", "-o", card]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(b"more than a pipe holds\n" * 100_000)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert (process.returncode, errors) == (130, b"sscard: interrupted\n")
    assert card.read_bytes() == before


def test_closed_streams_do_no_harm(card):
    assert subprocess.run(["sh", "-c", '"$@" <&- >&-', "sh", *SSCARD, "info", card]).returncode == 0


def test_a_closed_pipe_is_quiet(card):
    command = [*SSCARD, "estimate", card, "%a%"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141
