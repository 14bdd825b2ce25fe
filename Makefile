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

lint: $(VENV)/.has-lint node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

bench: $(VENV)/.has-test
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) node_modules build dist .*_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

node_modules/.installed: package.json
	@command -v npm >/dev/null || { echo "make lint needs Node.js 18 or later, with npm, to check the JavaScript." >&2; exit 1; }
	npm install --no-package-lock --no-audit --no-fund
	@touch $@

.PRECIOUS: $(VENV)/.has-%
