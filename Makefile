PYTHON ?= python3
BIN := .venv/bin
# The lowest versions have no wheels for later Pythons.
OLDEST_PYTHON ?= python3.11
LOWEST := .venv/lowest

.PHONY: demo test lint lowest paper bench

demo: .venv/.core
	@mkdir -p out
	$(BIN)/kappa-compose run epidemic -l 90 -p 1 --runs 128 --seed 1 --plot out/epidemic.png

test: .venv/.test
	$(BIN)/pytest -q -n auto

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests that lean hardest on other packages, with every dependency at its lower bound.
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -q -n auto --disable-warnings \
		compose $(addprefix tests/,cli draw expressions meanfield network exporting/test_sbml.py laws/test_check.py) \
		$(patsubst %,tests/analysis/test_%.py,equations fit r0 rule_algebra) \
		$(patsubst %,tests/running/test_%.py,cluster sweeps) \
		$(patsubst %,tests/engines/test_%.py,cache kasim) \
		$(patsubst %,tests/formats/test_%.py,calibration data)

paper: .venv/.core
	$(BIN)/python examples/paper/reproduce.py out/paper

bench: .venv/.kasim
	$(BIN)/python benchmarks/against_kasim.py $(MODELS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(OLDEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/pins.txt -e ".[test]"
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@ .venv/.core
