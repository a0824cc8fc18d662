PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/installed
	$(BIN)/assess fit configs/oregon-english-sole.toml --out runs/oregon
	$(BIN)/assess retro runs/oregon
	$(BIN)/assess refpoints runs/oregon
	$(BIN)/assess report runs/oregon

test: $(VENV)/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
