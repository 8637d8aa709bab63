-- A condition on `relation` applies before any table is locked.
CREATE OR REPLACE VIEW sscard.stats AS
SELECT relation, expression COLLATE "C",  -- as in version 0.1.0, whose view this replaces
       state, staleness, changed_rows, rows, nulls, size, total_size,
       max_size, exact, epsilon, sample_fraction, fold_case, tracked, log_size, reason, built_at,
       refreshed_at, card, auto_refresh, allow_rls, last_error
FROM (SELECT DISTINCT stxrelid::regclass AS relation
      FROM pg_statistic_ext JOIN pg_namespace n ON n.oid = stxnamespace
      WHERE nspname = 'sscard') marked,
     sscard._states(relation, true);

CREATE FUNCTION sscard._builds()
    RETURNS TABLE (pid int, relation regclass, card text, phase text, rows_done bigint,
                   rows_total bigint, started_at timestamptz)
    AS 'MODULE_PATHNAME', 'sscard_builds' LANGUAGE c ROWS 2;

CREATE VIEW sscard.progress AS SELECT * FROM sscard._builds();

