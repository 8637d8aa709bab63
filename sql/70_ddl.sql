-- Event triggers, so that DDL leaves no wrong card and no orphan, and never fails because of us.
-- None is in C, so DDL goes on where the library is missing.

CREATE FUNCTION sscard._load_for_ddl() RETURNS event_trigger LANGUAGE plpgsql
AS $$
DECLARE
    loaded boolean := pg_catalog._sscard_load(false);
BEGIN
END
$$;

-- The library runs in its place: see extension/src/build/ddl.c. That takes a SET clause, any one.
CREATE FUNCTION sscard._on_ddl() RETURNS event_trigger LANGUAGE plpgsql SET jit = off
AS 'BEGIN END';

CREATE FUNCTION sscard._after_alter() RETURNS event_trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    marker record;
BEGIN
    -- A marker stays with its table's owner. One that ALTER TYPE has made anew has a target too.
    FOR marker IN
        SELECT stxname, relowner::regrole
        FROM pg_event_trigger_ddl_commands() command
        JOIN pg_statistic_ext s ON objid = CASE WHEN classid = s.tableoid THEN s.oid ELSE stxrelid END
        JOIN pg_class t ON t.oid = stxrelid
        WHERE stxnamespace = 'sscard'::regnamespace AND stxname ~ '^card_[0-9a-f]{32}$'
          AND (stxowner <> relowner OR stxstattarget IS DISTINCT FROM 0 AND classid <> s.tableoid)
    LOOP
        BEGIN
            EXECUTE format('ALTER STATISTICS sscard.%I OWNER TO %s', marker.stxname, marker.relowner);
            EXECUTE format('ALTER STATISTICS sscard.%I SET STATISTICS 0', marker.stxname);
        EXCEPTION WHEN undefined_object THEN
            NULL;  -- dropped since this transaction's snapshot
        END;
    END LOOP;

    IF NOT _sscard_load(false) THEN
        -- As the library would: DROP EXTENSION then needs no CASCADE.
        UPDATE pg_depend d SET deptype = 'a'
        FROM pg_event_trigger_ddl_commands() command, pg_statistic_ext s
        WHERE command.objid IN (s.oid, stxrelid) AND d.classid = s.tableoid AND d.objid = s.oid
          AND deptype = 'n' AND stxnamespace = 'sscard'::regnamespace
          AND refobjid IN (stxnamespace, 'sscard.marker'::regproc);

        PERFORM sscard._mark_unlogged()
        FROM pg_event_trigger_ddl_commands() JOIN pg_trigger ON tgrelid = objid
        WHERE tgfoid = 'sscard._note_unlogged()'::regprocedure AND tgenabled <> 'A';
    END IF;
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
-- Where the library is missing, its records stay until the background worker finds them.
CREATE FUNCTION sscard._after_drop() RETURNS event_trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    card text;
BEGIN
    FOR card IN
        SELECT substr(address_names[2], 6) FROM pg_event_trigger_dropped_objects()
        WHERE object_type = 'statistics object' AND schema_name = 'sscard'
    LOOP
        EXIT WHEN NOT _sscard_load(false);
        PERFORM sscard._forget(card);
    END LOOP;
END
$$;

-- Those of one event fire in the order of their names.
CREATE EVENT TRIGGER sscard_before_1_load ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'ALTER TYPE', 'CREATE STATISTICS', 'CREATE TRIGGER',
                 'DROP EXTENSION', 'REFRESH MATERIALIZED VIEW')
    EXECUTE FUNCTION sscard._load_for_ddl();
CREATE EVENT TRIGGER sscard_before_2_ddl ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'ALTER TYPE', 'CREATE STATISTICS', 'DROP EXTENSION')
    EXECUTE FUNCTION sscard._on_ddl();
CREATE EVENT TRIGGER sscard_after_1_ddl ON ddl_command_end
    WHEN TAG IN ('ALTER EXTENSION', 'ALTER TABLE', 'ALTER TYPE', 'CREATE STATISTICS',
                 'CREATE TRIGGER', 'REFRESH MATERIALIZED VIEW')
    EXECUTE FUNCTION sscard._on_ddl();
CREATE EVENT TRIGGER sscard_after_2_alter ON ddl_command_end
    WHEN TAG IN ('ALTER MATERIALIZED VIEW', 'ALTER STATISTICS', 'ALTER TABLE', 'CREATE STATISTICS')
    EXECUTE FUNCTION sscard._after_alter();
CREATE EVENT TRIGGER sscard_after_create ON ddl_command_end
    WHEN TAG IN ('CREATE TABLE', 'CREATE FOREIGN TABLE', 'CREATE SCHEMA')
    EXECUTE FUNCTION sscard._after_create();
CREATE EVENT TRIGGER sscard_after_drop ON sql_drop EXECUTE FUNCTION sscard._after_drop();

ALTER EVENT TRIGGER sscard_before_1_load ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_before_2_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_1_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_2_alter ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_create ENABLE ALWAYS;
ALTER EVENT TRIGGER sscard_after_drop ENABLE ALWAYS;

