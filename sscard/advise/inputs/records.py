"""The records of a server's log, in each of its formats."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sscard.files.text import MAX_LINE_LENGTH

# Any log_line_prefix, then a severity in any language, and with verbose logging an error code.
_ENTRY = re.compile(
    r"(?P<prefix>\S.*?)??"
    r"(?:(?P<english>LOG|DETAIL|STATEMENT|ERROR|FATAL|PANIC|WARNING|NOTICE|INFO|HINT|QUERY|CONTEXT"
    r"|LOCATION|DEBUG\d?):[ \xa0]+|(?P<other>[^\W\da-z_]{2,}) ?:  )(?:[0-9A-Z]{5}: )?"
)
_SYSLOG = re.compile(r".*?\[(?P<process>\d+)\]: \[\d+(?:-(?P<part>\d+))?\] ")
# What Docker or systemd puts before a statement's further lines.
_COLLECTOR = re.compile(r"^\S[^\t]{0,100}?(?:\| |\]: |\dZ )(?=\t)")
_PROCESS = re.compile(r"\[(\d+)[-\]:]|\b(?:pid|proc\w*)[=:] ?(\d+)|\b([0-9a-f]{8}\.[0-9a-f]+)\b")
_DATABASE = re.compile(r"\b(?:db|database|dbname)=([^\s,;\]]+)|\w@([^\s,;:\[\]()/]+)")
_PARAMETERS = re.compile(r"[^:]*: \$1 = ")
_CSV_RECORD = re.compile(
    r"""([,;\t|])\ ?"?[0-9a-f]{8}\.[0-9a-f]+"?\1 .*
        \1\ ?"?[^\W\da-z]+\d?"?\1\ ?"?[0-9A-Z]{1,5}"?\1""",
    re.VERBOSE,
)
_JSON_START = re.compile(r'\s*\[?\s*\{\s*"')
_CSV_FIELDS = {"database": 2, "session": 5, "message": 13, "detail": 14, "statement": 19}


@dataclass
class Record:
    """`statement` is the one that an error is about. A `damaged` record has only its line."""

    line: int
    session: str = ""
    database: str = ""
    message: str = ""
    detail: str = ""
    statement: str = ""
    damaged: bool = False


def is_stderr(lines: Sequence[str]) -> bool:
    entries = filter(None, map(_ENTRY.match, lines))
    return any(not re.search(r"'|--\s", entry["prefix"] or "") for entry in entries)


def read_stderr(lines: Iterable[str]) -> Iterator[Record]:
    record = None
    for number, prefix, severity, text in _entries(lines):
        if record and (severity == "DETAIL" or _PARAMETERS.match(text)):
            record.detail = text
        elif record and severity == "STATEMENT":
            record.statement = text
        elif severity not in ("HINT", "QUERY", "CONTEXT", "LOCATION"):
            if record:
                yield record
            session, database = _found(_PROCESS, prefix), _found(_DATABASE, prefix)
            record = Record(number, session, database, text)
    if record:
        yield record


def _entries(lines: Iterable[str]) -> Iterator[tuple[int, str, str, str]]:
    """The line, prefix, severity and text. The server starts a text's further lines with a tab."""
    head, parts = None, []
    for number, line in enumerate(lines, 1):
        process = ""
        if (syslog := _SYSLOG.match(line, 0, 200)) and not line.startswith("\t"):
            line, process = line[syslog.end() :], f"[{syslog['process']}] "
            if syslog["part"] not in (None, "1"):
                # Syslog also cuts long lines, before a space.
                parts.append(re.sub(r"^(#011|\t)", "\n", line))
                continue
        line = _COLLECTOR.sub("", line)
        if entry := _ENTRY.match(line, 0, 1000):
            if head:
                yield *head, "".join(parts)
            head = number, process + (entry["prefix"] or ""), entry["english"] or entry["other"]
            parts = [line[entry.end() :]]
        elif head and line[:1].isspace():
            parts.append("\n" + line.removeprefix("\t"))
        elif head and line:
            # Another program's output, such as archive_command's, or a line that lost its tab.
            parts.append("" if re.match(r"[\w./-]+: ", line) else f"\n{line}")
    if head:
        yield *head, "".join(parts)


def _found(pattern: re.Pattern[str], prefix: str) -> str:
    match = pattern.search(prefix)
    return match[match.lastindex or 0] if match else ""


def csv_delimiter(lines: Sequence[str]) -> str | None:
    return next((match[1] for line in lines if (match := _CSV_RECORD.search(line, 0, 1000))), None)


def read_csv(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    csv.field_size_limit(MAX_LINE_LENGTH)
    for number, text in _csv_records(lines):
        try:
            [row] = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
            fields = {name: row[place] for name, place in _CSV_FIELDS.items()}
        except (csv.Error, IndexError):
            yield Record(number, damaged=True)
        else:
            yield Record(number, damaged=False, **fields)


def _csv_records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Found by their starts, since a log that was cut or joined may begin inside quotes."""
    parts: list[str] = []
    first = quotes = 0
    for number, line in enumerate(lines, 1):
        if _CSV_RECORD.search(line, 0, 1000):
            if parts:
                yield first, "\n".join(parts)
            first, parts, quotes = number, [line.rstrip()], line.count('"')
        elif quotes % 2:
            parts.append(line)
            quotes += line.count('"')
    if parts:
        yield first, "\n".join(parts)


def is_json(lines: Sequence[str]) -> bool:
    records = sum(line.startswith('{"') and '"error_severity"' in line for line in lines)
    return bool(_JSON_START.match("\n".join(lines[:20]))) or 2 * records >= max(len(lines), 1)


def read_json(lines: Iterable[str]) -> Iterator[Record]:
    for number, text in _json_objects(lines):
        try:
            parsed = json.loads(text, strict=False)
        except (ValueError, RecursionError):
            parsed = None
        for fields in parsed if isinstance(parsed, list) else [parsed]:
            if not isinstance(fields, dict) or "message" not in fields:
                yield Record(number, damaged=True)
                continue
            names = ("session_id", "dbname", "message", "detail", "statement")
            session, database, message, detail, statement = (
                str(fields.get(n) or "") for n in names
            )
            yield Record(number, session, database, message, detail, statement)


def _json_objects(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """One a line, or indented over several, as jq prints them."""
    parts: list[str] = []
    first = 0
    for number, line in enumerate(map(str.strip, lines), 1):
        if line.startswith("{") and parts:
            yield first, "".join(parts).rstrip(",")
            parts = []
        if line not in ("", "[", "]"):
            first = first if parts else number
            parts.append(line)
    if parts:
        yield first, "".join(parts).rstrip(",")
