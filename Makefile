# Each target sets up what it needs in .venv, at the versions in requirements.txt.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt
JS_TOOLS := clients/js/node_modules/.package-lock.json

.PHONY: demo test kernels lint install pins clean

demo: install
	$(BIN)/intrawave demo $(ARGS)

# Many tests wait for servers, so there are more workers than a small machine has cores.
test: $(VENV)/.dev $(if $(shell command -v npm),$(JS_TOOLS)) kernels
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile $(ARGS)

# Compiled once here, so that the tests' workers and servers do not each do it.
kernels: $(VENV)/.dev
	$(BIN)/python -m intrawave_service.compiling

lint: $(VENV)/.dev $(JS_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	npm --prefix clients/js run --silent check

install: $(VENV)/.installed

# Needs uv. Keeps the pins that still fit; ARGS=--upgrade moves them all.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command "make pins" --output-file requirements.txt $(ARGS)

clean:
	rm -rf $(VENV) build dist clients/js/node_modules

$(VENV)/.installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Intrawave needs Python 3.11 or later: try make PYTHON=python3.11")'
	@echo "Installing into $(VENV): a minute or two, once."
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) hatchling editables
	$(INSTALL) --no-build-isolation --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(INSTALL) --editable '.[dev]'
	@touch $@

$(JS_TOOLS): clients/js/package-lock.json
	npm --prefix clients/js ci --no-audit --no-fund
