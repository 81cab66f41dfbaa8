PYTHON ?= python3
VENV ?= .venv
DATA ?= $(wildcard ../shared/data)
BIN := $(VENV)/bin
WITH_DATA := $(if $(DATA),--data $(DATA))

.PHONY: demo test lint bench loadtest endurance pins

demo: $(VENV)/.has-samples
	$(BIN)/stc demo

test: $(VENV)/.has-dev
	$(BIN)/pytest

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-bench
	$(BIN)/python -m loadtests.engine $(WITH_DATA)
	$(BIN)/python -m loadtests.ingest

loadtest: $(VENV)/.has-bench
	$(BIN)/python -m loadtests.load

endurance: $(VENV)/.has-bench
	$(BIN)/python -m loadtests.endurance

# Needs uv. Its own lock file holds download addresses, so only these pins are kept.
pins:
	uv export --quiet --all-extras --no-emit-project --no-hashes --no-header --no-annotate \
		--output-file constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV), which takes a minute or two the first time."
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@
