-- A dump of version 0.1.0 copies rows into five tables. These empty views take them in.

CREATE VIEW sscard._card AS
SELECT NULL::text AS id, NULL::regclass AS relid, NULL::regclass AS root, NULL::jsonb AS options,
       false AS tracked, 0::bigint AS changes_seen, 0::bigint AS changes_pending,
       0::bigint AS deletes_seen, 0::bigint AS pages_seen, NULL::oid AS filenode,
       NULL::timestamptz AS built_at, NULL::timestamptz AS refreshed_at
WHERE false;

CREATE VIEW sscard._image AS
SELECT NULL::text AS card_id, NULL::text AS fold, NULL::text AS hash, 0::bigint AS size,
       0::bigint AS rows, 0::bigint AS nulls, 0::float8 AS mean_length, NULL::jsonb AS info
WHERE false;

CREATE VIEW sscard._chunk AS
SELECT NULL::text AS card_id, NULL::text AS fold, 0 AS seq, NULL::bytea AS data WHERE false;

CREATE VIEW sscard._change AS
SELECT NULL::text AS card_id, 0::bigint AS size, 0::bigint AS rows, NULL::text[] AS added,
       NULL::text[] AS removed
WHERE false;

CREATE VIEW sscard._gap AS SELECT NULL::text AS card_id, NULL::text AS reason WHERE false;

CREATE FUNCTION sscard._take_old_row() RETURNS trigger
    AS 'MODULE_PATHNAME', 'sscard_take_old_row' LANGUAGE c;

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{_card, _image, _chunk, _change, _gap}'::text[] LOOP
        EXECUTE format('CREATE TRIGGER take INSTEAD OF INSERT ON sscard.%I '
                       'FOR EACH ROW EXECUTE FUNCTION sscard._take_old_row()', name);
    END LOOP;
END
$$;

