"""Made-up films, as CSV files in JOB's layout."""

import csv
import io
import random
import tarfile

from sscard.job.schema import TABLES


def write_films(folder, count):
    folder.mkdir()
    rows = _make_rows(random.Random(1), count)
    for table, columns in TABLES.items():
        width = len(columns.split())
        with (folder / f"{table}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(
                [number, *row, *[None] * (width - len(row))]
                for number, row in enumerate(rows.get(table, []), 1)
            )
    return folder


def archive_of(folder):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.add(folder, folder.name)
    return buffer.getvalue()


def _make_rows(generator, count):
    syllables = [consonant + vowel for consonant in "bdgklmnprst" for vowel in "aeiou"]
    words = ["".join(generator.choices(syllables, k=3)) for _ in range(500)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    films = range(1, count + 1)

    def text(length):
        return " ".join(generator.choices(words, weights, k=length))

    def anyone():
        return generator.randint(1, count)

    return {
        "kind_type": [["movie"]],
        "role_type": [["actor"], ["director"]],
        "company_type": [["production companies"]],
        "info_type": [["plot"], ["locations"], ["rating"]],
        "title": [[text(3).title(), None, 1, generator.randint(1990, 2005)] for _ in films],
        "name": [[text(2).title()] for _ in films],
        "company_name": [[text(2).title()] for _ in films],
        "keyword": [[text(2)] for _ in films],
        "cast_info": [
            [anyone(), film, None, None, 1, role] for film in films for role in (1, 1, 2)
        ],
        "movie_companies": [[film, anyone(), 1] for film in films],
        "movie_keyword": [[film, anyone()] for film in films for _ in range(3)],
        "movie_info": [[film, *info] for film in films for info in ((1, text(20)), (2, text(3)))],
        "movie_info_idx": [[film, 3, generator.randint(10, 99) / 10] for film in films],
    }
