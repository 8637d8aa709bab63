"""The forge's searches, with terms drawn from its text by seed."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from sscard.admin.connection import Connection
from sscard.job.queries import Query
from sscard.job.shapes import expand_shapes

PAGES = {
    "newest": """SELECT id FROM commits WHERE subject ILIKE '%{subject}%'
        ORDER BY committed_at DESC, id LIMIT 20""",
    "first mention": "SELECT min(committed_at) FROM commits WHERE subject ILIKE '%{subject}%'",
    "in a project": """SELECT id FROM commits WHERE project_id = {project}
        AND (subject ILIKE '%{subject}%' OR body ILIKE '%{subject}%') ORDER BY id DESC LIMIT 20""",
    "file history": """SELECT c.id FROM commits c WHERE EXISTS (
        SELECT FROM change x JOIN file f ON f.id = x.file_id
        WHERE x.commit_id = c.id AND f.path ILIKE '%{path}%') ORDER BY c.id DESC LIMIT 20""",
}
SHAPES = PAGES | {
    "two searches": """SELECT count(*) FROM commits c JOIN change x ON x.commit_id = c.id
        JOIN file f ON f.id = x.file_id
        WHERE f.path ILIKE '%{path}%' AND c.body ILIKE '%{body}%'""",
    "in a period": """SELECT count(*) FROM commits WHERE committed_at >= '{day}'
        AND committed_at < timestamptz '{day}' + interval '90 days' AND body ILIKE '%{body}%'""",
}
_TABLE_OF = {"subject": "commits", "body": "commits", "path": "file"}


class Search(NamedTuple):
    shape: str
    sql: str


def draw_searches(connection: Connection, terms: int, seed: int) -> Iterator[Search]:
    """A project or a day is that of a random commit."""
    shapes = [Query(name, _with_draws(text)) for name, text in SHAPES.items()]
    commits = connection.execute("SELECT project_id, committed_at::date FROM commits ORDER BY id")
    scopes, generator = commits.fetchall(), random.Random(seed)
    for query in expand_shapes(connection, shapes, terms, seed):
        project, day = generator.choice(scopes)
        text = query.sql.format(project=project, day=day)
        yield Search(query.name.partition("/")[0], " ".join(text.split()))


def _with_draws(text: str) -> str:
    draws = [
        f"-- draw {column} from SELECT {column} FROM {table}"
        for column, table in _TABLE_OF.items()
        if f"{{{column}}}" in text
    ]
    return "\n".join([*draws, text])
