"""The errors that SSCard raises for bad input. Each message names the cause and the remedy."""


class Error(Exception):
    """Something that the user can put right."""


class CardFileError(Error, ValueError):
    """A card file is truncated, damaged, from a newer release, or no card at all."""


class BuildError(Error, ValueError):
    """The rows or the options do not allow a card to be built or updated."""


class PatternError(Error, ValueError):
    """A pattern is malformed, or past the limits."""
