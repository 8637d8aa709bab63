# `make installcheck`, on a running server that has the extension and its Python package.
REGRESS = $(basename $(notdir $(wildcard test/sql/*.sql)))
REGRESS_OPTS = --inputdir=test --load-extension=plpython3u --load-extension=sscard
