"""Lets `python -m sscard` stand for the `sscard` command."""

import sys

from sscard.cli import main

if __name__ == "__main__":
    sys.exit(main())
