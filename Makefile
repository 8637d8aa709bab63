BIN := .venv/bin
KERNEL := $(wildcard sscard/card/kernel/*.[ch] sscard/card/kernel/*/*.[ch])
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder

VERSIONS := 15 16 17 18
DEMO_DIR := .demo

# Packages are compiled on first use. Tests start hundreds of commands, which must not each redo it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-versions test-tools lint bench dist

setup: .venv/kernel.stamp

demo: setup
	@$(BIN)/python scripts/demo.py '$(DEMO_DIR)'

test: setup test-tools
	$(PYTEST) $(ARGS)

test-versions: setup test-tools
	for major in $(VERSIONS); do SSCARD_TEST_PG=$$major $(PYTEST) -m database $(ARGS) || exit; done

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

.venv/packages.stamp: pyproject.toml
	scripts/make-venv.sh .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[job,bench,dev]'
	@touch $@ .venv/kernel.stamp

# The rule above compiles the kernel too, after make has read this stamp's time.
.venv/kernel.stamp: .venv/packages.stamp setup.py $(KERNEL)
	@[ -z "$$(find $^ -newer $@)" ] || $(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@
