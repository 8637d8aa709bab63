\echo Use "ALTER EXTENSION sscard UPDATE" to load this file. \quit

-- Clears away all of version 0.1.0 but its rows, and what users' own objects may depend on.

DROP EVENT TRIGGER sscard_before_ddl, sscard_after_alter, sscard_after_create, sscard_after_drop;

DO $$
DECLARE
    found record;
BEGIN
    -- An earlier snapshot would miss the changes of the writers that we wait for below.
    IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN
        RAISE invalid_transaction_state USING
            MESSAGE = 'sscard cannot be updated at this isolation level',
            HINT = 'Run SET default_transaction_isolation = ''read committed'' first.';
    END IF;

    -- Writers lock their table before our log, so we do too.
    FOR found IN SELECT DISTINCT relid FROM sscard._trigger ORDER BY relid LOOP
        EXECUTE format('LOCK ONLY %s IN SHARE ROW EXCLUSIVE MODE', found.relid);
    END LOOP;

    -- A dump of one table has brought these without their card.
    FOR found IN
        SELECT * FROM sscard._trigger t
        WHERE (card_id, relid) NOT IN (SELECT card_id, relid FROM sscard._marker)
    LOOP
        EXECUTE format('DROP TRIGGER %I ON %s', found.tgname, found.relid);
    END LOOP;

    FOR found IN SELECT unnest('{_card, _image, _chunk, _change, _gap}'::text[]) AS name LOOP
        EXECUTE format('ALTER TABLE sscard.%I RENAME TO %I', found.name, '_old' || found.name);
    END LOOP;
END
$$;

DELETE FROM sscard._old_card WHERE (id, relid) NOT IN (SELECT card_id, relid FROM sscard._marker);

CREATE OR REPLACE VIEW sscard.stats AS
SELECT NULL::regclass AS relation, '' COLLATE "C" AS expression, '' AS state, 0::float8 AS staleness,
       0::bigint AS changed_rows, 0::bigint AS rows, 0::bigint AS nulls, 0::bigint AS size,
       0::bigint AS total_size, 0::bigint AS max_size, false AS exact, 0::float8 AS epsilon,
       0::float8 AS sample_fraction, false AS fold_case, false AS tracked, 0::bigint AS log_size,
       '' AS reason, now() AS built_at, now() AS refreshed_at, '' AS card;

DO $$
DECLARE
    routine text;
BEGIN
    FOR routine IN
        SELECT format('sscard.%I(%s)', proname, oidvectortypes(proargtypes))
        FROM pg_proc p JOIN pg_depend d ON d.classid = p.tableoid AND d.objid = p.oid
        WHERE pronamespace = 'sscard'::regnamespace AND deptype = 'e'
          AND proname NOT IN ('drop', 'estimate', 'explain', 'marker', 'refresh',
                              '_marker_support', '_size_in', '_size_out', '_track')
    LOOP
        EXECUTE format('DROP ROUTINE IF EXISTS %s CASCADE', routine);
    END LOOP;
END
$$;

DROP VIEW IF EXISTS sscard._lacking, sscard._marker_column, sscard._marker, sscard._trigger;
DROP TYPE sscard._planner_image;

