-- Procedures that commit can have no SET search_path, so these qualify every name.

-- Build or update a card's images in a child process. `task` is build or update.
CREATE FUNCTION sscard._work(
    task text, relation regclass, plan jsonb,
    OUT plain bytea, OUT lower bytea, OUT upper bytea, OUT failure text[])
    LANGUAGE plpython3u STRICT SET search_path = pg_catalog, pg_temp
AS $$
plpy.execute("SELECT sscard._load_runtime()")
from sscard.server import steps

return steps.work(task, relation, plan)
$$;

CREATE FUNCTION sscard._work_and_store(task text, relation regclass, plan jsonb) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    result record := sscard._work(task, relation, plan);
BEGIN
    PERFORM sscard._raise_if(result.failure);
    PERFORM sscard._store(
        relation, plan || jsonb_build_object('incremental', task = 'update'),
        result.plain, result.lower, result.upper);
END
$$;

CREATE FUNCTION sscard._tracks(plan jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN (plan -> 'options' -> 'track')::boolean;

CREATE PROCEDURE sscard._build(relation regclass, expression text, given jsonb, root regclass)
    LANGUAGE plpgsql
AS $$
DECLARE
    plan pg_catalog.jsonb := sscard._prepare(relation, expression, given, root);
BEGIN
    IF sscard._tracks(plan) THEN
        CALL sscard._commit_if_allowed();
        plan := sscard._prepare(relation, expression, given, root);
    END IF;

    BEGIN
        PERFORM sscard._work_and_store('build', relation, plan);
    EXCEPTION WHEN query_canceled OR OTHERS THEN
        IF sscard._tracks(plan) THEN
            PERFORM sscard._abandon(relation, expression);
            CALL sscard._commit_if_allowed();
        END IF;
        RAISE;
    END;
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
    max_log_size sscard.size DEFAULT NULL)
    LANGUAGE plpgsql
AS $$
DECLARE
    given pg_catalog.jsonb := sscard._given(
        max_size, fold_case, track, preset, epsilon, memory_limit, max_log_size);
    target record;
    started boolean := false;
BEGIN
    FOR target IN SELECT * FROM sscard._targets(relation, expression) LOOP
        IF started THEN
            CALL sscard._commit_if_allowed();
        END IF;
        started := true;
        CALL sscard._build(target.relid, target.expression, given, relation);
    END LOOP;
END
$$;

CREATE PROCEDURE sscard.drop(relation regclass, expression text DEFAULT NULL) LANGUAGE plpgsql
AS $$
BEGIN
    PERFORM pg_catalog.pg_advisory_xact_lock(sscard._card_key(card.relid, card.expression))
    FROM sscard._existing(relation, expression) card;

    PERFORM sscard._drop(card.relid, card.expression)
    FROM sscard._existing(relation, expression) card;
    IF NOT FOUND THEN
        PERFORM sscard._fail_no_card(relation, expression);
    END IF;
END
$$;
