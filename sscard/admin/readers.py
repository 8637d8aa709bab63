"""Which of the roles that use a table will not get its card's estimates."""

from collections.abc import Iterator

from sscard.admin.cards import StoredCard
from sscard.admin.connection import Connection

_NAMED = 5

# A query is checked on the table that it names, which may be an ancestor.
_LINE = """
    WITH RECURSIVE line (relid) AS (
        SELECT %s::regclass::oid
        UNION
        SELECT inhparent FROM pg_inherits JOIN line ON inhrelid = relid)"""

_UNDER_POLICIES = f"""{_LINE}
    SELECT DISTINCT rolname FROM line JOIN pg_class c ON c.oid = relid, pg_roles r
    WHERE relrowsecurity AND NOT rolsuper AND NOT rolbypassrls AND NOT starts_with(rolname, 'pg_')
      AND (relforcerowsecurity OR NOT pg_has_role(r.oid, relowner, 'USAGE'))
      AND has_any_column_privilege(r.oid, c.oid, 'SELECT')
    ORDER BY 1"""

_BEHIND_BARRIERS = f"""{_LINE}
    SELECT DISTINCT rolname
    FROM line
    JOIN pg_depend ON refclassid = 'pg_class'::regclass AND refobjid = relid
    JOIN pg_rewrite w ON classid = w.tableoid AND objid = w.oid
    JOIN pg_class v ON v.oid = ev_class, pg_options_to_table(v.reloptions), pg_roles r
    WHERE option_name = 'security_barrier' AND option_value ~* '^(t|y|on|1)'
      AND NOT starts_with(rolname, 'pg_') AND has_any_column_privilege(r.oid, v.oid, 'SELECT')
      AND NOT has_any_column_privilege(r.oid, relid, 'SELECT')
    ORDER BY 1"""


def describe_excluded(conn: Connection, card: StoredCard) -> Iterator[tuple[str, str]]:
    """Causes, each with its remedy."""
    if not card.allow_rls and (roles := _roles(conn, _UNDER_POLICIES, card)):
        yield (
            f"row-level security keeps the card on {card.target} from {roles}",
            "If they may learn how many of all the table's rows hold any text, run: "
            f"{card.target.command('analyze')} --allow-rls",
        )
    if roles := _roles(conn, _BEHIND_BARRIERS, card):
        yield (
            f"a security_barrier view keeps the card on {card.target} from {roles}",
            "Only a grant on the column itself would change that.",
        )


def _roles(conn: Connection, query: str, card: StoredCard) -> str:
    names = [name for (name,) in conn.execute(query, [card.relation])]
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
