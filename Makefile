PYTHON ?= python3
NEWEST ?= 3.15
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install demo test test-oldest test-newest lint docs bench lock

install: $(READY)

$(READY): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

demo: $(READY)
	$(BIN)/regimewatch demo

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The tests on the lowest versions that pyproject.toml allows, and on the newest Python with the
# newest libraries. Both need uv. TESTS narrows them.
test-oldest:
	uv venv --quiet --clear --python 3.11 .venv-oldest
	uv pip compile pyproject.toml --extra postgres --extra nats --extra dask --python .venv-oldest \
		--resolution lowest-direct --quiet --output-file .venv-oldest/lowest.txt
	uv pip install --quiet --python .venv-oldest --constraint .venv-oldest/lowest.txt --editable ".[dev]"
	.venv-oldest/bin/pytest $(TESTS)

test-newest:
	uv venv --quiet --clear --python $(NEWEST) .venv-newest
	uv pip install --quiet --python .venv-newest --editable ".[dev]"
	.venv-newest/bin/pytest $(TESTS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the generated parts of the pages, and builds the manual into site/.
docs: $(READY)
	$(BIN)/python -m docs.tools.reference
	$(BIN)/python -m mkdocs build --strict

bench: $(READY)
	$(BIN)/python -m benchmarks.speed.table

# Pins what pyproject.toml asks for, with uv. Pins that still fit are kept.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock
