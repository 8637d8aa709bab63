-- The steps that sscard/server/ takes, in the server or from a client. They run with the caller's
-- rights, and extension/src/build/ checks those and describes each.

CREATE FUNCTION sscard._normalize(relation regclass, expression text) RETURNS text
    AS 'MODULE_PATHNAME', 'sscard_normalize' LANGUAGE c STABLE STRICT;

CREATE FUNCTION sscard._markers(relation regclass, wait boolean)
    RETURNS TABLE (card text, expression text, options text, dropped boolean, untidy boolean,
                   has_triggers boolean)
    AS 'MODULE_PATHNAME', 'sscard_markers' LANGUAGE c STRICT ROWS 2;

CREATE FUNCTION sscard._states(relation regclass, wait boolean)
    RETURNS TABLE (expression text, state text, staleness float8, changed_rows bigint, rows bigint,
                   nulls bigint, size bigint, total_size bigint, max_size bigint, exact boolean,
                   epsilon float8, sample_fraction float8, fold_case boolean, tracked boolean,
                   log_size bigint, reason text, built_at timestamptz, refreshed_at timestamptz,
                   card text, auto_refresh boolean, allow_rls boolean, last_error text,
                   unchecked boolean, backing_off boolean)
    AS 'MODULE_PATHNAME', 'sscard_states' LANGUAGE c STRICT ROWS 2;

CREATE FUNCTION sscard._may_inherit(
    card text, relation regclass, OUT expression boolean, OUT allow_rls boolean)
    AS 'MODULE_PATHNAME', 'sscard_may_inherit' LANGUAGE c STRICT;

CREATE FUNCTION sscard._define(
    relation regclass, expression text, options text, OUT card text, OUT changed boolean)
    AS 'MODULE_PATHNAME', 'sscard_define' LANGUAGE c STRICT;

CREATE FUNCTION sscard._claim(relation regclass, card text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_claim' LANGUAGE c STRICT;

CREATE FUNCTION sscard._scan(
    relation regclass, card text, task text, fold_case boolean, max_text bigint, sample bigint)
    RETURNS SETOF bytea AS 'MODULE_PATHNAME', 'sscard_scan' LANGUAGE c STRICT;

CREATE FUNCTION sscard._poll() RETURNS boolean AS 'MODULE_PATHNAME', 'sscard_poll' LANGUAGE c;

CREATE FUNCTION sscard._save(
    relation regclass, card text, options text, ticket bytea, figures float8[],
    plain bytea, lower bytea, upper bytea)
    RETURNS void AS 'MODULE_PATHNAME', 'sscard_save' LANGUAGE c;

CREATE FUNCTION sscard._note_check(relation regclass, card text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_note_check' LANGUAGE c STRICT;

CREATE FUNCTION sscard._note_failure(relation regclass, card text, message text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_note_failure' LANGUAGE c STRICT;

CREATE FUNCTION sscard._images(relation regclass, card text) RETURNS TABLE (fold text, image bytea)
    AS 'MODULE_PATHNAME', 'sscard_images' LANGUAGE c STRICT;

CREATE FUNCTION sscard._drop(relation regclass, card text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_drop' LANGUAGE c STRICT;

CREATE FUNCTION sscard._tidy(relation regclass) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_tidy' LANGUAGE c STRICT;

CREATE FUNCTION sscard._forget(card text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_forget' LANGUAGE c;

-- A table, and then its partitions and children. With NULL, all that have or inherit a marker.
-- The bodies of these two are bound now, so the caller's search_path cannot reach into them.
CREATE FUNCTION sscard._tables(relation regclass)
    RETURNS TABLE (relid bigint, name text, kind text, temporary boolean, populated boolean,
                   owned boolean, marked_ancestors bigint[])
    LANGUAGE sql STABLE ROWS 10 SET jit = off
BEGIN ATOMIC
    WITH RECURSIVE marked AS (
        SELECT DISTINCT stxrelid AS relid
        FROM pg_statistic_ext JOIN pg_namespace n ON n.oid = stxnamespace WHERE nspname = 'sscard'
    ), member (relid) AS (
        (SELECT relation::oid UNION SELECT relid FROM marked WHERE relation IS NULL)
        UNION
        SELECT inhrelid FROM pg_inherits JOIN member ON inhparent = member.relid
    ), line (relid, ancestor, steps) AS (
        SELECT relid, inhparent, 1 FROM member JOIN pg_inherits ON inhrelid = relid
        UNION
        SELECT relid, inhparent, steps + 1 FROM line JOIN pg_inherits ON inhrelid = ancestor
    ), ancestry AS (
        SELECT line.relid, array_agg(ancestor::bigint ORDER BY steps) AS ancestors
        FROM line JOIN marked ON marked.relid = ancestor GROUP BY line.relid
    )
    SELECT c.oid::bigint, c.oid::regclass::text, relkind::text, relpersistence = 't',
           relispopulated, pg_has_role(relowner, 'USAGE'), coalesce(ancestors, '{}')
    FROM member JOIN pg_class c ON c.oid = member.relid LEFT JOIN ancestry USING (relid)
    ORDER BY c.oid <> relation, c.oid;
END;

CREATE FUNCTION sscard._text_columns(relation regclass) RETURNS SETOF text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT quote_ident(attname)
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
    WHERE attrelid = relation AND attnum > 0 AND t.typcategory = 'S'
      AND attgenerated <> 'v'  -- PostgreSQL allows no statistics on a virtual column
    ORDER BY attnum;
END;

