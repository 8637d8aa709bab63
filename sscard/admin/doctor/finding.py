"""What doctor reports."""

from dataclasses import dataclass
from typing import Literal

import psycopg

from sscard.admin.connection import server_message


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "note", "problem"]
    subject: str
    cause: str
    remedy: str | None = None


def first_line(error: psycopg.Error) -> str:
    return server_message(error).partition("\n")[0]
