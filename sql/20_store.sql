-- Every card's images, and its log. Never populated, so only our C can read it, whatever anyone's
-- rights; and no table, so it is in no publication or dump. See extension/src/store/records.c.
CREATE MATERIALIZED VIEW sscard._store USING heap
    -- Truncating takes a lock that would cancel queries on standbys.
    WITH (vacuum_truncate = false, autovacuum_vacuum_scale_factor = 0.02) AS
SELECT NULL::uuid AS card, 0::bigint AS number, 0 AS kind, 0 AS position, NULL::bytea AS data
WHERE false
WITH NO DATA;

-- Neither a TOAST table nor pg_statistic may hold any of it: pg_read_all_data can read those.
ALTER MATERIALIZED VIEW sscard._store
    ALTER data SET STORAGE PLAIN,
    ALTER data SET STATISTICS 0;

CREATE INDEX _store_key ON sscard._store (card, kind, number, position);

-- Changed by each transaction that writes to a tracked table while the library is missing.
CREATE SEQUENCE sscard._unlogged_writes;

CREATE OR REPLACE FUNCTION sscard._track() RETURNS trigger
    AS 'MODULE_PATHNAME', 'sscard_log_change' LANGUAGE c;

-- Unlike nextval, setval leaves a standby with the same value.
CREATE FUNCTION sscard._mark_unlogged() RETURNS void
    LANGUAGE sql SET search_path = pg_catalog, pg_temp
AS $$
    SELECT setval('sscard._unlogged_writes', txid_current())
    FROM sscard._unlogged_writes WHERE last_value <> txid_current()
$$;

CREATE FUNCTION sscard._note_unlogged() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
BEGIN
    IF NOT _sscard_load(false) THEN
        PERFORM sscard._mark_unlogged();
    END IF;
    RETURN NULL;
END
$$;

