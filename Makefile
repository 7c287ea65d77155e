# Each target sets up what it needs in .venv. Pick the interpreter with PYTHON=...
PYTHON ?= $(shell for p in python3 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12)])' 2>/dev/null \
	&& echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install demo test lint benchmarks paper

install: .venv/installed

demo: .venv/installed
	$(BIN)/efrps run experiments/heisenberg-12.toml -o out/demo

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/installed-benchmarks
	for name in headline mps circuits depth biases scaling classical mitigation error_bars trust spread \
		noise_allowance direct kills mps_libraries; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; done

paper: .venv/installed
	$(BIN)/python experiments/paper/redraw.py $(ARGS)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "efrps-hw needs Python 3.11 or 3.12; name it with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
