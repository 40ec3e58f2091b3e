PYTHON   ?= python3
STUDY    ?= data/demo.toml
NOTEBOOK ?= notebooks/03_robust_plan.ipynb
HISTORY  ?=
GRID     ?= -p epsilon 0 0.01 0.05 -p method bp cg-bc

BIN := .venv/bin
OTHER_HISTORY := $(if $(HISTORY),--history $(HISTORY))
# Jupyter refuses to start as root, which is who you are in many containers.
AS_ROOT := $(if $(filter 0,$(shell id -u)),--allow-root)
# With worksteal a file's tests mostly stay in one process, and share their cached problems.
PYTEST := -m pytest -n auto --maxprocesses 4 --dist worksteal
# Each notebook's kernel would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install demo quick test test-lowest lint reference figures sweep lab bench

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1: \2/p' Makefile

install: .venv/compiled ## set up .venv and compile the solver; every target does so when needed

demo: install ## solve STUDY: the least delay within 1% of the cheapest plan's cost
	$(BIN)/crewlab solve --study $(STUDY) $(OTHER_HISTORY)

quick: lint ## lint, and run a sample of the tests that need no notebook, browser or cluster
	$(BIN)/python $(PYTEST) -m "not (notebook or browser or cluster or slow)" --one-in 17

test: install ## run all the tests
	$(BIN)/python $(PYTEST)

# Kernels are cached apart, since each version of numba discards the other's.
test-lowest: .venv-lowest/installed ## run the tests on the oldest supported libraries, in .venv-lowest
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" .venv-lowest/bin/python $(PYTEST)

lint: install ## run ruff and mypy, and check the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

reference: install ## write docs/reference.md from the declared rules and options
	$(BIN)/python docs/make_reference.py

figures: install ## write STUDY's tables, figures and report under results/
	$(BIN)/crewlab figures $(STUDY) $(OTHER_HISTORY)

sweep: install ## run NOTEBOOK on STUDY over GRID
	$(BIN)/crewlab sweep $(NOTEBOOK) -p study $(STUDY) $(GRID) $(OTHER_HISTORY) --out results/sweep

lab: install ## open the quick start in JupyterLab
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab $(AS_ROOT) --LabApp.default_url=/lab/tree/notebooks/01_quick_start.ipynb

bench: install ## run the benchmarks
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --upgrade --target results/bench/hipo highspy==1.16.0 highspy-extras==1.16.0
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("crewlab needs Python 3.11 or later: try make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	touch $@

.venv/compiled: .venv/installed $(wildcard crewlab/pricing/*.py)
	$(BIN)/python -c 'import crewlab.workbench; crewlab.workbench.compile_solver()'
	touch $@

.venv-lowest/installed: pyproject.toml constraints-lowest.txt
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 13) or sys.exit("the oldest libraries need Python 3.11 or 3.12: try make test-lowest PYTHON=python3.11")'
	test -x .venv-lowest/bin/pip || $(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet --disable-pip-version-check --constraint constraints-lowest.txt --editable ".[gurobi,dask]" hatchling hypothesis playwright pytest pytest-xdist
	touch $@
