\pset format unaligned
\pset tuples_only on
SET client_min_messages = warning;
CREATE TABLE fruit AS
SELECT md5(n::text) || CASE WHEN n <= 37 THEN ' Quince' ELSE ' pear' END AS name
FROM generate_series(1, 3000) n;
ANALYZE fruit;
CREATE FUNCTION planned_rows(search text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) SELECT FROM fruit WHERE ' || search INTO plan;
    RETURN plan #>> '{0,Plan,Plan Rows}';
END
$$;
CALL sscard.analyze('fruit', 'name');
SELECT relation, expression, rows, exact FROM sscard.stats;
SELECT rows FROM sscard.estimate('fruit', 'name', '%Quince%');
SELECT planned_rows($$name LIKE '%Quince%'$$), planned_rows($$name ILIKE '%QUINCE%'$$);
SELECT planned_rows($$name !~ 'Quince$'$$);
CALL sscard.drop('fruit', 'name');
SELECT count(*) FROM sscard.stats;
DROP EXTENSION sscard CASCADE;
SELECT count(*) FROM fruit WHERE name LIKE '%Quince%';
