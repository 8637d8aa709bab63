import pytest

from tests.planner.helpers import analyze, collect_warnings, connect

# "ember" is in the oldest 150 posts, "moss" in one of seven, and "plain" in the others.
SCHEMA = """
CREATE EXTENSION pg_trgm;
CREATE EXTENSION unaccent;
CREATE TABLE post (id int PRIMARY KEY, board int, day int, body text, code text);
INSERT INTO post
SELECT id, id % 5, id / 3,
       md5(id::text) || CASE WHEN id <= 150 THEN ' ember' WHEN id % 7 = 0 THEN ' moss'
                             ELSE ' plain' END,
       CASE WHEN id = 1 THEN 'none' ELSE id::text END
FROM generate_series(1, 8000) id;
CREATE INDEX ON post (day);
CREATE INDEX ON post USING gin (body gin_trgm_ops);

CREATE TABLE reply (id int PRIMARY KEY, post_id int);
INSERT INTO reply SELECT id, id / 2 FROM generate_series(1, 16000) id WHERE id % 9 > 2;
CREATE INDEX ON reply (post_id);

CREATE TABLE part (id int PRIMARY KEY, body text) PARTITION BY HASH (id);
CREATE TABLE part_0 PARTITION OF part FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE part_1 PARTITION OF part FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO part SELECT id, body FROM post;
CREATE INDEX ON part USING gin (body gin_trgm_ops);

CREATE FUNCTION newest(word text) RETURNS SETOF post LANGUAGE sql STABLE AS $$
    SELECT * FROM post WHERE body ILIKE '%' || word || '%' ORDER BY id DESC LIMIT 5 $$;
"""


@pytest.fixture(scope="module")
def posts_dsn(module_dsn):
    with connect(module_dsn) as connection:
        connection.execute(SCHEMA)
        connection.execute("VACUUM ANALYZE")
        connection.execute("SELECT pg_stat_force_next_flush()")
        analyze(connection, "post", "body")
        analyze(connection, "part", "body")
    return module_dsn


@pytest.fixture
def posts(posts_dsn):
    """A connection in a transaction that is rolled back. No warning may arrive."""
    with (
        connect(posts_dsn, prepare_threshold=None) as connection,
        connection.transaction(force_rollback=True),
    ):
        warnings = collect_warnings(connection)
        yield connection
        assert not warnings
