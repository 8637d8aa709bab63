"""Says which searched columns a trigram index or a card would help.

Anyone can put text into a log or pg_stat_statements, and planning a statement can run functions
and wait for locks. So no statement is sent to the server: they are parsed here, and their names
are looked up in the catalogs.
"""
