-- What the planner hook calls. A card's file is named by its hash and its inode number, which
-- only the library can tell, so these give nothing to anyone else who may call them.

-- PL/Python spends time on named arguments in every call; the Python function names these.
CREATE FUNCTION sscard._count_rows(text, bigint, bytea, int) RETURNS bytea
    LANGUAGE plpython3u STABLE
AS $$
if not SD:
    import sys

    if "sscard" not in sys.modules:
        plpy.execute("SELECT sscard._load_runtime()")
    from sscard.server.estimating import count_rows

    SD["run"] = count_rows
return SD["run"](*args)
$$;

CREATE FUNCTION sscard._regex_as_likes(regex bytea) RETURNS bytea
    LANGUAGE plpython3u STABLE
AS $$
if not SD:
    import sys

    if "sscard" not in sys.modules:
        plpy.execute("SELECT sscard._load_runtime()")
    from sscard.server.estimating import regex_as_likes

    SD["run"] = regex_as_likes
return SD["run"](regex)
$$;

CREATE FUNCTION sscard._bound_rows(path text, inode bigint, pattern bytea) RETURNS float8[]
    LANGUAGE plpython3u STABLE
AS $$
plpy.execute("SELECT sscard._load_runtime()")
from sscard.server.estimating import bound_rows

return bound_rows(path, inode, pattern)
$$;

CREATE FUNCTION sscard._release_cards() RETURNS void
    LANGUAGE plpython3u STABLE
AS $$
import sys

if mapped_cards := sys.modules.get("sscard.server.mapped_cards"):
    mapped_cards.release_unused()
$$;

