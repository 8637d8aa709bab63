"""Feeds the kernel forged cards and wild patterns. test_fuzz.py runs it under sanitizers."""

import contextlib
import importlib.util
import math
import random
import struct
import sys
import zlib
from pathlib import Path

SYMBOLS = ["a", "b", "e", " ", "%", "%", "_", "\\", "漢", "\0", "\ud800", *"()|^$.*"]


def use_kernel(path):
    """Each part gets an allocation of its own, so that the sanitizer sees any overrun."""
    spec = importlib.util.spec_from_file_location("sscard.card._kernel", path)
    kernel = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    real_index = kernel.Index
    kernel.Index = lambda *records: real_index(*map(bytearray, records))


def forge(data, generator):
    """Damage that the checksum does not give away."""
    body = bytearray(data[24:])
    for _ in range(generator.choice([1, 1, 3, 20])):
        at = generator.randrange(generator.choice([min(400, len(body)), len(body), len(body)]))
        run = generator.choice([b"\0" * 4, b"\xff" * 4, generator.randbytes(1)])[: len(body) - at]
        body[at : at + len(run)] = run
    return data[:12] + struct.pack("<I", zlib.crc32(body)) + data[16:24] + bytes(body)


def text(generator, longest, symbols=SYMBOLS):
    return "".join(generator.choices(symbols, k=generator.randint(0, longest)))


def patterns_of(generator):
    from sscard.patterns.regex import read_regex

    plain = [text(generator, 5), f"%{text(generator, 3)}%", text(generator, 300)]
    return [*plain, "%", *read_regex(text(generator, 6)).likes]


def ask_card(card, generator):
    import sscard
    from sscard.patterns.card import column_of
    from sscard.patterns.combine import estimate_any

    patterns = patterns_of(generator)
    for pattern in patterns:
        with contextlib.suppress(sscard.Error):
            estimate = card.estimate(pattern, generator.choice(["\\", "", "a"]))
            assert estimate.low <= estimate.rows <= estimate.high
    with contextlib.suppress(sscard.Error):
        estimate_any(card, patterns)
    with contextlib.suppress(sscard.Error):
        card.estimate_many(patterns)
    with contextlib.suppress(sscard.Error):
        card.info()
        if column_of(card).exact:
            column_of(card).parts[0].read_rows()


def ask_reader(reader, generator):
    for like in [*patterns_of(generator), generator.randbytes(generator.randint(0, 9))]:
        rows = reader.count(like)
        assert rows is None or 0 <= rows < 2**65
        limit, effort = generator.choice([0, 1, 40, 300]), generator.choice([-1, 30, 5000])
        draws = reader.draw(like, limit, effort)[0]
        assert all(place < 2**48 and 0 <= weight < math.inf for place, weight in draws)


def stored_cards(generator):
    """Of both formats. Building them tries the builder too."""
    import sscard
    from tests.card import scans

    rows = [text(generator, 12) for _ in range(300)] + ["ab" * 700]
    options = [{}, {"epsilon": 1}, {"max_size": 1500}, {"segment_size": 9, "fit": "linear"}]
    cards = [{"none": sscard.build(rows, **chosen).to_bytes()} for chosen in options]

    cased = [text(generator, 12, "abeeAB  漢") for _ in range(300)] + ["aB" * 90, "ßİ", None]
    for chosen in {}, {"epsilon": 1}, {"max_size": 2500}:
        cards.append(scans.build(cased, **chosen))
    for size in range(1, 60):
        wide = [chr(0x4E00 + at) for at in range(300)] if size % 3 == 0 else []
        scans.build(
            [text(generator, size, "aAb") for _ in range(size % 7)] + wide, epsilon=size % 2
        )
    return [*cards, scans.update(cards[-3], cased[:9], ["Abe"])]


def main(kernel_path, rounds):
    use_kernel(kernel_path)
    sys.path.insert(0, str(Path(__file__).parents[2]))
    import sscard
    from tests.card import reader, scans

    generator, library = random.Random(0), reader.load_library(kernel_path)
    cards, opened = stored_cards(generator), 0
    for number in range(rounds):
        images = dict(generator.choice(cards))
        if number % 10:
            damaged = generator.choice(list(images))
            images[damaged] = forge(images[damaged], generator)
        fold = generator.choice(list(images))
        if direct := reader.Reader(library, images, fold):
            ask_reader(direct, generator)
        with contextlib.suppress(sscard.CardFileError):
            ask_card(scans.card_of(images, fold), generator)
            opened += 1
    print(opened)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
