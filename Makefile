# Each target sets up what it needs in .venv. Pick the interpreter with PYTHON=...
PYTHON ?= $(shell for p in python3 python3.12 python3.11 python3.13; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null \
	&& echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Every file there that is a script.
BENCHMARKS := $(shell grep -l '^if __name__ == "__main__"' benchmarks/*.py)

.PHONY: install demo test lint docs benchmarks benchmarks-quick paper

install: .venv/installed

demo: .venv/installed
	$(BIN)/efrps run experiments/heat-capacity.toml -o out/demo

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	rm -rf out/pages && mkdir -p out/pages
	cp -R README.md CONTRIBUTING.md docs experiments circuits calibration out/pages
	$(BIN)/mkdocs build

benchmarks: .venv/installed-benchmarks
	for script in $(BENCHMARKS); do echo "== $$script"; \
		$(BIN)/python $$script $(SIZE) || exit 1; done

# It shows that every script runs. Its figures mean little.
benchmarks-quick: SIZE := --quick
benchmarks-quick: benchmarks

paper: .venv/installed
	$(BIN)/python experiments/paper/redraw.py $(ARGS)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "efrps-hw needs Python 3.11 to 3.13; name it with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
