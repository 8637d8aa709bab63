BIN := .venv/bin
KERNEL := $(wildcard sscard/card/kernel/*.[ch] sscard/card/kernel/*/*.[ch])
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder

VERSIONS := 15 16 17 18 19
DEMO_DIR := .demo
PG_CONFIG ?= pg_config
BUILD := assertions
PARTS := preloaded cards searches sqlsmith assertions valgrind

# Packages are compiled on first use. Tests start hundreds of commands, which must not each redo it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: all setup demo test test-versions test-postgres test-deb test-tools lint bench dist deb \
	install installcheck

all: setup

setup: .venv/kernel.stamp

demo: setup
	@$(BIN)/python scripts/demo.py '$(DEMO_DIR)'

test: setup test-tools
	$(PYTEST) $(ARGS)

test-versions: setup test-tools
	for major in $(VERSIONS); do SSCARD_TEST_PG=$$major $(PYTEST) -m database $(ARGS) || exit; done

test-postgres: $(PARTS:%=test-postgres-%)

test-postgres-preloaded test-postgres-cards: test-postgres-%: setup
	$(BIN)/pytest -s tests/postgres/test_suites.py -k '$* and $(or $(SUITE),suite)' $(ARGS)

test-postgres-searches test-postgres-sqlsmith: test-postgres-%: setup
	SSCARD_TEST_BUILD=$(BUILD) $(BIN)/pytest -s tests/postgres/test_$*.py $(ARGS)

test-postgres-assertions: setup test-tools
	SSCARD_TEST_BUILD=assertions $(PYTEST) -m database --ignore=tests/install $(TESTS) $(ARGS)

test-postgres-valgrind: setup
	SSCARD_TEST_BUILD=valgrind $(PYTEST) $(or $(TESTS),tests/planner tests/sample tests/walk) $(ARGS)

test-deb: setup
	$(BIN)/pytest tests/debian $(ARGS)

test-tools:
	@scripts/install-test-tools.sh

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python scripts/compile_strictly.py $(VERSIONS)

bench: setup
	$(BIN)/python -m benchmarks $(ARGS)

dist: setup
	$(BIN)/python -m build

deb: setup
	$(BIN)/python scripts/build_deb.py

# With `all`, these are what PGXN's client runs.
install: setup
	$(BIN)/sscard install --pg-config "$$(command -v '$(PG_CONFIG)')"

installcheck:
	$(MAKE) -C extension installcheck PG_CONFIG='$(PG_CONFIG)'

.venv/packages.stamp: pyproject.toml
	scripts/make-venv.sh .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[job,bench,dev]'
	@touch $@ .venv/kernel.stamp

# The rule above compiles the kernel too, after make has read this stamp's time.
.venv/kernel.stamp: .venv/packages.stamp setup.py $(KERNEL)
	@[ -z "$$(find $^ -newer $@)" ] || $(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@
