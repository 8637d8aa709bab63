-- What the planner hook calls, always as the owner and with a snapshot of the newest cards.
-- A lock timeout keeps maintenance on our tables from holding up anyone's planning.

CREATE TYPE sscard._planner_image AS (
    fold text,
    hash text,
    rows bigint,
    nulls bigint,
    mean_length float8,
    changes_seen bigint,
    changes_pending bigint,
    deletes_seen bigint,
    pages_seen bigint
);

CREATE FUNCTION sscard._planner_images(relation regclass, card text)
    RETURNS sscard._planner_image[]
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET lock_timeout = '1s'
AS $$
    SELECT array_agg((fold, hash, rows, nulls, mean_length, changes_seen, changes_pending,
                      deletes_seen, coalesce(pages_seen, 0))::sscard._planner_image)
    FROM sscard._image, sscard._card
    WHERE card_id = card AND id = card AND relid = relation
$$;

-- No row means that the image has gone, and a NULL that it has lost its chunks.
CREATE FUNCTION sscard._image_chunks(wanted text) RETURNS SETOF bytea
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET lock_timeout = '1s'
AS $$
    SELECT data
    FROM (SELECT card_id, fold FROM sscard._image WHERE hash = wanted LIMIT 1) AS image
    LEFT JOIN sscard._chunk USING (card_id, fold)
    ORDER BY seq
$$;

-- Cache files of this database's former images, and of databases that have been dropped.
CREATE FUNCTION sscard._unused_cache_files() RETURNS text[]
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET lock_timeout = '1s'
AS $$
    SELECT ARRAY(
        SELECT 'base/pgsql_tmp/' || name
        FROM pg_ls_dir('base/pgsql_tmp', true, false) AS name  -- it may not exist yet
        LEFT JOIN pg_database ON oid::text = split_part(name, '_', 4)
        WHERE starts_with(name, 'pgsql_tmp_sscard_')
          AND (datname IS NULL
               OR datname = current_database()
                  AND split_part(name, '_', 5) NOT IN (SELECT hash FROM sscard._image)))
$$;

-- PL/Python spends time on named arguments in every call; the Python function names these.
CREATE FUNCTION sscard._count_rows(text, bigint, bytea, int) RETURNS bytea
    LANGUAGE plpython3u STABLE
AS $$
if not SD:
    plpy.execute("SELECT sscard._load_runtime()")
    from sscard.server.estimating import count_rows

    SD["run"] = count_rows
return SD["run"](*args)
$$;

CREATE FUNCTION sscard._regex_as_likes(regex bytea) RETURNS bytea
    LANGUAGE plpython3u STABLE
AS $$
if not SD:
    plpy.execute("SELECT sscard._load_runtime()")
    from sscard.server.estimating import regex_as_likes

    SD["run"] = regex_as_likes
return SD["run"](regex)
$$;

-- The next two follow a call of _count_rows, which has loaded the runtime.
CREATE FUNCTION sscard._bound_rows(path text, modified bigint, pattern bytea) RETURNS float8[]
    LANGUAGE plpython3u STABLE
AS $$
from sscard.server.estimating import bound_rows

return bound_rows(path, modified, pattern)
$$;

CREATE FUNCTION sscard._release_cards() RETURNS void
    LANGUAGE plpython3u STABLE
AS $$
from sscard.server.mapped_cards import release_unused

release_unused()
$$;

REVOKE ALL ON FUNCTION sscard._planner_images, sscard._image_chunks, sscard._unused_cache_files,
    sscard._count_rows, sscard._regex_as_likes, sscard._bound_rows, sscard._release_cards
    FROM PUBLIC;

