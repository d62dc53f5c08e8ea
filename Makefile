# Needs only Python 3.11 or later, and make. Everything is installed under $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BASE_INSTALL := $(VENV)/.installed
DEV := $(VENV)/.installed-dev

.PHONY: validate test lint report api wheel-check

validate: $(BASE_INSTALL)
	$(BIN)/rbm validate --level quick

test: $(DEV)
	$(BIN)/pytest -n auto --dist loadfile

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

report: $(BASE_INSTALL)
	$(BIN)/rbm report --out reports

api: $(BASE_INSTALL)
	$(BIN)/python docs/build_api.py

# A wheel holds every file that the packages read, and runs away from the checkout.
wheel-check: $(DEV)
	bin="$(abspath $(BIN))" && away="$$(mktemp -d)" && trap 'rm -rf "$$away"' EXIT && \
	"$$bin/python" -m pip install --quiet --no-deps --target "$$away/site" . && cd "$$away" && \
	export PYTHONPATH="$$away/site" && \
	"$$bin/python" -c 'import rbmcheck, sys; sys.exit("site" not in rbmcheck.__file__.split("/"))' && \
	"$$bin/python" -m rbmcheck validate -k "rbm/constant" --out verdicts

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BASE_INSTALL): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(DEV): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(BASE_INSTALL)

include asv_benchmarks/targets.mk
