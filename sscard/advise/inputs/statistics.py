"""pg_stat_statements, in the database or saved as a table."""

import csv
import math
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
_RULE = re.compile(r"-+(\+-+)*")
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
        if re.search(r"(?i)\bselect\b", line) and "pg_stat_statements" not in line:
            break
        for delimiter in _DELIMITERS:
            names = ["_".join(re.findall(r"[^\W_]+", n.lower())) for n in line.split(delimiter)]
            timed = {"calls", *_TIMES} & set(names) or (names == ["query"] and not skipped)
            if "query" in names and timed:
                aligned = _RULE.fullmatch("".join(head[skipped + 1 : skipped + 2]))
                return partial(_read_export, skipped + 1, None if aligned else delimiter, names)
    return None


def _read_export(
    above: int, delimiter: str | None, names: list[str], lines: Iterable[str]
) -> Iterator[Statement]:
    body = islice(lines, above, None)
    for number, row in _csv_rows(body, delimiter) if delimiter else _aligned_rows(body, names):
        place = f"line {above + number}"
        fields = dict(zip(names, map(str.strip, row), strict=False))
        if not any(fields.values()) or fields.get("query", "").lower() == "query":
            continue
        if "query" not in fields or any(row[len(names) :]):
            yield Statement("", place, problem="its row has too few or too many fields")
            continue
        try:
            times = [_number(fields[name]) for name in _TIMES if fields.get(name)]
            calls = _number(re.sub(r"[.,](?=\d{3}\b)", "", fields.get("calls") or "1"))
        except ValueError:
            yield Statement("", place, problem="its calls or time is not a number")
        else:
            yield Statement(fields["query"], place, round(calls), sum(times) if times else None)


def _csv_rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    csv.field_size_limit(MAX_LINE_LENGTH)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"the table is not CSV: {error}.") from None


def _aligned_rows(lines: Iterable[str], names: list[str]) -> Iterator[tuple[int, list[str]]]:
    """As psql prints them. Only the query may hold a bar, and a plus says that it goes on."""
    before = names.index("query")
    row: list[str] = []
    for number, line in enumerate(lines, 1):
        if _RULE.fullmatch(line) or re.fullmatch(r"\(\d+ \w+\)|\s*", line):
            continue
        *left, rest = line.split("|", before)
        query, *right = rest.rsplit("|", len(names) - before - 1)
        if not row:
            first, row = number, [*left, "", *right]
        row[min(before, len(row) - 1)] += query.removesuffix("+") + "\n"
        if not query.endswith("+"):
            yield first, row
            row = []


def _number(text: str) -> float:
    """The last point or comma starts the fraction, as the server's times all have one."""
    digits = re.sub(r"[\s'’]|[.,](?=.*[.,])", "", text).replace(",", ".")
    if not 0 <= (number := float(digits)) < math.inf:
        raise ValueError(text)
    return number
