-- Loading the library, so that everything goes on without it where it is missing.
--
-- These run inside anyone's queries and writes. They are in pg_catalog, where no REVOKE on our
-- schema reaches them. They are IMMUTABLE only so that the planner runs them, once.

CREATE FUNCTION pg_catalog._sscard_library() RETURNS boolean
    AS 'MODULE_PATHNAME', 'sscard_library' LANGUAGE c PARALLEL SAFE;

CREATE FUNCTION pg_catalog._sscard_setting(text, boolean) RETURNS text
    AS 'show_config_by_name_missing_ok' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION pg_catalog._sscard_installed() RETURNS boolean
    LANGUAGE sql SECURITY DEFINER PARALLEL SAFE
RETURN (SELECT (pg_stat_file(setting || '/sscard.so', true)).size IS NOT NULL
        FROM pg_config() WHERE name = 'PKGLIBDIR');

-- Catching an error takes a subtransaction, which before PostgreSQL 17 a parallel query cannot
-- start. Only a function plans during one, so the stack is then deeper than this and the marker,
-- and it is no foreign key's check.
-- It runs no query where it can help it: HypoPG takes the end of any for the end of EXPLAIN.
CREATE FUNCTION pg_catalog._sscard_load(planning boolean) RETURNS boolean
    LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
AS $$
DECLARE
    stack pg_catalog.text;
BEGIN
    GET DIAGNOSTICS stack = PG_CONTEXT;
    IF planning AND pg_catalog.textlike(stack, E'%\n%\n%') THEN
        IF pg_catalog.textregexeq(pg_catalog.current_setting('server_version'), '^1[56]')
            AND pg_catalog.textnlike(stack, '%FOR KEY SHARE OF x%')
        THEN
            IF pg_catalog._sscard_installed() THEN
                RETURN pg_catalog._sscard_library();
            END IF;
            RETURN false;
        END IF;
    END IF;
    BEGIN
        RETURN pg_catalog._sscard_library();
    EXCEPTION WHEN OTHERS THEN
        RETURN false;
    END;
END
$$;

-- A statistics object on marker(expression, options) defines a card. The planner inlines this
-- when it meets one, which loads the library in time for that query. Were it IMMUTABLE, the
-- planner might run it instead, which takes a right and a query.
CREATE OR REPLACE FUNCTION sscard.marker(anyelement, text) RETURNS boolean
    LANGUAGE sql STABLE PARALLEL SAFE
AS $$SELECT pg_catalog._sscard_setting('sscard.version', true) IS NOT NULL
            OR pg_catalog._sscard_load(true)$$;

