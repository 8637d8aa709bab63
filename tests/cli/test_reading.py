"""Files as people save them give the rows of the clean file, or an error that names a flag."""

import csv
import gzip
import io
import random

import pytest

from sscard.files import FileError, Hints, read_rows, text

TITLES = ["The Matrix", "Amélie; a fable", 'Say "hi", Bob', "", "two\nlines", "千と千尋"]
TABLE = [["id", "title", "year"], *([n, title, 1990 + n] for n, title in enumerate(TITLES))]
LINES = ["The Matrix", "", "Amélie, a fable", "form\x0cfeed\u2028here", "千と千尋 😀"]


def table(rows=TABLE, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n", **dialect).writerows(rows)
    return buffer.getvalue()


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    def read(content, column=None, name="input", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_rows(str(path), column, warn=warnings.append, **options))

    return read


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "crlf twice over": lambda text: text.replace("\n", "\r\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text[:-1],
    "blank end": lambda text: text + "\n \n\r\n",
    "gzip": lambda text: gzip.compress(text.encode()),
    "all at once": lambda text: gzip.compress(f"{text}\n".replace("\n", "\r\n").encode("utf-16")),
}

LAID_OUT = {
    "semicolons": table(delimiter=";"),
    "tabs": table(delimiter="\t"),
    "bars": table(delimiter="|"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "spaced": table(delimiter="|", quoting=csv.QUOTE_ALL).replace("|", ", "),
    "title": "Films, as exported\n" + table(),
    "title and gap": "Films\n\n" + table(delimiter=";"),
    "padded title": "Title,,\n,,\n" + table(),
    "excel's hint": "sep=;\n" + table(delimiter=";"),
    "header's case": table([["ID", " Title ", "YEAR"], *TABLE[1:]]),
    "empty last column": table([[*row, ""] for row in TABLE]),
    "delimiter after data only": table([TABLE[0], *([*row, ""] for row in TABLE[1:])]),
    "bare delimiters at the end": table() + ",,\n,,\n",
    "decimal commas": table(
        [TABLE[0], *([a, b, f"{c},5"] for a, b, c in TABLE[1:])], delimiter=";"
    ),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_ways_of_saving(read, warnings, save):
    assert read(save("\n".join(LINES) + "\n")) == LINES
    assert read(save(table()), "title") == TITLES
    assert not warnings


@pytest.mark.parametrize("column", ["title", "2"])
@pytest.mark.parametrize("content", LAID_OUT.values(), ids=LAID_OUT)
def test_layouts(read, content, column):
    assert read(content, column) == TITLES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_characters_and_line_ends_that_straddle_blocks(read, monkeypatch, encoding):
    generator = random.Random(1)
    rows = ["".join(generator.choices("aé千😀", k=generator.randint(1, 5))) for _ in range(500)]
    monkeypatch.setattr(text, "_BLOCK_SIZE", 61)
    assert read("\r\n".join(rows).encode(encoding)) == rows


def test_any_table_that_the_csv_module_writes(read):
    generator = random.Random(2)
    for _ in range(300):
        names = [f"name{n}" for n in range(generator.randint(2, 5))]
        rows = [
            [
                "x" + "".join(generator.choices('ab1 ,;\t"\n', k=generator.randrange(6)))
                for _ in names
            ]
            for _ in range(generator.randint(1, 8))
        ]
        index = generator.randrange(len(names))
        content = table([names, *rows], delimiter=generator.choice(",;\t"))
        assert read(content, names[index]) == [row[index] for row in rows], content


def test_a_single_column_keeps_its_commas_and_empty_values(read):
    assert read('Films\nname\nSmith, John\n\n"Doe, Jane"\nCher\n\n', "name") == [
        "Smith, John",
        "",
        "Doe, Jane",
        "Cher",
    ]


def test_a_value_longer_than_the_csv_modules_limit(read):
    assert read(table([["a", "b"], [1, "x" * 200_000]]), "b") == ["x" * 200_000]


@pytest.mark.parametrize(
    ("content", "column", "message", "remedy", "expected"),
    [
        (
            "a\ncafé\n".encode("cp1252"),
            None,
            "line 2 .*--encoding",
            {"encoding": "cp1252"},
            ["a", "café"],
        ),
        ("千尋\n".encode("utf-16-le"), None, "--encoding", {"encoding": "utf-16-le"}, ["千尋"]),
        ("a,b\nc,d\n", "2", "--no-header", {"hints": Hints(header=False)}, ["b", "d"]),
        ("a,b\nc,d\n", "2", "--header", {"hints": Hints(header=True)}, ["d"]),
        ("1,a;b\n2,c;d\n", "2", "--delimiter", {"hints": Hints(",")}, ["a;b", "c;d"]),
        ("1,,\n2,b,x\n3,c,y\n", "2", "--skip", {"hints": Hints(skip=0)}, ["", "b", "c"]),
        ("a\nb\nn\nx\n", "n", "line 3.*--skip 2", {"hints": Hints(skip=2)}, ["x"]),
        ("n\nx, y\nz, w\n", "n", "--delimiter", {"hints": Hints(";")}, ["x, y", "z, w"]),
        (
            'a,b\n1,"x \\"y"\n',
            "b",
            "line 2 .*--quoting",
            {"hints": Hints(quoting="backslash")},
            ['x "y'],
        ),
        (
            'a\tb\n1\t"Al" Y\n',
            "b",
            "line 2 .*--quoting",
            {"hints": Hints(quoting="none")},
            ['"Al" Y'],
        ),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(read, content, column, message, remedy, expected):
    with pytest.raises(FileError, match=message):
        read(content, column)
    assert read(content, column, **remedy) == expected


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (table(), "name", 'no column "name". The columns are "id", "title", "year"'),
        (table(), "The Matrix", "no column"),
        (table(), "4", "no column"),
        (table(), "0", "no column"),
        ("", "title", "empty"),
        ("a,b,a\n1,2,3\n", "a", "columns 1 and 3"),
        (table() + "7,Paris, Texas,1984\n", "title", "line 9 has 4 fields, but the table has 3"),
        (table() + "7,Paris\n", "title", "line 9 has 2 fields"),
        ("a,b\n1,x,y\n2,x,y\n", "b", "line 2 has 3 fields"),
        (table() + '7,"Paris,1984\n8,Heat,1995\n', "title", "line 9 is not valid CSV"),
        (gzip.compress(b"rows\n" * 1000, mtime=0)[:-10], None, "cut short"),
        (b"PK\x03\x04 a workbook", None, "save the sheet as CSV"),
        ("one\ntwo and more\0\n", None, "line 2 has a NUL"),
        ("one\ntwo".encode("utf-16")[:-1], None, "line 2 is not valid UTF-16"),
    ],
)
def test_what_cannot_be_read_is_refused(read, content, column, message):
    with pytest.raises(FileError, match=message):
        read(content, column)


@pytest.mark.parametrize("encoding", ["klingon", "base64"])
def test_unknown_encoding(read, encoding):
    with pytest.raises(FileError, match="is unknown"):
        read("a\n", encoding=encoding)


def test_a_table_is_not_taken_for_lines_in_silence(read, warnings):
    content = "id,title\n1,Heat\n"
    with pytest.raises(FileError, match=r"columns id, title\. Pass --column"):
        read(content, name="films.CSV")
    assert read(content, name="films.csv", lines=True) == ["id,title", "1,Heat"]
    assert not warnings
    assert read(content) == ["id,title", "1,Heat"]
    assert "--column" in warnings[0]


def test_guesses_are_reported(read, warnings):
    read("Films\n\n" + table(), "title")
    assert read(table(TABLE[1:]), "2") == TITLES
    assert "start on line 3" in warnings[0]
    assert "--header" in warnings[1]


@pytest.mark.parametrize("value", ["café noir ", "cafe\u0301 noir", "café\xa0noir", "café\rnoir"])
def test_invisible_differences_are_kept_and_reported(read, warnings, value):
    assert read(f"{value}\nb\n", tidy=True) == ["café noir", "b"]
    assert not warnings
    assert read(f"{value}\nb\n") == [value, "b"]
    assert "--tidy" in warnings[0]


def test_null(read):
    assert read("a\n\\N\nb\n", null="\\N") == ["a", None, "b"]
    assert read(table(), "title", null="") == [title or None for title in TITLES]
