ifeq ($(OS),Windows_NT)
PYTHON ?= py
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

NEWEST_PYTHON ?= $(PYTHON)

# Without cached bytecode, every server and worker that the tests start takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow docs lint test-oldest test-newest

run: .venv/.app
	$(BIN)/panel serve apps/

test: .venv/.dev node_modules
	node --test tests/scripts/*.test.js
	$(BIN)/pytest --numprocesses=2 --dist=loadgroup -m "not slow"

test-slow: .venv/.dev
	$(BIN)/pytest --numprocesses=2 --dist=loadgroup -m slow

docs: .venv/.dev
	rm -rf build/site docs/api
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir build/doctrees --fresh-env docs build/site

lint: .venv/.dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npx eslint --max-warnings 0

# The quick tests, with every dependency at its floor, and with the newest of all on NEWEST_PYTHON.
test-oldest: RESOLUTION := --resolution lowest-direct
test-oldest: INTERPRETER := 3.11
test-newest: INTERPRETER := $(NEWEST_PYTHON)
test-oldest test-newest: .venv/.dev
	$(BIN)/uv venv --quiet --clear --python $(INTERPRETER) .venv/$@
	$(BIN)/uv pip install --quiet --python .venv/$@ $(RESOLUTION) --editable ".[test]"
	NUMBA_CACHE_DIR=.venv/$@/kernels .venv/$@/$(notdir $(BIN))/python -m pytest -q -m quick \
		--ignore tests/test_documents.py --ignore tests/test_docstrings.py --ignore tests/analysis \
		--ignore tests/browser -p no:cacheprovider

node_modules: package.json
	npm install --silent
	touch $@

.venv/pyvenv.cfg:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ccviz needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.app: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python .venv --editable ".[dev]"
	touch $@ .venv/.app
