PYTHON ?= python3
VENV ?= .venv
DATA ?= $(wildcard ../shared/data)
BIN := $(VENV)/bin
WITH_DATA := $(if $(DATA),--data $(DATA))
LOWEST := build/lowest
# A worker takes whole files, so a file's servers and browser start once. The files keep their
# order, because sorting them by their number of tests would leave the slow ones for last.
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
COMPILE_KERNELS := -c 'import service.app, stc_engine.kernels as k; k.compile_kernels()'
LOWEST_TESTS := tests/analysis/test_cluster_command.py tests/analysis/test_same_as_service.py \
	tests/dashboard/test_routes.py tests/engine/test_one_interval.py \
	tests/engine/test_shared_ids.py tests/engine/test_trajectories.py \
	tests/production/test_access.py tests/readers tests/senders \
	tests/service/test_bad_input.py tests/service/test_commands.py tests/service/test_queries.py \
	tests/zones/test_geometry.py

.PHONY: demo test test-all lowest lint bench loadtest endurance pins

demo: $(VENV)/.has-samples
	$(BIN)/stc demo

# Bytecode and kernels are compiled first, or each process that a test starts might do it again.
test: $(VENV)/.has-dev
	$(BIN)/python -m compileall -q api_schemas service stc stc_engine
	$(BIN)/python $(COMPILE_KERNELS)
	$(BIN)/pytest $(IN_PARALLEL) -m 'not slow'

test-all: test
	$(BIN)/pytest $(IN_PARALLEL) -m slow

# Each bound is resolved alone, so one that another package rules out is an error.
# Old releases call what newer ones have deprecated, which is no fault of ours.
lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST))/kernels
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip compile --python $(LOWEST) --resolution lowest-direct --no-deps \
		--no-header --no-annotate --extra plot --extra samples \
		--output-file $(LOWEST)/bounds.txt pyproject.toml
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --quiet --compile-bytecode \
		-r $(LOWEST)/bounds.txt -e . pandas playwright psutil pytest pytest-xdist scikit-learn
	$(LOWEST)/bin/python $(COMPILE_KERNELS)
	$(LOWEST)/bin/pytest $(IN_PARALLEL) -W ignore::DeprecationWarning $(LOWEST_TESTS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-bench $(VENV)/.has-dev $(VENV)/.has-test-broker
	$(BIN)/python -m loadtests.engine $(WITH_DATA)
	$(BIN)/python -m loadtests.ingest
	$(BIN)/python -m loadtests.files
	$(BIN)/python -m loadtests.jobs
	$(BIN)/python -m loadtests.revisions
	$(BIN)/python -m loadtests.archive
	$(BIN)/python -m loadtests.questions
	$(BIN)/python -m loadtests.delivery
	$(if $(DATA),$(BIN)/python -m experiments.route_speed $(DATA)/routes)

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
