-- The caller's partitions and children that lack a card which their ancestor was analyzed for.
-- One owner throughout, so that nobody's expression comes to run as somebody else.
CREATE VIEW sscard._lacking WITH (security_barrier) AS
WITH kin AS MATERIALIZED (
    SELECT root.oid::regclass AS root, member
    FROM pg_class root, sscard._family(root.oid) member
    WHERE root.oid IN (SELECT root FROM sscard._card) AND root.relhassubclass
      AND sscard._owns(root.oid)
      AND root.relowner = (SELECT relowner FROM pg_class WHERE oid = member)
), wanted AS MATERIALIZED (
    SELECT DISTINCT ON (root, expression) root, sscard._expression(relid, id) AS expression,
           options
    FROM sscard._card
    WHERE (root, relid) IN (TABLE kin)
    ORDER BY root, expression, built_at DESC
)
SELECT DISTINCT ON (member, expression) member AS relid, expression, options, root
FROM wanted JOIN kin USING (root)
WHERE expression IS NOT NULL AND sscard._card_id(member, expression) IS NULL;

GRANT SELECT ON sscard._lacking TO PUBLIC;

-- What sscard.refresh(relation, expression) looks at. `options` is NULL for a card that exists.
CREATE FUNCTION sscard._refreshable(named regclass, wanted text)
    RETURNS TABLE (relid regclass, expression text, options jsonb, root regclass)
    LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT sscard._fail('22004', 'an expression needs its table')
    WHERE named IS NULL AND wanted IS NOT NULL;
    SELECT sscard._check_owner(named) WHERE named IS NOT NULL;

    WITH chosen AS MATERIALIZED (SELECT sscard._normalize(named, wanted) AS normalized)
    SELECT card.*
    FROM chosen, (
        SELECT relid, expression, NULL::jsonb, NULL::regclass
        FROM sscard._marker WHERE sscard._owns(relid)
        UNION
        SELECT relid, expression, options, root FROM sscard._lacking) card
    WHERE (named IS NULL OR relid IN (SELECT sscard._family(named)))
      AND (wanted IS NULL OR expression = normalized)
    ORDER BY 1, 2;
END;

-- What a card needs: build, update, note (only that the table's counters have moved) or NULL.
CREATE FUNCTION sscard._task(target regclass, normalized text, is_new boolean, threshold float8)
    RETURNS text LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    id text := sscard._card_id(target, normalized);
    stored sscard.stats;
BEGIN
    SELECT * INTO stored FROM sscard.stats WHERE relation = target AND card = id;
    RETURN CASE
        WHEN id IS NULL THEN CASE WHEN is_new THEN 'build' END
        WHEN NOT FOUND OR stored.state IN ('needs rebuild', 'unknown') THEN 'build'
        WHEN stored.state = 'pending' THEN 'update'
        WHEN stored.tracked THEN 'note'
        WHEN stored.changed_rows > 0 AND stored.staleness >= threshold THEN 'build'
    END;
END
$$;

-- Bring one card up to date, and say what that took. The caller has committed a first _prepare.
CREATE FUNCTION sscard._refresh_card(
    relation regclass, expression text, options jsonb, root regclass, threshold float8)
    RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    plan jsonb := sscard._prepare(relation, expression, options, root);
    -- Asked again under the card's lock, as another refresh may have been first.
    task text := sscard._task(relation, expression, options IS NOT NULL, threshold);
BEGIN
    IF task = 'note' THEN
        PERFORM sscard._store(relation, plan || '{"incremental": true}', NULL, NULL, NULL);
    ELSIF task = 'update' THEN
        BEGIN
            PERFORM sscard._work_and_store(task, relation, plan);
            RAISE NOTICE 'updated the card on % (%)', relation, expression;
        EXCEPTION WHEN OTHERS THEN
            RAISE NOTICE 'the card on % (%) cannot take its changes: %',
                relation, expression, SQLERRM;
            task := 'build';
        END;
    END IF;

    IF task = 'build' THEN
        PERFORM sscard._work_and_store(task, relation, plan);
        RAISE NOTICE 'built the card on % (%)', relation, expression;
    END IF;
END
$$;

-- Whether the card needs work, which is then prepared. A table that is gone needs none.
CREATE FUNCTION sscard._prepare_refresh(
    relation regclass, expression text, options jsonb, root regclass, threshold float8)
    RETURNS boolean LANGUAGE sql
BEGIN ATOMIC
    SELECT sscard._flush_changes();
    SELECT CASE
        WHEN sscard._owns(relation) IS NULL THEN false
        WHEN sscard._task(relation, expression, options IS NOT NULL, threshold) IS NULL THEN false
        ELSE sscard._prepare(relation, expression, options, root) IS NOT NULL
    END;
END;

CREATE PROCEDURE sscard.refresh(
    relation regclass DEFAULT NULL, expression text DEFAULT NULL, threshold float8 DEFAULT 0.1)
    LANGUAGE plpgsql
AS $$
DECLARE
    card record;
    due boolean;
    failed boolean := false;
BEGIN
    IF (threshold OPERATOR(pg_catalog.>=) 0) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'threshold must be 0 or more';
    END IF;

    FOR card IN SELECT * FROM sscard._refreshable(relation, expression) LOOP
        -- One card's failure must not starve the others. Each step commits, to free its locks.
        due := true;
        FOR step IN 1..2 LOOP
            BEGIN
                IF step OPERATOR(pg_catalog.=) 1 THEN
                    due := sscard._prepare_refresh(
                        card.relid, card.expression, card.options, card.root, threshold);
                ELSE
                    PERFORM sscard._refresh_card(
                        card.relid, card.expression, card.options, card.root, threshold);
                END IF;
            EXCEPTION WHEN OTHERS THEN
                RAISE WARNING 'could not refresh the card on % (%): %',
                    card.relid, card.expression, SQLERRM;
                failed := true;
                due := false;
            END;
            CALL sscard._commit_if_allowed();
            EXIT WHEN NOT due;
        END LOOP;
    END LOOP;

    IF NOT FOUND AND relation IS NOT NULL THEN
        PERFORM sscard._fail_no_card(relation, expression);
    ELSIF failed THEN
        RAISE 'some cards could not be refreshed' USING HINT = 'The warnings above say why.';
    END IF;
END
$$;
