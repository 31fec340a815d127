PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/has-simsc
	$(BIN)/simsc compare line-3 --jobs 2 --out results/demo

test: .venv/has-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-simsc: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/has-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/has-simsc
