PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The matrices are small, so BLAS threads only contend with each other and with the workers.
RUN = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python

.PHONY: demo test test-thorough test-docs test-slow lint docs refresh-docs refresh-notebooks bench validate replicate

demo: $(VENV)/.installed
	$(RUN) docs/pages.py demo

test: $(VENV)/.installed-dev
	$(RUN) -m pytest -q -n auto

test-thorough: $(VENV)/.installed-dev
	$(RUN) -m pytest -q -n auto -m "thorough and not slow"

test-docs: $(VENV)/.installed-dev
	$(RUN) -m pytest -q -n auto -m manual

test-slow: $(VENV)/.installed-dev
	$(RUN) -m pytest -q -n auto -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(RUN) -m sphinx -W --keep-going -q docs docs/_build/html

refresh-docs: $(VENV)/.installed
	$(RUN) docs/pages.py refresh-pages

refresh-notebooks: $(VENV)/.installed-dev
	$(RUN) docs/pages.py refresh-notebooks

bench: $(VENV)/.installed-dev
	$(RUN) -m benchmarks.speed
	$(RUN) -m benchmarks.speed.selection
	$(RUN) -m benchmarks.speed.strategies
	$(RUN) -m benchmarks.speed.growth

validate: $(VENV)/.installed
	$(RUN) -m benchmarks.validation

replicate: $(VENV)/.installed
	$(RUN) -m benchmarks.replication --n-jobs -1

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
