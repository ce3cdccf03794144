PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint format test-full bench

demo: .venv/.installed  ## Serve sample data on SQLite, with no other service
	DATABASE_URL= REDIS_URL= EMAIL_URL= WATTLEDGER_URL= WATTLEDGER_DATA_DIR=$${WATTLEDGER_DATA_DIR:-var/demo} \
		$(BIN)/wattledger demo --port $(PORT)

test: .venv/.installed-dev  ## The quick tests, which need nothing but Python, on SQLite
	DATABASE_URL= $(BIN)/pytest -n auto --dist worksteal -m "not (postgres or browser or processes or fuzzing or slow)"

test-full: .venv/.installed-dev  ## All tests; needs DATABASE_URL, redis-server, chromium and sftp
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder -m "$(MARKS)"

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/wattledger makemigrations --check --dry-run

format: .venv/.installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: .venv/.installed-dev  ## Needs DATABASE_URL to name a PostgreSQL server
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable ".[dev]"
	touch $@ .venv/.installed
