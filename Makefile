# Every target sets up its own environment in $(VENV).
PYTHON ?= python3
VENV ?= .venv
OUT ?= out

BIN := $(VENV)/bin
ETASCLI := $(BIN)/etascli
READY := $(VENV)/.ready
READY_TO_TEST := $(VENV)/.ready-to-test

.PHONY: demo test lint verify lowest bench docs clean
.DELETE_ON_ERROR:

demo: | $(READY)
	mkdir -p $(OUT)
	$(ETASCLI) fit --config configs/demo.toml -o $(OUT)/demo.json

# Many tests start the program, which is slow where Python is told to keep no bytecode. The workers share the cores,
# so BLAS threads would only wait for each other.
test: | $(READY_TO_TEST)
	$(BIN)/python -m compileall -q etascli
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

lint: | $(READY_TO_TEST)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy etascli

# Slow statistical checks. They print what they measure. `make -j2 -k -O verify` shares them between two cores,
# and `make verify-fast_method` runs one file.
CHECKS := $(patsubst tests/verify/test_%.py,verify-%,$(sort $(wildcard tests/verify/test_*.py)))
.PHONY: verify-slow $(CHECKS)
verify: verify-slow $(CHECKS)

verify-slow: | $(READY_TO_TEST)
	$(BIN)/pytest -q -m slow

$(CHECKS): verify-%: | $(READY_TO_TEST)
	$(BIN)/pytest -s -v tests/verify/test_$*.py

# The demo and the tests at the lowest versions that pyproject.toml allows. TESTS picks some.
LOWEST ?= .venv-lowest
TESTS ?= tests
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --editable '.[test]'
	$(LOWEST)/bin/etascli fit --config configs/demo.toml --quiet
	$(LOWEST)/bin/pytest -q $(TESTS)

# Speed and memory. Run it on an idle machine; BENCH picks some, as in `make bench BENCH=pairs`.
BENCH ?= $(patsubst benchmarks/bench_%.py,%,$(sort $(wildcard benchmarks/bench_*.py)))
bench: | $(READY)
	set -e; for name in $(BENCH); do echo "== $$name"; $(BIN)/python benchmarks/bench_$$name.py; done

# The manual and the API pages as a site in $(OUT)/docs. A broken link, or a page that the README lacks, fails it.
docs: | $(READY)
	$(BIN)/pip install --quiet --editable '.[docs]'
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs $(OUT)/docs

clean:
	rm -rf $(OUT)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY_TO_TEST): $(READY)
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@

include analysis.mk
