"""Row estimates for LIKE patterns, from a compact index of a text column."""

from .errors import BuildError, CardFileError, Error, PatternError
from .patterns.card import Card, Estimate, build, load

__version__ = "0.2.0"

__all__ = [
    "BuildError",
    "Card",
    "CardFileError",
    "Error",
    "Estimate",
    "PatternError",
    "build",
    "load",
]
