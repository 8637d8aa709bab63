BIN := .venv/bin
KERNEL := $(wildcard sscard/card/kernel/*.[ch])

.PHONY: setup bench

setup: .venv/kernel.stamp

bench: setup
	$(BIN)/python -m benchmarks $(ARGS)

.venv/packages.stamp: pyproject.toml
	scripts/make-venv.sh .venv
	$(BIN)/python -m pip install --quiet --editable '.[job,bench,dev]'
	@touch $@ .venv/kernel.stamp

.venv/kernel.stamp: .venv/packages.stamp setup.py $(KERNEL)
	@[ -z "$$(find $^ -newer $@)" ] || $(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@
