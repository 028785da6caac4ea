# Every target sets up what it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

COMPILED := hatch_build.py $(shell find src -name '*.[ch]pp')
SUMMARY := results/tables/summary.txt
ON_ALL_CORES := -n auto --maxprocesses 8 --dist loadgroup

.PHONY: demo test test-slow test-gpt test-slurm test-wheel test-lowest lint calibrate bench bench-cost reference manual setup

demo: setup
	@touch .venv/started
	.venv/bin/snakemake
	@test $(SUMMARY) -nt .venv/started || cat $(SUMMARY)

test: setup
	.venv/bin/pytest $(ON_ALL_CORES) -m "not slow and not slurm and not wheel"

test-slow: setup
	.venv/bin/pytest $(ON_ALL_CORES) -m "slow and not slurm and not wheel"

test-gpt: setup
	@test -n "$$RADLEP_GPT_PYTHON" || { echo "Set RADLEP_GPT_PYTHON to a Python that imports gpt; see docs/cluster.md."; exit 1; }
	.venv/bin/pytest -m "gpt and not slurm"

test-slurm: setup
	.venv/bin/pytest -m slurm

test-wheel: setup
	.venv/bin/pytest -m wheel

# A short test on the lowest version of every dependency. LOWEST_TESTS=tests/workflow runs more.
# The text of the schema is that of the locked pydantic.
LOWEST_TESTS ?= tests/workflow/test_lowest.py tests/workflow/test_layout.py tests/config
test-lowest: setup .venv/lowest/installed
	.venv/lowest/bin/pytest -m "not wheel and not gpt" -k "not schema" $(LOWEST_TESTS)

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	.venv/bin/snakemake --lint

calibrate: setup
	.venv/bin/python benchmarks/calibrate.py
	.venv/bin/python benchmarks/calibrate_chains.py
	.venv/bin/python benchmarks/calibrate_disconnected.py
	.venv/bin/python benchmarks/calibrate_study.py

bench: setup
	.venv/bin/python benchmarks/against_gpt.py

bench-cost: setup
	.venv/bin/python benchmarks/cost.py
	.venv/bin/python benchmarks/loops.py

# The key reference and the schema, from the settings classes.
reference: setup
	.venv/bin/python -m radlep.config.reference config

# The output in the tutorial and the notebook, and the figures in docs/, after a change of the results.
manual: setup
	.venv/bin/python tests/manual.py

setup: .venv/installed

.venv/lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > .venv/lowest/pins
	.venv/lowest/bin/pip install --quiet --disable-pip-version-check --constraint .venv/lowest/pins --editable '.[test]'
	@touch $@

.venv/locked: requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "radlep needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --no-deps --requirement requirements.lock
	@touch $@

.venv/installed: .venv/locked pyproject.toml $(COMPILED)
	.venv/bin/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	@touch $@
