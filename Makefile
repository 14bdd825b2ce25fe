# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
SCENARIO ?= textbook
BIN := $(VENV)/bin

.PHONY: run lab test lint bench clean

run: $(VENV)/.has-lab
	$(BIN)/market-abm run $(SCENARIO)

lab: $(VENV)/.has-lab
	$(BIN)/market-abm lab

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-test
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist .*_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

.PRECIOUS: $(VENV)/.has-%
