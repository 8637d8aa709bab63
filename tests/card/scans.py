"""Builds and updates images from frames, as the server's scan sends them."""

import tempfile
from array import array

from sscard.server.images import build_images, update_images
from sscard.server.opening import open_image
from sscard.server.spool import write_frame

FOLDS = {"none": str, "lower": str.lower, "upper": str.upper}
ROWS_A_BLOCK = 50


def place_of(number):
    return (7 + number // ROWS_A_BLOCK) << 16 | number % ROWS_A_BLOCK + 1


def number_of(place):
    return ((place >> 16) - 7) * ROWS_A_BLOCK + (place & 0xFFFF) - 1


def folded(rows, fold):
    return [row and FOLDS[fold](row) for row in rows]


def write_values(spool, name, values, rows_a_frame=1000):
    for start in range(0, len(values), rows_a_frame):
        fields = ["" if v is None else f"={v}" for v in values[start : start + rows_a_frame]]
        write_frame(spool, name, "\0".join([*fields, ""]).encode())


def write_text(spool, rows):
    """The folds' frames end at different rows."""
    for number, fold in enumerate(FOLDS):
        write_values(spool, fold, folded(rows, fold), 1000 - 77 * number)
    mirrored = all(
        row.upper().lower() == row.lower() and row.lower().upper() == row.upper()
        for row in rows
        if row and not row.isascii()
    )
    write_values(spool, "unmirrored", [None if mirrored else ""])


def build(rows, counts=None, **options):
    """`counts` are the rows and NULLs of the table that these rows are a sample of."""
    with tempfile.TemporaryFile() as spool:
        write_text(spool, rows)
        for start in range(0, len(rows), 700):
            numbers = range(start, min(start + 700, len(rows)))
            write_frame(spool, "place", array("Q", map(place_of, numbers)).tobytes())
        for name, count in zip(("rows", "nulls"), counts or (), strict=False):
            write_values(spool, name, [count])
        return build_images(spool, {"fold_case": True, "places": True} | options)


def update(images, deleted, inserted):
    with tempfile.TemporaryFile() as spool:
        write_text(spool, deleted + inserted)
        write_values(spool, "sscard_sign", ["-"] * len(deleted) + ["+"] * len(inserted))
        for fold, image in images.items():
            write_frame(spool, f"old {fold}", image)
        return update_images(spool, {"fold_case": True, "places": True})


def card_of(images, fold):
    return open_image({name: memoryview(image) for name, image in images.items()}, fold)
