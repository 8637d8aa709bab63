"""Query shapes: a SELECT whose search terms are drawn from the data, by seed.

A comment `-- draw word from SELECT title FROM title` fills each `{word}` of its file.
"""

import random
import re
import string
from collections import Counter
from collections.abc import Iterator
from itertools import cycle, islice

import psycopg
from psycopg import sql

from sscard.admin.connection import Connection, server_message
from sscard.errors import Error
from sscard.job.queries import Query
from sscard.job.syntax import why_not_select

_DRAW = re.compile(r"^-- *draw (\w+) from (.+?)[; ]*$", re.MULTILINE)
# Letters only, so that a term needs no quoting in a pattern or a string.
_WORD = re.compile(r"[^\W\d_]{3,}")
_SAMPLE_ROWS = 20_000
_TERMS_PER_TYPO = 8


def expand_shapes(
    connection: Connection, queries: list[Query], count: int, seed: int
) -> Iterator[Query]:
    """Turn each shape into `count` queries, and pass other queries through."""
    vocabularies: dict[str, list[str]] = {}
    for query in queries:
        terms = {}
        for slot, source in _DRAW.findall(query.sql):
            if source not in vocabularies:
                vocabularies[source] = _vocabulary(connection, query.name, source, seed)
            generator = random.Random(f"{seed} {query.name} {slot}")
            terms[slot] = draw_terms(vocabularies[source], count, generator)
        yield from _fill(query, terms) if terms else [query]


def draw_terms(vocabulary: list[str], count: int, generator: random.Random) -> list[str]:
    """Words from common to rare, evenly over the logarithm of their rank, and a few typos."""
    typos = count // _TERMS_PER_TYPO
    strata = count - typos
    ranks = (len(vocabulary) ** ((i + generator.random()) / strata) for i in range(strata))
    terms: list[str] = []
    for rank in ranks:
        onward = islice(cycle(vocabulary), int(rank) - 1, int(rank) - 1 + len(vocabulary))
        terms.append(next((word for word in onward if word not in terms), vocabulary[-1]))
    known = " ".join(vocabulary).lower()
    terms += [_typo(generator.choice(vocabulary), known, generator) for _ in range(typos)]
    generator.shuffle(terms)
    return terms


def _typo(word: str, known: str, generator: random.Random) -> str:
    while word.lower() in known:
        position = generator.randint(1, len(word))
        word = word[:position] + generator.choice(string.ascii_lowercase) + word[position:]
    return word


def _vocabulary(connection: Connection, shape: str, source: str, seed: int) -> list[str]:
    """The words of a seeded sample of the source's rows, the most common first."""
    if reason := why_not_select(source):
        raise Error(f"{shape}: cannot draw terms from {source!r}: {reason}")
    sample = sql.SQL(
        "SELECT value::text FROM ({}\n) AS source(value) WHERE value IS NOT NULL"
        " ORDER BY md5({} || value::text) LIMIT {}"
    ).format(sql.SQL(source), str(seed), _SAMPLE_ROWS)
    try:
        with connection.transaction(force_rollback=True):
            rows = connection.execute(sample).fetchall()
    except psycopg.ProgrammingError as error:
        raise Error(
            f"{shape}: cannot draw terms: {server_message(error)}\n"
            "If the queries are for JOB's schema, run 'sscard job load' first."
        ) from None
    counts = Counter(word for (row,) in rows for word in dict.fromkeys(_WORD.findall(row)))
    if not counts:
        raise Error(f"{shape}: {source!r} returns no words of three or more letters to draw from")
    return [word for word, _ in counts.most_common()]


def _fill(shape: Query, terms: dict[str, list[str]]) -> Iterator[Query]:
    for number, drawn in enumerate(zip(*terms.values(), strict=True), 1):
        text = _DRAW.sub("", shape.sql)
        for slot, term in zip(terms, drawn, strict=True):
            text = text.replace(f"{{{slot}}}", term)
        yield Query(f"{shape.name}/{number}", re.sub(r"\n\n+", "\n", text))
