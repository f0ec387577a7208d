PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench accuracy calibration study

demo: $(VENV)/has-base
	$(BIN)/bayes-vspline demo

# SLOW=yes adds the long statistical studies, and JAX=yes the NumPyro tests.
test: $(VENV)/has-test $(if $(JAX),$(VENV)/has-jax)
	$(if $(SLOW),BAYES_VSPLINE_SLOW=$(SLOW)) $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/python -m tests.benchmarks.speed

accuracy calibration: $(VENV)/has-bench
	$(BIN)/python -m tests.benchmarks.$@

study: $(VENV)/has-bench
	$(BIN)/python examples/tuning_study.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for the package alone (base), and for each extra in pyproject.toml.
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	touch $@
