"""Feeds the kernel forged cards and wild patterns. test_fuzz.py runs it under sanitizers."""

import contextlib
import importlib.util
import random
import struct
import sys
import zlib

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
        at = generator.randrange(generator.choice([400, len(body), len(body)]))
        run = generator.choice([b"\0" * 4, b"\xff" * 4, generator.randbytes(1)])[: len(body) - at]
        body[at : at + len(run)] = run
    return data[:12] + struct.pack("<I", zlib.crc32(body)) + data[16:24] + body


def main(kernel_path, rounds):
    use_kernel(kernel_path)
    import sscard
    from sscard.patterns.card import column_of
    from sscard.patterns.combine import estimate_any
    from sscard.patterns.regex import regex_to_likes

    generator = random.Random(0)

    def text(longest):
        return "".join(generator.choices(SYMBOLS, k=generator.randint(0, longest)))

    rows = [text(12) for _ in range(300)] + ["ab" * 700]
    options = [{}, {"epsilon": 1}, {"max_size": 1500}, {"segment_size": 9, "fit": "linear"}]
    cards = [sscard.build(rows, **chosen).to_bytes() for chosen in options]
    opened = 0
    for number in range(rounds):
        data = generator.choice(cards)
        try:
            card = sscard.Card.from_bytes(forge(data, generator) if number % 10 else data)
        except sscard.CardFileError:
            continue
        opened += 1
        patterns = [text(5), f"%{text(3)}%", text(300), *(regex_to_likes(text(6)) or [])]
        for pattern in patterns:
            with contextlib.suppress(sscard.Error):
                estimate = card.estimate(pattern, generator.choice(["\\", "", "a"]))
                assert estimate.low <= estimate.rows <= estimate.high
        with contextlib.suppress(sscard.Error):
            estimate_any(card, patterns)
        with contextlib.suppress(sscard.Error):
            card.info()
            if column_of(card).exact:
                column_of(card).parts[0].read_rows()
    print(opened)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
