# `make run` and `make test` install whatever is missing first.
PYTHON ?= python3
BIN := .venv/bin
export OMP_NUM_THREADS := 1

.PHONY: run test lint wheel benchmark paper

run: .venv/installed
	$(BIN)/dedalus-multicube flow genus2 -N 24 --picture first_flow.png

# The tests start Python hundreds of times, and each would compile the package anew if it may not write bytecode.
test: lint
	$(BIN)/python -m compileall -q dedalus_multicube problems
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: .venv/installed
	bash .ci/check-wheel

benchmark: .venv/installed
	$(BIN)/pip install --quiet -e ".[peers]"
	$(BIN)/python -m benchmarks $(ARGS)

paper: .venv/installed
	$(BIN)/python run_scripts/reproduce_paper.py $(ARGS)

.venv/installed: pyproject.toml
	PYTHON="$(PYTHON)" bash .ci/install
	touch $@
