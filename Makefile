PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: run test test-long lint bench env

run: $(READY)
	$(BIN)/snakemake --cores all --logger episweep

test: $(READY)
	$(BIN)/pytest -n 2

test-long: $(READY)
	$(BIN)/pytest -n 2 -m long

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules

bench: $(READY)
	$(BIN)/python -m pip install --quiet --only-binary heyoka -r requirements-bench.txt
	PYTHONPATH=scripts OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmark

env: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
