"""The statements in a log's records, each with the time that the log gives it."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from sscard.advise.inputs.records import Record
from sscard.advise.inputs.statement import Statement
from sscard.advise.sql.commands import search_path_in
from sscard.advise.sql.expressions import QUERY_WORDS
from sscard.advise.sql.spelling import quote_text
from sscard.advise.sql.tokens import scan

_DURATION = re.compile(r"[^\d:]{2,20}: +(\d+\.\d+) (?:ms|мс|ミリ秒)\b[, \xa0]*")
_STEP = re.compile(r"(statement|execute fetch from|execute|parse|bind|plan)\b(?: .*?)?:(?:\s|$)")
# Where lc_messages is not English, a step is known by the query that follows it.
_TRANSLATED_STEP = re.compile(
    rf"(?i)([^:\n]{{1,100}}): (?=\s*(?:/\*|(?:{'|'.join(QUERY_WORDS)})\s))"
)
_PREPARING = re.compile("(?i)pars|bind|anal[iyá]|lien|ligaç|разбор|解析|绑定|パース|バインド")
_TRANSLATED_RUNNING = re.compile(
    "Anweisung|Ausführen|instruction|exécute|sentencia|ejecutar|istruzione|esecuzione|comando"
    "|executar|sats|kör|оператор|выполнение|виконувати|文|実行|语句|执行"
)
_PARAMETER = re.compile(r"(\$\d+) = (?:'((?:[^']++|'')*+)'|NULL)")
_QUERY_TEXT = re.compile(
    r"Query Text: (.*?)(?:\n\s*Query Parameters: |\n[^\n]*\(cost=|\Z)", re.DOTALL
)
_MAX_SESSIONS = 10_000
_TIMED_OUT = "canceling statement due to statement timeout"


class _Run(NamedTuple):
    """What a session's records have said of one statement so far, and their last step."""

    step: str
    text: str
    record: Record
    milliseconds: float | None
    search_path: tuple[str, ...] | None

    def statement(self) -> Statement:
        return Statement(
            _with_parameters(self.text, self.record.detail),
            f"line {self.record.line}",
            int(self.step not in ("parse", "bind", "execute fetch from")),
            self.milliseconds,
            self.search_path,
            self.record.database or None,
        )


def statements_of(records: Iterable[Record]) -> Iterator[Statement]:
    """A statement is held back until its session's next record, which may be of it too."""
    runs: dict[str, _Run] = {}
    for record in records:
        if record.damaged:
            yield Statement("", f"line {record.line}", problem="the log's record is damaged")
            continue
        duration = _DURATION.match(record.message)
        step, text = _step(record, record.message[duration.end() if duration else 0 :])
        earlier = runs.get(record.session)
        path = earlier.search_path if earlier else None
        if "search_path" in text and (named := search_path_in(text.rstrip("; \n"))) is not None:
            path = named or None
        run = _Run(step, text, record, float(duration[1]) if duration else None, path)
        if earlier and (step or duration) and (joined := _joined(earlier, run)):
            runs[record.session] = joined
        elif step:
            yield from [earlier.statement()] if earlier else []
            runs[record.session] = run
        if len(runs) > _MAX_SESSIONS:
            yield runs.pop(next(iter(runs))).statement()
    yield from (run.statement() for run in runs.values())


def _joined(earlier: _Run, run: _Run) -> _Run | None:
    """Each step of the protocol, a duration, auto_explain's plan and a timeout have a record."""
    same_text = earlier.text == run.text
    untimed = earlier.milliseconds is None
    if same_text and earlier.step in ("parse", "bind") and run.step in ("bind", "execute"):
        return run._replace(milliseconds=(earlier.milliseconds or 0) + (run.milliseconds or 0))
    if not run.step and (untimed or earlier.step == "plan"):
        step = "statement" if earlier.step == "plan" else earlier.step
        return earlier._replace(step=step, milliseconds=run.milliseconds)
    if same_text and untimed and run.step in ("plan", "timeout"):
        return earlier._replace(step=run.step, milliseconds=run.milliseconds)
    if same_text and earlier.step == "plan" != run.step and run.milliseconds is not None:
        return run
    return None


def _step(record: Record, message: str) -> tuple[str, str]:
    """What the server did, and to which text."""
    if message == _TIMED_OUT and record.statement:
        return "timeout", record.statement
    if match := _STEP.match(message):
        step, text = match[1], message[match.end() :]
    elif (match := _TRANSLATED_STEP.match(message)) and _PREPARING.search(match[1]):
        step, text = "parse", message[match.end() :]
    elif match and _TRANSLATED_RUNNING.match(match[1]):
        step, text = "statement", message[match.end() :]
    else:
        return "", ""
    if step == "plan":
        return step, _planned_query(text)
    if record.detail.startswith("prepare: "):
        return step, record.detail.removeprefix("prepare: ")
    if re.match(r"(?i)\s*prepare\s", text):
        return "parse", text
    return step, text


def _planned_query(plan: str) -> str:
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        return str(json.loads(plan)["Query Text"])
    match = _QUERY_TEXT.search(plan)
    return match[1] if match else ""


def _with_parameters(text: str, detail: str) -> str:
    """The values tell a prefix from a word, and which key of a JSON document is searched."""
    values = {
        match[1]: quote_text(match[2].replace("''", "'"))
        for match in _PARAMETER.finditer(detail)
        if match[2] is not None
    }
    pieces: list[str] = []
    copied = 0
    for kind, start, end in scan(text) if values else ():
        if kind == "param" and text[start:end] in values:
            pieces += text[copied:start], " ", values[text[start:end]]
            copied = end
    return "".join(pieces) + text[copied:]
