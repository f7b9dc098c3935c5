PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint paper bench

demo: .venv/.core
	@mkdir -p out
	$(BIN)/kappa-compose run epidemic -l 90 -p 1 --runs 128 --seed 1 --plot out/epidemic.png

test: .venv/.test
	$(BIN)/pytest -q -n auto

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: .venv/.core
	$(BIN)/python examples/paper/reproduce.py out/paper

bench: .venv/.kasim
	$(BIN)/python benchmarks/against_kasim.py $(MODELS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@ .venv/.core
