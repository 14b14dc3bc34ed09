# Each target makes the environment it needs in .venv. EXTRAS chooses what goes into it.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test,lint
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)
# Libraries are installed without bytecode, and compiled as far as they are used.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := $(BIN)/python -m pytest -n auto --dist worksteal
# The tests that mostly need no compiler, no TeX and no long simulation.
QUICK := algebra model notation formats derivation verification/claims files released test_imports.py

.PHONY: report test test-consumers quick lint reports benchmark clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

report: $(VENV)/.installed
	$(BIN)/symepi report derivations/models/sirs.toml -o out

test: $(VENV)/.installed-$(EXTRAS)
	$(PYTEST)

test-consumers: $(VENV)/.installed-$(EXTRAS),consumers
	$(PYTEST) --skipped-last-time

quick: lint
	$(PYTEST) --quiet -m "not slow" $(addprefix tests/,$(QUICK))

lint: $(VENV)/.installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reports: $(VENV)/.installed
	$(BIN)/python reports/regenerate.py
	$(BIN)/python reports/figures.py

benchmark: $(VENV)/.installed-test,consumers,peers
	$(BIN)/python -m benchmarks --write

clean:
	rm -rf $(VENV) out build dist
