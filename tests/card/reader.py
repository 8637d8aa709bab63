"""Calls reader.h as the extension does."""

import ctypes
import subprocess
from pathlib import Path

import sscard

KERNEL = Path(sscard.__file__).parent / "card" / "kernel"
FOLDS = ("none", "lower", "upper")


class Bytes(ctypes.Structure):
    _fields_ = (("data", ctypes.c_char_p), ("size", ctypes.c_size_t))


class Draw(ctypes.Structure):
    _fields_ = (("place", ctypes.c_uint64), ("weight", ctypes.c_double))


def compile_library(path):
    sources = KERNEL.glob("*.c")
    flags = ["-shared", "-fPIC", "-O1", "-ffp-contract=off", "-Wl,--no-undefined"]
    subprocess.run(["gcc", *flags, *sources, "-lm", "-o", path], check=True)
    return load_library(path)


def load_library(path):
    library = ctypes.CDLL(str(path))
    library.reader_open.restype = ctypes.c_void_p
    library.reader_count.restype = library.reader_has_places.restype = ctypes.c_bool
    library.reader_draw.restype = ctypes.c_size_t
    return library


class Reader:
    def __init__(self, library, images, fold):
        self.library = library
        self.images = [images.get(name, b"") for name in FOLDS]
        spans = (Bytes * 3)(*[(image, len(image)) for image in self.images])
        self.handle = ctypes.c_void_p(library.reader_open(spans, FOLDS.index(fold)))

    def __bool__(self):
        return bool(self.handle)

    def __del__(self):
        self.library.reader_close(self.handle)

    def count(self, like):
        rows = ctypes.c_double()
        counted = self.library.reader_count(self.handle, *_text(like), ctypes.byref(rows))
        return rows.value if counted else None

    def has_places(self):
        return self.library.reader_has_places(self.handle)

    def draw(self, like, limit=256, effort=10**6):
        """The (place, weight) pairs, the occurrences, and whether those are all."""
        draws, occurrences, complete = (Draw * limit)(), ctypes.c_double(), ctypes.c_bool()
        limits = ctypes.c_size_t(limit), ctypes.c_int64(effort)
        results = draws, ctypes.byref(occurrences), ctypes.byref(complete)
        count = self.library.reader_draw(self.handle, *_text(like), *limits, *results)
        return [(d.place, d.weight) for d in draws[:count]], occurrences.value, complete.value


def _text(like):
    data = like if isinstance(like, bytes) else like.encode("utf-8", "surrogatepass")
    return data, ctypes.c_size_t(len(data))
