CREATE FUNCTION sscard._runtime_path() RETURNS text
    AS 'MODULE_PATHNAME', 'sscard_runtime_path' LANGUAGE c STABLE PARALLEL SAFE;
REVOKE ALL ON FUNCTION sscard._runtime_path() FROM PUBLIC;

-- Makes the Python package importable. A PL/Python function runs this before it imports from it.
-- The runtime does not stay on sys.path, where its numpy would hide that of other functions.
CREATE FUNCTION sscard._load_runtime() RETURNS void
    LANGUAGE plpython3u STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
import sys

if "sscard" not in sys.modules:
    runtime = plpy.execute("SELECT sscard._runtime_path() AS path")[0]["path"]
    sys.path.insert(0, runtime)
    try:
        import sscard
    except ImportError as error:
        sys.path_importer_cache.pop(runtime, None)
        plpy.error(
            f"could not load SSCard's Python runtime: {error}",
            hint='Run "sscard install" on the database server.',
            sqlstate="58P01",
        )
    finally:
        sys.path.remove(runtime)
$$;

