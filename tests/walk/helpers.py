"""What EXPLAIN says about budgets."""

from tests.planner.helpers import one, setting

PAGE = "SELECT id FROM post WHERE body ILIKE '%ember%' ORDER BY id DESC LIMIT 5"


def nodes(plan):
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes(child)


def budgets(db, query, options="ANALYZE"):
    plan = one(db, f"EXPLAIN ({options}, VERBOSE, FORMAT JSON) {query}")[0]["Plan"]
    return [node for node in nodes(plan) if node.get("Custom Plan Provider") == "SSCard Budget"]


def rows_read(plan):
    """By the scans of tables."""
    return sum(
        (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"]
        for node in nodes(plan)
        if "Relation Name" in node
    )


def stock_result(db, query):
    with setting(db, "sscard.enabled", "off"):
        return db.execute(query).fetchall()
