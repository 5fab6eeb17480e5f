PYTHON ?= python3
BIN := .venv/bin
# In the files' own order the slow browser tests start first, so both processes end together.
IN_PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: lab test test-all test-lowest check benchmarks docs

lab: .venv/.installed
	$(BIN)/noisewidgets lab $(ARGS)

test: .venv/.installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest $(IN_PARALLEL) -m "not thorough" $(ARGS)

test-all: .venv/.installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest $(IN_PARALLEL) $(ARGS)

# The tests, with the oldest version of each dependency that pyproject.toml admits, in a venv of its own.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install uv
	$(BIN)/uv venv --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --python .venv-lowest --resolution lowest-direct -e '.[dask,app,teach]'
	$(BIN)/uv pip install --python .venv-lowest -e '.[test]'
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest $(IN_PARALLEL) $(ARGS)

check: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.installed-test
	$(BIN)/python -m benchmarks $(ARGS)

docs: .venv/.installed-test
	$(BIN)/sphinx-build --fail-on-warning --conf-dir docs . docs/_build/html $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The Lab plugin is copied on installation, so a change to it needs another.
SOURCES := pyproject.toml $(wildcard noisewidgets/lab/extension/static/*.js)

.venv/.installed: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

.venv/.installed-test: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install -e '.[test]'
	touch $@ .venv/.installed
