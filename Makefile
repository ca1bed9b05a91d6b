PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs schema

demo: .venv/.package
	$(BIN)/termstruct demo

test: .venv/.extra-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.extra-docs
	$(BIN)/mkdocs build
	@echo "The manual is in site/index.html"

schema: .venv/.package
	$(BIN)/python db/dump_schema.py > db/schema.sql

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[released]'
	touch $@

.venv/.extra-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/.package
