-- Whoever runs this may cease to be a superuser. The role that initdb made never does.
DO $$
DECLARE
    object text;
BEGIN
    FOR object IN
        VALUES ('SCHEMA sscard'), ('MATERIALIZED VIEW sscard._store'),
               ('SEQUENCE sscard._unlogged_writes'), ('FUNCTION pg_catalog._sscard_installed')
        UNION ALL
        SELECT 'FUNCTION ' || oid::regprocedure FROM pg_proc
        WHERE pronamespace = 'sscard'::regnamespace AND prosecdef
    LOOP
        EXECUTE format('ALTER %s OWNER TO %s', object, 10::regrole);
    END LOOP;
END
$$;

-- Default privileges must change nothing, so take back whatever they gave, and grant anew.
DO $$
DECLARE
    held record;
BEGIN
    FOR held IN
        SELECT DISTINCT object, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM (SELECT 'SCHEMA sscard', nspacl, nspowner FROM pg_namespace WHERE nspname = 'sscard'
              UNION ALL
              SELECT 'TABLE ' || oid::regclass, relacl, relowner FROM pg_class
              WHERE relnamespace = 'sscard'::regnamespace AND starts_with(relname, '_')
             ) own (object, acl, owner), aclexplode(acl)
        WHERE grantee <> owner
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s CASCADE', held.object, held.role);
    END LOOP;
END
$$;

GRANT USAGE ON SCHEMA sscard TO PUBLIC;
GRANT USAGE ON TYPE sscard.size, sscard._runtime_folder TO PUBLIC;
GRANT SELECT ON sscard.stats, sscard.progress TO PUBLIC;
GRANT EXECUTE ON ALL ROUTINES IN SCHEMA sscard TO PUBLIC;
GRANT EXECUTE ON FUNCTION pg_catalog._sscard_library, pg_catalog._sscard_setting,
    pg_catalog._sscard_installed, pg_catalog._sscard_load TO PUBLIC;

-- Nobody else has a use for these. Each is safe without this.
REVOKE ALL ON FUNCTION sscard._count_rows, sscard._regex_as_likes, sscard._bound_rows,
    sscard._release_cards, sscard._track, sscard._note_unlogged, sscard._take_old_row FROM PUBLIC;

-- A dump repeats an extension's comment, which only a superuser can load.
COMMENT ON EXTENSION sscard IS NULL;
DO $$
BEGIN
    IF obj_description((SELECT oid FROM pg_extension WHERE extname = 'plpython3u'), 'pg_extension')
        = (SELECT comment FROM pg_available_extensions WHERE name = 'plpython3u')
    THEN
        COMMENT ON EXTENSION plpython3u IS NULL;
    END IF;
END
$$;

