-- Cards of every kind, beside every type of index. Words cluster by age and by shop.
CREATE EXTENSION bloom;
CREATE EXTENSION citext;
CREATE EXTENSION pg_trgm;
CREATE EXTENSION unaccent;
CREATE ROLE keeper;
CREATE ROLE reader;
GRANT CREATE ON SCHEMA public TO keeper;
SET ROLE keeper;

CREATE FUNCTION phrase(n int, total int) RETURNS text LANGUAGE sql IMMUTABLE
RETURN concat_ws(' ',
    (ARRAY['plain', 'Plain', 'linen', 'Straße', 'café', 'ΟΔΟΣ', '50%_off'])[1 + n % 7],
    CASE WHEN n % 40 = 1 THEN 'amber kettle' END,
    CASE WHEN n < total / 20 AND n % 3 = 0 THEN 'walnut' END,
    CASE WHEN n > total - total / 20 AND n % 3 = 0 THEN 'Zinc' END,
    CASE WHEN n = total / 2 THEN 'otter' END,
    left(md5(n::text), 6));

CREATE TABLE shop AS SELECT n AS id, phrase(n, 20) AS label FROM generate_series(0, 19) n;
ALTER TABLE shop ADD PRIMARY KEY (id);

CREATE TABLE term AS
SELECT row_number() OVER ()::int AS id, word
FROM unnest(ARRAY['amber', 'walnut', 'zinc', 'otter', 'zebra', NULL, 'Straße', '_', 'ab']) word;

-- amount is a number wherever label has "amber", and divisor is not zero there.
CREATE TABLE ware AS
SELECT n AS id, n % 20 AS shop_id, nullif(n * 7919 % 97, 0) AS price,
    phrase(n, total) AS label,
    replace(phrase(n, total), ' ', '-')::varchar(80) AS slug,
    CASE WHEN n % 5 = 1 THEN '  ' || phrase(n, total) || ' ' WHEN n % 5 = 2 THEN '' END AS remark,
    phrase(n, total)::char(24) AS code,
    phrase(n, total)::citext AS handle,
    jsonb_build_object('title', phrase(n, total)) AS doc,
    CASE WHEN n % 8 = 1 THEN n::text ELSE 'n/a' END AS amount,
    (n % 8 = 1)::int AS divisor
FROM CAST(current_setting('test.rows') AS int) total, generate_series(1, total) n;

CREATE TABLE worn AS TABLE ware;
CREATE TABLE guarded AS TABLE ware;
CREATE TABLE hashed (LIKE ware) PARTITION BY HASH (id);
CREATE TABLE hashed_0 PARTITION OF hashed FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE hashed_1 PARTITION OF hashed FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE ranged (LIKE ware) PARTITION BY RANGE (id);
CREATE TABLE ranged_none PARTITION OF ranged FOR VALUES FROM (MINVALUE) TO (0);
CREATE TABLE ranged_old PARTITION OF ranged FOR VALUES FROM (0) TO (200);
-- Its columns have other numbers than its parent's.
CREATE TABLE ranged_new (dropped int, LIKE ware);
ALTER TABLE ranged_new DROP dropped;
ALTER TABLE ranged ATTACH PARTITION ranged_new FOR VALUES FROM (200) TO (MAXVALUE);
INSERT INTO hashed TABLE ware;
INSERT INTO ranged TABLE ware;

CREATE TABLE note AS
SELECT row_number() OVER ()::int AS id, ware.id AS ware_id, phrase(ware.id + n, 1000) AS label
FROM ware, generate_series(1, CASE WHEN label LIKE '%amber%' THEN 8 ELSE id % 2 END) n;
CREATE INDEX ON note (ware_id);

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{ware,worn,guarded,hashed,ranged}'::text[] LOOP
        EXECUTE format('ALTER TABLE %s ADD PRIMARY KEY (id)', name);
        EXECUTE format('CREATE INDEX ON %s (price)', name);
        EXECUTE format('CREATE INDEX ON %s (shop_id, id)', name);
    END LOOP;
END
$$;
CREATE INDEX ON ware USING gin (label gin_trgm_ops);
CREATE INDEX ON ware USING gist (remark gist_trgm_ops);
CREATE INDEX ON ware USING spgist (slug);
CREATE INDEX ON ware USING hash (label);
CREATE INDEX ON ware USING brin (id, label);
CREATE INDEX ON ware USING bloom (shop_id, label);
CREATE INDEX ON ware (lower(label) text_pattern_ops);
CREATE INDEX ON ware (id) INCLUDE (label) WHERE label LIKE '%amber%';
CREATE INDEX ON hashed USING gin (label gin_trgm_ops);
CREATE INDEX ON guarded USING gin (label gin_trgm_ops);

CREATE VIEW shown AS SELECT * FROM ware WHERE shop_id <> 3;
CREATE VIEW barred WITH (security_barrier) AS SELECT * FROM ware WHERE shop_id <> 3;
CREATE VIEW united AS SELECT * FROM ware WHERE id % 2 = 0 UNION ALL SELECT * FROM worn WHERE id % 2 = 1;
CREATE FUNCTION newest(pattern text, n int) RETURNS SETOF ware LANGUAGE sql STABLE
AS 'SELECT * FROM ware WHERE label ILIKE pattern ORDER BY id DESC LIMIT n';
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_shops ON guarded USING (shop_id IN (1, 2, 9));
GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader;

ALTER TABLE worn SET (autovacuum_enabled = off);
VACUUM ANALYZE shop, term, ware, worn, guarded, hashed, ranged, note;
SELECT pg_stat_force_next_flush();
CALL sscard.analyze('ware');
CALL sscard.analyze('ware', $$doc ->> 'title'$$);
CALL sscard.analyze('worn', 'label', epsilon => 16);
CALL sscard.analyze('worn', 'remark');
CALL sscard.analyze('guarded', 'label', track => true);
CALL sscard.analyze('hashed', 'label');
CALL sscard.analyze('ranged', 'label');
CALL sscard.analyze('note', 'label');
CALL sscard.analyze('shop', 'label');

-- Its cards lead to rows that have changed or gone.
UPDATE worn SET label = label || ' walnut' WHERE id % 31 = 0;
DELETE FROM worn WHERE id % 80 = 1;
