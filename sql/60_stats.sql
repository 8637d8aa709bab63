CREATE FUNCTION sscard._may_read(relation regclass, card text) RETURNS boolean LANGUAGE sql STABLE
RETURN sscard._owns(relation) OR (
    NOT row_security_active(relation)
    AND (SELECT bool_and(has_column_privilege(relid, attnum, 'SELECT'))
         FROM sscard._marker_column WHERE relid = relation AND card_id = card));

-- How many rows have changed since an untracked card was built. NULL if the counters were reset.
CREATE FUNCTION sscard._counted_changes(card sscard._card, rows bigint) RETURNS bigint
    LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT greatest(
        CASE WHEN written >= card.changes_pending THEN written - card.changes_pending
             ELSE written END + greatest(deletes - card.deletes_seen, 0),
        -- TRUNCATE moves no counter. Like VACUUM FULL it makes a new file, and resets reltuples.
        CASE WHEN pg_relation_filenode(oid) <> card.filenode
             THEN abs(greatest(reltuples, 0)::bigint - rows) END)
    FROM pg_class, sscard._counters(oid), LATERAL (
        SELECT inserts + updates - card.changes_seen AS written) since
    WHERE oid = card.relid AND written >= 0;
END;

CREATE VIEW sscard.stats WITH (security_barrier) AS
SELECT c.relid AS relation,
       m.expression,
       CASE WHEN reason IS NOT NULL THEN 'needs rebuild'
            WHEN c.tracked AND changed_rows > 0 THEN 'pending'
            WHEN changed_rows IS NULL THEN 'unknown'
            WHEN staleness >= 0.1 THEN 'stale'
            ELSE 'fresh'
       END AS state,
       staleness,
       changed_rows,
       i.rows,
       i.nulls,
       i.size,
       images.total_size,
       (i.info ->> 'max_size')::bigint AS max_size,
       (i.info ->> 'exact')::boolean AS exact,
       (i.info ->> 'epsilon')::float8 AS epsilon,
       (i.info ->> 'sample_fraction')::float8 AS sample_fraction,
       images.folded AS fold_case,
       c.tracked,
       log.size AS log_size,
       reason,
       c.built_at,
       c.refreshed_at,
       c.id AS card
FROM sscard._card c
JOIN sscard._marker m ON m.card_id = c.id AND m.relid = c.relid
JOIN pg_class t ON t.oid = c.relid
LEFT JOIN sscard._image i ON i.card_id = c.id AND i.fold = 'none'
CROSS JOIN LATERAL (
    SELECT sum(size)::bigint AS total_size, count(*) > 1 AS folded
    FROM sscard._image WHERE card_id = c.id) images
CROSS JOIN LATERAL (
    SELECT coalesce(sum(size), 0)::bigint AS size, coalesce(sum(rows), 0)::bigint AS rows
    FROM sscard._change WHERE c.tracked AND card_id = c.id) log
CROSS JOIN LATERAL sscard._counted_changes(c, i.rows) counted
CROSS JOIN LATERAL (
    SELECT coalesce(
        CASE WHEN i.card_id IS NULL THEN 'the first build has not finished' END,
        (SELECT min(g.reason) FROM sscard._gap g WHERE g.card_id = c.id),
        CASE WHEN NOT c.tracked THEN NULL
             WHEN NOT sscard._is_tracking(c.relid, c.id, c.options)
                THEN 'a tracking trigger was dropped or changed'
             WHEN t.relpersistence = 'u' AND counted IS NULL
                THEN 'a crash may have emptied the unlogged table'
        END) AS reason
    OFFSET 0) why  -- computed once, though used several times
CROSS JOIN LATERAL (
    SELECT CASE WHEN c.tracked AND reason IS NULL THEN log.rows ELSE counted END
        AS changed_rows) changed
CROSS JOIN LATERAL (SELECT changed_rows::float8 / greatest(i.rows, 1) AS staleness) share
WHERE sscard._may_read(c.relid, c.id);

GRANT SELECT ON sscard.stats TO PUBLIC;
