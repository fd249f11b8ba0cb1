PYTHON ?= python3
BIN := .venv/bin
RUNNABLE := .venv/.runnable
READY := .venv/.ready
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check

# The tests start many interpreters, each of which would otherwise compile the whole project.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run demo test test-long lint installed reference bench campaign fuzz

run: $(RUNNABLE)
	$(BIN)/mmsrelay serve $(if $(CONFIG),--config "$(CONFIG)")

demo: $(RUNNABLE)
	$(BIN)/mmsrelay demo

test: $(READY)
	$(BIN)/pytest -q -n 2 -m "not long"

test-long: $(READY)
	$(BIN)/pytest -q -n 2 -m long --timeout 1200

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

installed:
	PYTHON="$(PYTHON)" .ci/installed

reference: $(READY)
	$(BIN)/python -m tools.reference

bench: $(READY)
	$(BIN)/mmsrelay bench

campaign: $(READY)
	$(BIN)/python -m tests.campaign --kills $(or $(KILLS),200) --seed $(or $(SEED),1)

fuzz: $(READY)
	$(INSTALL) atheris
	$(BIN)/python -m tests.fuzz

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mmsrelay needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(RUNNABLE): pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[media]'
	touch $@

$(READY): pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ $(RUNNABLE)
