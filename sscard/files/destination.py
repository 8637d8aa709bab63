"""Checks where a card is to be saved, before the work of making it."""

import os
import sys
from pathlib import Path

from sscard.errors import Error


def check_destination(output: str, source: str | None = None) -> None:
    """Raise Error if saving would fail, or replace the source ("-" is standard input)."""
    path = Path(output)
    if output == "-" or output.endswith("/") or (path.exists() and not path.is_file()):
        raise Error(f'"{output}" is not an ordinary file. Give -o the name of a file to write.')
    if not path.parent.is_dir():
        raise Error(f"the folder {path.parent} does not exist. Create it, or change -o.")
    if not os.access(path.parent, os.W_OK):
        raise Error(f"you may not write in the folder {path.parent}. Change -o.")
    if source is not None and path.exists():
        read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
        if os.path.samestat(read, path.stat()):
            raise Error(f"{output} is the input, and the card would replace it. Change -o.")
