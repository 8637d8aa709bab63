DO $$
DECLARE
    target regclass;
BEGIN
    SET LOCAL client_min_messages = error;
    FOR target IN
        SELECT oid FROM pg_class
        WHERE relkind IN ('r', 'm') AND relpersistence <> 't' AND oid >= 16384
            AND relnamespace <> 'sscard'::regnamespace
            AND NOT EXISTS (SELECT FROM sscard.stats WHERE relation = pg_class.oid)
            AND pg_relation_size(oid) > 0
            AND EXISTS (
                SELECT FROM pg_attribute
                WHERE attrelid = pg_class.oid AND attnum > 0
                    AND atttypid = ANY ('{text,varchar,bpchar,name}'::regtype[]))
    LOOP
        CALL sscard.analyze(target);
        RAISE LOG 'built cards on %', target;
    END LOOP;
END
$$;
