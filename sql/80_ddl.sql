-- Event triggers, so that DDL leaves no wrong card and no orphan, and never fails because of us.

-- ALTER TYPE makes the column's markers anew, which fails where an expression no longer fits.
-- Only a change between text and varchar is sure to keep both it and every value.
CREATE FUNCTION sscard._before_retype(
    relation regclass, column_name text, new_type regtype, new_collation oid) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    card record;
BEGIN
    FOR card IN
        SELECT m.relid, m.expression
        FROM pg_class altered
        CROSS JOIN sscard._family(altered.oid) member
        JOIN sscard._marker_column c ON c.relid = member AND c.attname = column_name
        JOIN sscard._marker m USING (card_id)
        WHERE (altered.oid = relation
               OR altered.reloftype = (SELECT reltype FROM pg_class WHERE oid = relation))
          AND NOT (ARRAY[c.atttypid::regtype, new_type] <@ '{text, varchar}'
                   AND c.attcollation = new_collation)
    LOOP
        PERFORM sscard._drop(card.relid, card.expression);
        RAISE NOTICE 'dropping the card on % (%), as its values may change',
            card.relid, card.expression
            USING HINT = 'sscard.analyze builds it again.';
    END LOOP;
END
$$;

CREATE FUNCTION sscard._before_ddl() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sscard_before_ddl' LANGUAGE c;

CREATE FUNCTION sscard._after_alter() RETURNS event_trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    marker name;
BEGIN
    -- A marker made anew has the default target, and may belong to whoever altered the table.
    FOR marker IN
        SELECT stxname FROM pg_statistic_ext
        WHERE stxnamespace = 'sscard'::regnamespace AND stxstattarget IS DISTINCT FROM 0
          AND stxrelid IN (SELECT relation FROM pg_locks
                           WHERE pid = pg_backend_pid() AND mode = 'AccessExclusiveLock')
    LOOP
        EXECUTE format('ALTER STATISTICS sscard.%I SET STATISTICS 0', marker);
        EXECUTE format('ALTER STATISTICS sscard.%I OWNER TO CURRENT_USER', marker);
    END LOOP;

    INSERT INTO sscard._gap
    SELECT DISTINCT c.id, 'a tracking trigger was disabled'
    FROM sscard._card c JOIN sscard._trigger t ON t.card_id = c.id AND t.relid = c.relid
    WHERE c.tracked AND t.tgenabled IN ('D', 'R')
      AND NOT EXISTS (SELECT FROM sscard._gap WHERE card_id = c.id);
END
$$;

-- LIKE ... INCLUDING STATISTICS copies markers, but no card.
CREATE FUNCTION sscard._after_create() RETURNS event_trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    copy text;
BEGIN
    FOR copy IN
        SELECT DISTINCT command.object_identity
        FROM pg_event_trigger_ddl_commands() command
        JOIN pg_depend d ON d.classid = command.classid AND d.objid = command.objid
        WHERE command.object_type = 'statistics object'
          AND d.refclassid = 'pg_proc'::regclass AND d.refobjid = 'sscard.marker'::regproc
    LOOP
        EXECUTE 'DROP STATISTICS ' || copy;
    END LOOP;
END
$$;

-- A marker goes with its table, its column, or anything that its expression uses.
CREATE FUNCTION sscard._after_drop() RETURNS event_trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
BEGIN
    PERFORM sscard._forget(c.id, c.relid)
    FROM pg_event_trigger_dropped_objects() dropped
    JOIN sscard._card c ON dropped.address_names = ARRAY['sscard', 'card_' || c.id]
    WHERE dropped.object_type = 'statistics object'
      AND NOT EXISTS (SELECT FROM sscard._marker WHERE card_id = c.id AND relid = c.relid);
END
$$;

CREATE EVENT TRIGGER sscard_before_ddl ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'ALTER TYPE', 'DROP EXTENSION')
    EXECUTE FUNCTION sscard._before_ddl();
CREATE EVENT TRIGGER sscard_after_alter ON ddl_command_end
    WHEN TAG IN ('ALTER TABLE', 'ALTER TYPE')
    EXECUTE FUNCTION sscard._after_alter();
CREATE EVENT TRIGGER sscard_after_create ON ddl_command_end
    WHEN TAG IN ('CREATE TABLE', 'CREATE FOREIGN TABLE', 'CREATE SCHEMA')
    EXECUTE FUNCTION sscard._after_create();
CREATE EVENT TRIGGER sscard_after_drop ON sql_drop EXECUTE FUNCTION sscard._after_drop();

ALTER EVENT TRIGGER sscard_before_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_alter ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_create ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_drop ENABLE ALWAYS;
