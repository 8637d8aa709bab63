-- Starting and stopping the triggers that log a tracked table's changes.

CREATE FUNCTION sscard._track() RETURNS trigger AS 'MODULE_PATHNAME', 'sscard_track' LANGUAGE c;

CREATE FUNCTION sscard._flush_changes() RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_flush_changes' LANGUAGE c;

-- The advisory lock that a writer shares while it logs nothing because the log has a gap.
CREATE FUNCTION sscard._log_key(card text) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN ('x' || left(card, 15))::bit(60)::bigint;

CREATE VIEW sscard._trigger AS
SELECT arguments[1] AS card_id, tgrelid::regclass AS relid, tgname, tgenabled,
       arguments[2] AS max_log_size
FROM pg_trigger, string_to_array(encode(tgargs, 'escape'), '\000') arguments
WHERE tgfoid = 'sscard._track()'::regprocedure;

GRANT SELECT ON sscard._trigger TO PUBLIC;

CREATE FUNCTION sscard._is_tracking(relation regclass, card text, options jsonb) RETURNS boolean
    LANGUAGE sql STABLE
RETURN (
    SELECT count(*) = 2
    FROM sscard._trigger
    WHERE relid = relation AND card_id = card
      AND tgenabled = 'A' AND max_log_size = options ->> 'max_log_size');

-- Whoever waits for a strong lock makes the table's users queue behind them. So wait only for
-- a moment at a time, with a pause in which the queue drains.
CREATE FUNCTION sscard._lock_gently(relation regclass, mode text, attempts int) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '50ms'
AS $$
BEGIN
    FOR attempt IN 1..attempts LOOP
        BEGIN
            EXECUTE format('LOCK ONLY %s IN %s MODE', relation, mode);
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            PERFORM pg_sleep(0.2);
        END;
    END LOOP;
    PERFORM sscard._fail(
        '55P03',
        format('could not lock %s to change its tracking triggers', relation),
        'Try again when the long transactions that use the table have ended.');
END
$$;

CREATE FUNCTION sscard._start_tracking(relation regclass, card text, options jsonb) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    name text;
    events text;
    level text;
BEGIN
    -- This lock stops no writer, and waiting for it makes autovacuum give way.
    EXECUTE format('LOCK ONLY %s IN SHARE UPDATE EXCLUSIVE MODE', relation);
    PERFORM sscard._lock_gently(relation, 'SHARE ROW EXCLUSIVE', 240);

    FOR name, events, level IN
        VALUES (format('sscard_%s_rows', card), 'INSERT OR UPDATE OR DELETE', 'ROW'),
               (format('sscard_%s_truncate', card), 'TRUNCATE', 'STATEMENT')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER %I AFTER %s ON %s FOR EACH %s '
            'EXECUTE FUNCTION sscard._track(%L, %L)',
            name, events, relation, level, card, options ->> 'max_log_size');
        -- ALWAYS takes in the changes that logical replication applies.
        EXECUTE format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', relation, name);
    END LOOP;
    INSERT INTO sscard._gap VALUES (card, 'tracking began after the last build');
END
$$;

CREATE FUNCTION sscard._stop_tracking(relation regclass, card text, attempts int DEFAULT 240)
    RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    name name;
BEGIN
    FOR name IN SELECT tgname FROM sscard._trigger WHERE relid = relation AND card_id = card LOOP
        PERFORM sscard._lock_gently(relation, 'ACCESS EXCLUSIVE', attempts);
        EXECUTE format('DROP TRIGGER %I ON %s', name, relation);
    END LOOP;
    PERFORM sscard._flush_changes();
    DELETE FROM sscard._change WHERE card_id = card;
    DELETE FROM sscard._gap WHERE card_id = card;
END
$$;
