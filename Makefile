# Each target installs what it needs into .venv. See docs/install.md.

PYTHON ?= python3
BIN := .venv/bin
SET_UP_MPI = $(BIN)/python scripts/set_up_mpi.py $(MAKE) --silent .venv/.extra-mpi

.PHONY: setup demo test lint bench reproduce-paper
.NOTPARALLEL:  # two pips must not work on one environment
.PRECIOUS: .venv/.extra-%

setup: | $(BIN)/pip
	@$(SET_UP_MPI)

demo: $(BIN)/mpiexec
	$(BIN)/mpiexec -n 2 fsrom fom-snapshots --case ms2
	$(BIN)/fsrom run --case ms2 --rom global --rom quarters --rom split --rom clustered

test: $(BIN)/mpiexec .venv/.extra-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy fsrom

bench: $(BIN)/mpiexec .venv/.extra-bench
	. $(BIN)/activate && python -m benchmarks

reproduce-paper: $(BIN)/mpiexec .venv/.extra-gnn
	. $(BIN)/activate && python scripts/reproduce_paper.py $(if $(filter-out 0,$(QUICK)),--quick)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fsrom needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.extra-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing fsrom[$*] into .venv'
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@$(BIN)/python -m compileall -qq fsrom || true  # pip leaves an editable package uncompiled
	@touch $@

$(BIN)/mpiexec: pyproject.toml constraints.txt scripts/set_up_mpi.py | $(BIN)/pip
	@$(SET_UP_MPI)
