-- How rights work in the files that follow.
--
-- A step that touches our tables comes as a pair. Anyone may call f(table, ...), whose body,
-- sscard_for_owner, turns away all but the table's owner, and then calls f_unchecked, which is
-- SECURITY DEFINER and granted to nobody. The owner's arguments are not trusted: they must reach
-- no other table's card. No definer plans a query on the owner's table or parses their text, as
-- either can run their code; it goes through _read_as_owner or _create_marker.
--
-- Functions that parse the caller's text need the caller's search_path. They have SQL-standard
-- bodies, which are bound when created, or qualify every name.

CREATE FUNCTION sscard._read_as_owner(relation regclass, query text, text[], text[])
    RETURNS SETOF bytea AS 'MODULE_PATHNAME', 'sscard_read_as_owner' LANGUAGE c STABLE STRICT;

CREATE FUNCTION sscard._owns(relation regclass) RETURNS boolean LANGUAGE sql STABLE
RETURN (SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = relation);

-- Raises an error with no CONTEXT: our call stack says nothing about a user's mistake.
CREATE FUNCTION sscard._fail(sqlstate text, message text, hint text DEFAULT '') RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_fail' LANGUAGE c STRICT;

-- Python returns its errors for this to raise, which keeps tracebacks out of them.
CREATE FUNCTION sscard._raise_if(failure text[]) RETURNS void LANGUAGE sql STRICT
RETURN sscard._fail(failure[1], failure[2], failure[3]);

-- COMMIT, except inside a transaction block. PL/pgSQL can neither ask nor try.
CREATE PROCEDURE sscard._commit_if_allowed() LANGUAGE plpython3u
AS $$
try:
    plpy.commit()
except plpy.spiexceptions.InvalidTransactionTermination:
    pass
$$;
