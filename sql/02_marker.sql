CREATE FUNCTION sscard._marker_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME', 'sscard_marker_support' LANGUAGE c STRICT;

-- A statistics object on marker(expression, card id) ties a card to its table. The planner calls
-- the support function when it meets one, which loads the library in time for that query.
CREATE FUNCTION sscard.marker(anyelement, text) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sscard_marker' LANGUAGE c IMMUTABLE PARALLEL SAFE
    SUPPORT sscard._marker_support;

-- Tells every backend, at commit, that the table's cards have changed.
CREATE FUNCTION sscard._invalidate(regclass) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_invalidate' LANGUAGE c STRICT;
REVOKE ALL ON FUNCTION sscard._invalidate(regclass) FROM PUBLIC;

