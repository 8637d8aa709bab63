-- These run with the caller's rights, and the hook decides which cards the caller may use.

CREATE OR REPLACE FUNCTION sscard.explain(query text)
    RETURNS TABLE (relation regclass, predicate text, card text, reason text,
                   stock_rows float8, sscard_rows float8)
    AS 'MODULE_PATHNAME', 'sscard_explain' LANGUAGE c STRICT;
COMMENT ON FUNCTION sscard.explain IS
    'Lists a query''s text searches, each with the card used or the reason why none was';

CREATE FUNCTION sscard._estimate_query(query text, OUT rows float8, OUT low bigint, OUT high bigint)
    AS 'MODULE_PATHNAME', 'sscard_estimate_query' LANGUAGE c STRICT;

-- The expression is read on the caller's search path, so this function cannot pin one.
CREATE OR REPLACE FUNCTION sscard.estimate(relation regclass, expression text, pattern text,
                                           OUT rows float8, OUT low bigint, OUT high bigint)
    LANGUAGE plpgsql STRICT
AS $$
DECLARE
    searched pg_catalog.text := sscard._normalize(relation, expression);
BEGIN
    IF EXISTS (SELECT FROM sscard._tables(relation) member,
                           sscard._markers(member.relid::pg_catalog.regclass, true) marker
               WHERE marker.expression OPERATOR(pg_catalog.=) searched)
    THEN
        SELECT * INTO rows, low, high FROM sscard._estimate_query(
            pg_catalog.format('SELECT FROM %s WHERE (%s) LIKE %L', relation, searched, pattern));
    END IF;

    IF rows IS NULL THEN
        RAISE undefined_object USING
            MESSAGE = pg_catalog.format('%s has no card on %s', relation, expression),
            HINT = pg_catalog.format('Build one with CALL sscard.analyze(%L, %L).',
                                     relation, expression);
    END IF;
END
$$;
COMMENT ON FUNCTION sscard.estimate IS
    'Estimates how many rows match a LIKE pattern, with bounds';

