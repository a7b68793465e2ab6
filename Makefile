PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test soak lint bench

demo: $(VENV)/.installed
	@$(BIN)/headrace demo

# Many tests start a process. Where Python is told to write no bytecode, each would compile the source again.
# They also wait for it, which is why three workers share two cores.
test: $(VENV)/.installed-test
	@$(BIN)/python -m compileall -q agent headrace simulator strategies
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist worksteal -m 'not soak'

# The peers get an environment of their own, because highspy and OR-Tools cannot share a process.
bench: $(VENV)/.installed-test $(VENV)/peers/.installed
	$(BIN)/python -m benchmarks --peers $(VENV)/peers/bin/python $(if $(RECORDED),--recorded $(RECORDED))
	for name in console gateway readers bid; do $(BIN)/python -m benchmarks.$$name || exit 1; done

$(VENV)/peers/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)/peers
	$(VENV)/peers/bin/pip install -q --disable-pip-version-check '.[peers]'
	@touch $@

soak: $(VENV)/.installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.soak
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m soak
	SOAK_SEEDS=1000 $(BIN)/pytest -q -n 2 -m 'not soak' tests/agent/journal/test_faults.py tests/strategies/model/test_warm.py

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Headrace needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e .
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@
