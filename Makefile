PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
PYTEST_OPTIONS ?= -p suite_speed --numprocesses 2 --dist loadfile --no-loadscope-reorder

# The tests run on every core already, and BLAS threads would only wait for each other.
test validate test-lowest coverage: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test validate test-lowest coverage lint hooks docs

demo: $(VENV)/installed
	$(BIN)/assess run assess/example/configs/starter.toml --out runs/demo

test: $(VENV)/installed-test
	$(BIN)/pytest -m "not validation" $(PYTEST_OPTIONS)

validate: $(VENV)/installed-test
	$(BIN)/pytest -m validation $(PYTEST_OPTIONS)

# The lowest versions have wheels for Python 3.11, so PYTHON should name that.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -m "not validation" $(PYTEST_OPTIONS)

coverage: $(VENV)/installed-test $(VENV)/installed-coverage
	$(BIN)/pytest -m "not validation" $(PYTEST_OPTIONS) --cov --cov-report term --cov-report html $(TESTS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

hooks: $(VENV)/installed-lint $(VENV)/installed-hooks
	$(BIN)/pre-commit install

docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build --strict

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable ".[test]"
	touch $@
