"""Types, expressions, names, collations and encodings."""

import pytest

from tests.planner.helpers import (
    analyze,
    assert_accurate,
    assert_stock,
    carded_table,
    collect_warnings,
    connect,
    one,
    phrases,
)

GERMAN = ["Straße", "STRASSE", "Größe", "ÄPFEL", "äpfel"]
TURKISH = ["ılık", "ILIK", "İstanbul", "istanbul"]
GREEK = ["ΟΔΟΣ", "οδός", "οδοσημα", "Σοφία"]
TERMS = ["straße", "SS", "äPFEL", "ILIK", "ılık", "İST", "IST", "i", "ΟΔΟΣ", "οδοσ", "ς", "σοφ"]
FOLDS = [
    "name ILIKE '%{}%'",
    "lower(name) LIKE lower('%{}%' COLLATE {collation})",
    "upper(name) LIKE upper('%{}%' COLLATE {collation})",
]


def assert_folds_as_the_server(db, collation, words=(*GERMAN, *TURKISH, *GREEK)):
    carded_table(db, rows=phrases(600, words=words), column_type=f"text COLLATE {collation}")
    for term in TERMS:
        for fold in FOLDS:
            assert_accurate(db, "item WHERE " + fold.format(term, collation=collation))


@pytest.mark.parametrize("collation", ['"default"', '"C"'])
def test_case_folds_as_the_server_does(db, collation):
    assert_folds_as_the_server(db, collation)


@pytest.mark.parametrize("locale", ["de_DE", "tr_TR", "el_GR"])
def test_case_folds_as_a_libc_locale_does(db, libc_locales, locale):
    db.execute(f"CREATE COLLATION local (locale = '{locale}.UTF-8')")
    assert_folds_as_the_server(db, "local")


@pytest.mark.parametrize("language", ["de", "tr", "el"])
def test_case_folds_as_icu_does(db, icu, language):
    assert_folds_as_the_server(db, f'"{language}-x-icu"')


def test_a_capital_sigma_before_a_wildcard_does_not_end_its_word(db, icu):
    assert_folds_as_the_server(db, '"el-x-icu"', words=["οδοσημα", "σοφα", "ΜΕΣΑ"])


def test_a_nondeterministic_collation_is_left_alone(db, server, icu):
    db.execute(
        "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
    )
    carded_table(db)
    assert_stock(db, "item WHERE strpos(name COLLATE loose, 'QUARTZ') > 0", "nondeterministic")


def test_a_card_without_case_folding_leaves_ilike_alone(db):
    carded_table(db)
    db.execute("CALL sscard.analyze('item', 'name', fold_case => false)")
    assert_accurate(db, "item WHERE name LIKE '%Queen%'")
    assert_stock(db, "item WHERE name ILIKE '%Queen%'", "without case folding")


def test_citext_ignores_case(db):
    db.execute("CREATE EXTENSION citext")
    carded_table(db, column_type="citext")
    for clause in [
        "name LIKE '%QUEEN%'",
        "name NOT LIKE '%STONE%'",
        "name ~ 'ORCHARD'",
        "strpos(name, 'QUEEN') > 0",
        "name LIKE ANY ('{QUEEN%,orchard%}')",
        "name::text LIKE '%queen%'",
        "name::text LIKE '%Queen%'",
    ]:
        assert_accurate(db, f"item WHERE {clause}")


@pytest.mark.parametrize("column_type", ["varchar(60)", "label", "char(60)", "name"])
def test_other_text_types(db, column_type):
    db.execute("CREATE DOMAIN label AS varchar(60) CHECK (VALUE <> '')")
    carded_table(db, column_type=column_type)
    for clause in [
        "name LIKE '%quartz%'",
        "name LIKE '%garden'",
        "name LIKE '%garden %'",
        "name ILIKE '%QUEEN'",
        "name ILIKE '%QUEEN %'",
        "name ~ 'garden$'",
        "UPPER(name::text) LIKE UPPER('%queen%')",
        "strpos(name, 'quartz') > 0",
    ]:
        assert_accurate(db, f"item WHERE {clause}")


@pytest.mark.parametrize("pattern", ["%garden", "%garden %", "%garden_%"])
def test_the_cast_from_char_drops_padding_that_the_card_has(db, pattern):
    carded_table(db, column_type="char(60)")
    assert_stock(db, f"item WHERE name::text LIKE '{pattern}'", "padding")


@pytest.mark.parametrize(
    "expression",
    [
        "unaccent(name)",
        "jsonb_build_object('title', name) ->> 'title'",
        "coalesce(name, '') || ' ' || id",
        "lower(name)",
        "inlined(name)",
    ],
)
def test_expressions(db, expression):
    db.execute("CREATE EXTENSION unaccent")
    db.execute("CREATE FUNCTION inlined(t text) RETURNS text IMMUTABLE RETURN reverse(t) || t")
    rows = phrases(1000, words=["tea", "café", "Cafe", "milk", "crème"])
    carded_table(db, rows=rows, expression=expression)
    for search in ["LIKE '%cafe%'", "ILIKE '%CAFE%'", "NOT LIKE '%tea%'"]:
        assert_accurate(db, f"item WHERE ({expression}) {search}")
    assert_accurate(db, f"item WHERE lower({expression}) LIKE '%cafe%'")
    assert_stock(db, "item WHERE name LIKE '%cafe%'", "no card")


def test_a_materialized_view_with_awkward_names(db):
    carded_table(db)
    view, column = '"My Schema"."It\'s %"', '"Full ""Name"""'
    db.execute('CREATE SCHEMA "My Schema"')
    db.execute(f"CREATE MATERIALIZED VIEW {view} AS SELECT name AS {column} FROM item")
    db.execute(f"ANALYZE {view}")
    analyze(db, view, column)
    assert_accurate(db, f"{view} WHERE {column} LIKE '%quartz%'")
    query = "SELECT low = high AND low > 0 FROM sscard.estimate(%s, %s, '%%quartz%%')"
    assert db.execute(query, [view, column]).fetchone() == (True,)


@pytest.mark.parametrize(
    "options",
    [
        "ENCODING 'LATIN1' LOCALE 'C'",
        "ENCODING 'LATIN1' LOCALE 'de_DE.ISO-8859-1'",
        "ENCODING 'SQL_ASCII' LOCALE 'C'",
    ],
)
def test_other_encodings(new_database, options):
    with connect(new_database(options), client_encoding="UTF8") as db:
        warnings = collect_warnings(db)
        carded_table(db, rows=phrases(600, words=["Tee", "Größe", "ÄPFEL", "äpfel", "Grüße"]))
        # In a single-byte C locale, 19rc1 itself finds no row for ILIKE '%ä%'.
        folded = "ILIKE '%äpf%'" if one(db, "SELECT 'ä' ILIKE '%ä%'") else "ILIKE '% äpf%'"
        for search in ["LIKE '%öß%'", folded, "LIKE 'Gr_ße'", "LIKE 'Gr__ße'", "~ '^Grö'"]:
            assert_accurate(db, f"item WHERE name {search}")
        assert not warnings
