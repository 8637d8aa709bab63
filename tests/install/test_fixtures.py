import psycopg


def test_server_has_the_extension_and_contrib(db):
    db.execute("CREATE EXTENSION pg_trgm; CREATE EXTENSION unaccent; CREATE EXTENSION citext")
    db.execute("CREATE EXTENSION postgres_fdw")
    db.execute("SELECT sscard._load_runtime()")
    assert db.execute("SHOW server_encoding").fetchone() == ("UTF8",)


def test_libc_locales_fold_case(db, libc_locales):
    db.execute("CREATE COLLATION turkish (locale = 'tr_TR.UTF-8')")
    assert db.execute("SELECT lower('I' COLLATE turkish)").fetchone() == ("ı",)


def test_database_in_another_encoding(new_database):
    with psycopg.connect(new_database("ENCODING 'LATIN1' LOCALE 'de_DE.ISO-8859-1'")) as db:
        assert db.execute("SELECT octet_length(lower('Ä')), lower('Ä')").fetchone() == (1, "ä")


def test_server_can_be_copied_to_a_standby(server, new_server):
    standby = new_server()
    standby.clear_data()
    server.run("pg_basebackup", "-D", standby.datadir, "-R", "-c", "fast", "--no-sync")
    standby.start_server()
    with psycopg.connect(standby.dsn) as db:
        assert db.execute("SELECT pg_is_in_recovery()").fetchone() == (True,)
