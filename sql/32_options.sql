-- A parameter of this type takes both 8388608 and '8MB', which no built-in type does.
CREATE TYPE sscard.size;
CREATE FUNCTION sscard._size_in(cstring) RETURNS sscard.size
    AS 'textin' LANGUAGE internal IMMUTABLE STRICT;
CREATE FUNCTION sscard._size_out(sscard.size) RETURNS cstring
    AS 'textout' LANGUAGE internal IMMUTABLE STRICT;
CREATE TYPE sscard.size (INPUT = sscard._size_in, OUTPUT = sscard._size_out, LIKE = text);

CREATE CAST (smallint AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (integer AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (bigint AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (numeric AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (float8 AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (text AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (varchar AS sscard.size) WITH INOUT AS IMPLICIT;

CREATE FUNCTION sscard._bytes(options jsonb, name text, most text) RETURNS bigint
    LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    bytes bigint;
BEGIN
    bytes := pg_size_bytes(options ->> name);
    IF bytes NOT BETWEEN 1 AND pg_size_bytes(most) THEN
        RAISE numeric_value_out_of_range;
    END IF;
    RETURN bytes;
EXCEPTION WHEN data_exception THEN
    PERFORM sscard._fail(
        '22023',
        format('%s must be a size from 1 byte to %s, not %L', name, most, options ->> name),
        'Give a number of bytes, or a size such as ''8MB''.');
END
$$;

-- The options given, over those of the last build, over the defaults. The library has the
-- defaults of its own options, and checks their values.
CREATE FUNCTION sscard._options(last jsonb, given jsonb) RETURNS jsonb
    LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    accuracy CONSTANT text[] := '{max_size, preset, epsilon}';
    merged jsonb;
BEGIN
    given := jsonb_strip_nulls(coalesce(given, '{}'));
    last := coalesce(last, '{}');
    -- These choose one thing together, and an old one would overrule a new one.
    IF given ?| accuracy THEN
        last := last - accuracy;
    END IF;
    merged := '{"fold_case": true, "track": false, "max_log_size": "32MB"}' || last || given;

    RETURN jsonb_strip_nulls(jsonb_build_object(
        'max_size', sscard._bytes(merged, 'max_size', '256MB'),
        'preset', merged ->> 'preset',
        'epsilon', (merged ->> 'epsilon')::numeric,
        'memory_limit', sscard._bytes(merged, 'memory_limit', '1TB'),
        'fold_case', (merged ->> 'fold_case')::boolean,
        'track', (merged ->> 'track')::boolean,
        'max_log_size', sscard._bytes(merged, 'max_log_size', '256MB')));
END
$$;

CREATE FUNCTION sscard._given(
    max_size sscard.size, fold_case boolean, track boolean, preset text, epsilon float8,
    memory_limit sscard.size, max_log_size sscard.size) RETURNS jsonb LANGUAGE sql STABLE
RETURN jsonb_build_object(
    'max_size', max_size, 'fold_case', fold_case, 'track', track, 'preset', preset,
    'epsilon', epsilon, 'memory_limit', memory_limit, 'max_log_size', max_log_size);
