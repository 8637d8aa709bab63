-- Procedures that commit can have no SET search_path, so these qualify every name.

-- Python returns its errors for _fail to raise, which keeps tracebacks and our call stack out.
CREATE PROCEDURE sscard._run(task text, arguments text, INOUT failure text[]) LANGUAGE plpython3u
AS $$
from sscard.server.commands import run

return [run(task, arguments)]
$$;

CREATE FUNCTION sscard._fail(sqlstate text, message text, hint text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_fail' LANGUAGE c STRICT;

CREATE PROCEDURE sscard._perform(task text, arguments jsonb) LANGUAGE plpgsql
AS $$
DECLARE
    failure pg_catalog.text[];
BEGIN
    PERFORM sscard._load_runtime();
    CALL sscard._run(task, arguments::pg_catalog.text, failure);
    PERFORM sscard._fail(failure[1], failure[2], failure[3]);
END
$$;

CREATE PROCEDURE sscard.analyze(
    relation regclass,
    expression text DEFAULT NULL,
    max_size sscard.size DEFAULT NULL,
    fold_case boolean DEFAULT NULL,
    track boolean DEFAULT NULL,
    preset text DEFAULT NULL,
    epsilon float8 DEFAULT NULL,
    memory_limit sscard.size DEFAULT NULL,
    max_log_size sscard.size DEFAULT NULL,
    auto_refresh boolean DEFAULT NULL,
    allow_rls boolean DEFAULT NULL)
    LANGUAGE plpgsql
AS $$
BEGIN
    CALL sscard._perform('analyze', pg_catalog.jsonb_build_object(
        'relation', relation::pg_catalog.int8, 'expression', expression, 'max_size', max_size,
        'fold_case', fold_case, 'track', track, 'preset', preset, 'epsilon', epsilon,
        'memory_limit', memory_limit, 'max_log_size', max_log_size,
        'auto_refresh', auto_refresh, 'allow_rls', allow_rls));
END
$$;

CREATE OR REPLACE PROCEDURE sscard.refresh(
    relation regclass DEFAULT NULL, expression text DEFAULT NULL, threshold float8 DEFAULT 0.1)
    LANGUAGE plpgsql
AS $$
BEGIN
    CALL sscard._perform('refresh', pg_catalog.jsonb_build_object(
        'relation', relation::pg_catalog.int8, 'expression', expression, 'threshold', threshold));
END
$$;

CREATE OR REPLACE PROCEDURE sscard.drop(relation regclass, expression text DEFAULT NULL)
    LANGUAGE plpgsql
AS $$
BEGIN
    CALL sscard._perform('drop', pg_catalog.jsonb_build_object(
        'relation', relation::pg_catalog.int8, 'expression', expression));
END
$$;

