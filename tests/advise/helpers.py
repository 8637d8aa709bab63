from sscard.advise.inputs import read_file
from sscard.advise.workload import gather


def create_ware(db, name="ware"):
    """Stock statistics know nothing of the labels' words, and all about the notes'."""
    db.execute(f"""
        CREATE TABLE {name} AS
        SELECT n AS id, n % 7 AS maker_id, 'Item ' || md5((n % 400)::text) AS label,
               ('crate of ' || (ARRAY['tin', 'oak'])[1 + n % 2])::varchar(40) AS note,
               jsonb_build_object('title', md5((n % 300)::text)) AS doc
        FROM generate_series(1, 3000) AS n;
        ANALYZE {name}""")


def workload_of(catalog, path, encoding=None):
    return gather(catalog, read_file(str(path), encoding, print, lambda done, size: None))


def efforts(catalog, workload):
    return {
        f"{subject.table.sql}({catalog.write(subject.node)})": (
            subject.effort.calls,
            subject.effort.milliseconds,
        )
        for subject in workload.subjects.values()
    }


def kinds(result):
    return {s["expression"]: [advice["kind"] for advice in s["advice"]] for s in result["searches"]}


def advice_of(result, kind):
    return [a for search in result["searches"] for a in search["advice"] if a["kind"] == kind]
