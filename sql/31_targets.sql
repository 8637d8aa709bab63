-- From the names that a user gives to cards. None of this needs any rights.

-- A column's name or an expression, checked, as the text that identifies its card.
CREATE FUNCTION sscard._normalize(relation regclass, expression text) RETURNS text
    AS 'MODULE_PATHNAME', 'sscard_normalize' LANGUAGE c STABLE STRICT;

-- It locks the table. The cost has a query's other conditions checked first.
CREATE FUNCTION sscard._expression(relation regclass, card text) RETURNS text
    AS 'MODULE_PATHNAME', 'sscard_expression' LANGUAGE c STABLE STRICT COST 100;

CREATE VIEW sscard._marker AS
SELECT substr(stxname, 6) COLLATE "default" AS card_id,
       stxrelid::regclass AS relid,
       sscard._expression(stxrelid, substr(stxname, 6)) AS expression,
       oid
FROM pg_statistic_ext
WHERE stxnamespace = 'sscard'::regnamespace AND starts_with(stxname, 'card_');

CREATE VIEW sscard._marker_column AS
SELECT m.card_id, m.relid, a.attnum, a.attname, a.atttypid, a.atttypmod, a.attcollation
FROM sscard._marker m
JOIN pg_depend d ON d.classid = 'pg_statistic_ext'::regclass AND d.objid = m.oid
                AND d.refclassid = 'pg_class'::regclass AND d.refobjid = m.relid
JOIN pg_attribute a ON a.attrelid = m.relid AND a.attnum = d.refobjsubid;

GRANT SELECT ON sscard._marker, sscard._marker_column TO PUBLIC;

CREATE FUNCTION sscard._card_id(relation regclass, normalized text) RETURNS text
    LANGUAGE sql STABLE
RETURN (SELECT min(card_id) FROM sscard._marker WHERE relid = relation AND expression = normalized);

-- Never call this from a SECURITY DEFINER function with a user's text: parsing can run code.
CREATE FUNCTION sscard._find_card(relation regclass, expression text) RETURNS text
    LANGUAGE sql STABLE
RETURN sscard._card_id(relation, sscard._normalize(relation, expression));

-- Those of a table and its descendants that hold rows here.
CREATE FUNCTION sscard._family(relation regclass) RETURNS SETOF regclass LANGUAGE sql STABLE ROWS 10
BEGIN ATOMIC
    WITH RECURSIVE member(relid) AS (
        SELECT relation::oid
        UNION
        SELECT inhrelid FROM pg_inherits JOIN member ON inhparent = member.relid
    )
    SELECT c.oid::regclass
    FROM member JOIN pg_class c ON c.oid = member.relid
    WHERE c.relkind IN ('r', 'm') AND c.relpersistence <> 't'
    ORDER BY c.oid;
END;

CREATE FUNCTION sscard._text_columns(relation regclass) RETURNS SETOF name LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT attname
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
    WHERE attrelid = relation AND attnum > 0 AND t.typcategory = 'S'
      AND attgenerated <> 'v'  -- PostgreSQL allows no statistics on a virtual column
    ORDER BY attnum;
END;

CREATE FUNCTION sscard._check_owner(relation regclass) RETURNS void
    LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
AS $$
BEGIN
    IF relation IS NULL THEN
        PERFORM sscard._fail('22004', 'the table must not be NULL');
    ELSIF sscard._owns(relation) IS NULL THEN
        PERFORM sscard._fail('42P01', format('relation %s does not exist', relation));
    ELSIF NOT sscard._owns(relation) THEN
        PERFORM sscard._fail('42501', format('must be owner of table %s', relation));
    END IF;
END
$$;

CREATE FUNCTION sscard._check_table(relation regclass, expression text) RETURNS void
    LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
AS $$
BEGIN
    PERFORM sscard._check_owner(relation);
    PERFORM sscard._check_owner(member) FROM sscard._family(relation) member;

    IF NOT EXISTS (SELECT FROM sscard._family(relation)) THEN
        PERFORM sscard._fail('42809', format('%s cannot have a card', relation), CASE
            WHEN relpersistence = 't' THEN 'Temporary tables are not supported.'
            WHEN relkind = 'p' THEN 'Cards belong to partitions, and it has no local one.'
            WHEN relkind = 'v' THEN 'Analyze the tables that the view reads.'
            WHEN relkind = 'f' THEN 'Analyze it on its own server, and set use_remote_estimate.'
            ELSE 'Name a table or a materialized view.' END)
        FROM pg_class WHERE oid = relation;
    ELSIF expression IS NULL AND NOT EXISTS (SELECT FROM sscard._text_columns(relation)) THEN
        PERFORM sscard._fail(
            'P0002', format('%s has no text column', relation), 'Name an expression of text.');
    END IF;
END
$$;

-- The cards that sscard.analyze(relation, expression) stands for.
CREATE FUNCTION sscard._targets(relation regclass, wanted text DEFAULT NULL)
    RETURNS TABLE (relid regclass, expression text) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT sscard._check_table(relation, wanted);

    WITH named AS MATERIALIZED (
        SELECT sscard._normalize(relation, attname) AS normalized, place
        FROM sscard._text_columns(relation) WITH ORDINALITY AS columns (attname, place)
        WHERE wanted IS NULL
        UNION ALL
        SELECT sscard._normalize(relation, wanted), 1 WHERE wanted IS NOT NULL
    )
    SELECT member, normalized FROM sscard._family(relation) member, named ORDER BY member, place;
END;

CREATE FUNCTION sscard._fail_no_card(relation regclass, expression text) RETURNS void LANGUAGE sql
RETURN sscard._fail(
    '42704',
    format('%s has no card%s', relation, ' on ' || expression),
    'sscard.stats lists the cards, and sscard.analyze builds one.');

-- The cards that exist on a table and its descendants: one expression's, or all.
CREATE FUNCTION sscard._existing(relation regclass, wanted text)
    RETURNS TABLE (relid regclass, expression text) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT sscard._check_owner(relation);

    WITH named AS MATERIALIZED (SELECT sscard._normalize(relation, wanted) AS normalized)
    SELECT DISTINCT m.relid, m.expression
    FROM named, sscard._family(relation) member JOIN sscard._marker m ON m.relid = member
    WHERE wanted IS NULL OR m.expression = normalized
    ORDER BY 1, 2;
END;
