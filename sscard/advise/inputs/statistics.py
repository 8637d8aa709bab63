"""pg_stat_statements, in the database or saved as CSV."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import psycopg

from sscard.admin.connection import server_message
from sscard.advise.catalog import Catalog
from sscard.advise.inputs.statement import Statement
from sscard.advise.sql.commands import search_path_in
from sscard.advise.sql.spelling import quote_name
from sscard.errors import Error
from sscard.files.text import MAX_LINE_LENGTH, FileError

# Each comes with the search path that its role has in this database, if that is set.
_STATEMENTS = """
    SELECT query, queryid, calls, total_plan_time + total_exec_time, pg_get_userbyid(userid),
           (SELECT setting FROM pg_db_role_setting, unnest(setconfig) setting
            WHERE setrole = userid AND setdatabase IN (0, dbid)
              AND starts_with(setting, 'search_path=')
            ORDER BY setdatabase DESC LIMIT 1)
    FROM {}.pg_stat_statements JOIN pg_database d ON d.oid = dbid
    WHERE datname = current_database() AND calls > 0"""
_HIDDEN = "it is another role's; connect as a member of pg_read_all_stats"
_REMEDY = (
    "Name a file of SQL or a server log instead. Or add pg_stat_statements to "
    "shared_preload_libraries, restart the server, and run: CREATE EXTENSION pg_stat_statements;"
)
_DELIMITERS = ",;\t|"
_TIMES = ("total_exec_time", "total_time", "total_plan_time")


def read_statistics(catalog: Catalog) -> Iterator[Statement]:
    schema = catalog.extensions.get("pg_stat_statements")
    if schema is None:
        raise Error(f'the database "{catalog.database}" has no pg_stat_statements.\n{_REMEDY}')
    try:
        rows = catalog.read(_STATEMENTS.format(quote_name(schema, catalog.keywords)))
    except psycopg.errors.ObjectNotInPrerequisiteState as error:
        raise Error(f"{server_message(error)}.\n{_REMEDY}") from None
    except psycopg.errors.UndefinedColumn:
        raise Error(
            "pg_stat_statements is too old. Run: ALTER EXTENSION pg_stat_statements UPDATE;"
        ) from None
    for text, identifier, calls, milliseconds, role, setting in rows:
        if identifier is None or text is None:
            problem = _HIDDEN if text else "pg_stat_statements has lost its text"
            yield Statement("", f"a statement of {role}", problem=problem)
            continue
        named = search_path_in(f"SET {setting}") if setting else None
        path = tuple(
            role if name == "$user" else name for name in named or ("$user", *catalog.path)
        )
        yield Statement(text, f"queryid {identifier}", calls, milliseconds, path)


def export_reader(head: Sequence[str]) -> Callable[[Iterator[str]], Iterator[Statement]] | None:
    """A reader for a table with the column `query`, if that is what the file holds."""
    for skipped, line in enumerate(head[:30]):
        if re.search(r"(?i)\bselect\b", line):
            break
        for delimiter in _DELIMITERS:
            names = [name.strip(' "\xa0').lower() for name in line.split(delimiter)]
            timed = {"calls", *_TIMES} & set(names) or (names == ["query"] and not skipped)
            if "query" in names and timed:
                return partial(_read_export, skipped, delimiter, names)
    return None


def _read_export(
    skipped: int, delimiter: str, names: list[str], lines: Iterable[str]
) -> Iterator[Statement]:
    csv.field_size_limit(MAX_LINE_LENGTH)
    body = (f"{line}\n" for line in islice(lines, skipped + 1, None))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    number = skipped + 2
    try:
        for row in reader:
            place, number = f"line {number}", skipped + reader.line_num + 2
            fields = dict(zip(names, map(str.strip, row), strict=False))
            if not any(fields.values()) or fields.get("query", "").lower() == "query":
                continue
            if "query" not in fields or any(row[len(names) :]):
                yield Statement("", place, problem="its row has too few or too many fields")
                continue
            times = [_number(fields[name], place) for name in _TIMES if fields.get(name)]
            calls = _number(re.sub(r"[.,](?=\d{3}\b)", "", fields.get("calls") or "1"), place)
            yield Statement(fields["query"], place, round(calls), sum(times) if times else None)
    except csv.Error as error:
        raise FileError(f"line {number} is not CSV: {error}.") from None


def _number(text: str, place: str) -> float:
    """The last point or comma starts the fraction, as the server's times all have one."""
    digits = re.sub(r"[\s'’]|[.,](?=.*[.,])", "", text).replace(",", ".")
    if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", digits):
        raise FileError(f"{place} has {text[:40]!r} where a number should be.")
    return float(digits)
