CREATE FUNCTION sscard._runtime_path() RETURNS text
    AS 'MODULE_PATHNAME', 'sscard_runtime_path' LANGUAGE c STABLE PARALLEL SAFE;

-- So that nobody can have Python import from a folder of their own.
CREATE DOMAIN sscard._runtime_folder AS text CHECK (VALUE = sscard._runtime_path());

-- The runtime does not stay on sys.path, where its packages would hide those of other functions.
CREATE FUNCTION sscard._import_runtime(runtime sscard._runtime_folder) RETURNS boolean
    LANGUAGE plpython3u STABLE STRICT
AS $$
import sys

if "sscard" not in sys.modules:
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
return True
$$;

-- Makes the Python package importable, and runs no query to do so.
CREATE FUNCTION sscard._load_runtime() RETURNS void LANGUAGE plpgsql STABLE
AS $$
DECLARE
    loaded boolean := sscard._import_runtime(sscard._runtime_path());
BEGIN
END
$$;

