"""What a card is asked: UTF-8 text with wildcards in bytes that UTF-8 never uses.

A glob matches a whole row. A piece is a glob with ANY_RUN at its two ends at most.
"""

from . import _kernel

ANY_RUN = b"\xfd"
ANY_CHARACTER = b"\xfe"
ROW_END = b"\xff"

_COMPARISON_EFFORT = 10_000


def encode(text: str) -> bytes:
    # Lone surrogates are characters like any other.
    return text.encode("utf-8", "surrogatepass")


def decode(text: bytes) -> str:
    return text.decode("utf-8", "surrogatepass")


def fold(text: str) -> str:
    """Lower-case each character on its own, into one character, as ILIKE does."""
    return text.replace("İ", "i").replace("Σ", "σ").lower()


def is_literal(glob: bytes) -> bool:
    """Whether the glob is one piece with no wildcard inside."""
    return glob.find(ANY_CHARACTER) < 0 and glob.find(ANY_RUN, 1, -1) < 0


def is_anchored(piece: bytes) -> bool:
    return not (piece.startswith(ANY_RUN) and piece.endswith(ANY_RUN))


def pieces(glob: bytes) -> list[bytes]:
    """The pieces that a row must hold, in order, to match the glob."""
    segments = glob.split(ANY_RUN)
    last = len(segments) - 1
    return [
        (ANY_RUN if at > 0 else b"") + segment + (ANY_RUN if at < last else b"")
        for at, segment in enumerate(segments)
        if segment or last == 0
    ]


def literals(glob: bytes) -> list[bytes]:
    """The glob's pieces, cut further so that no wildcard is left inside."""
    return pieces(glob.replace(ANY_CHARACTER, ANY_RUN))


def implies(narrow: bytes, wide: bytes) -> bool:
    """True only if every row that matches `narrow` matches `wide`."""
    return _kernel.match(narrow + ROW_END, ANY_RUN, [wide], _COMPARISON_EFFORT)[2] > 0
