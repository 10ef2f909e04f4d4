PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint asv-quick

demo: $(READY)
	$(BIN)/python -m benchmarks.sweep --preset quick --out out/quick

test: $(READY)
	$(BIN)/python -m pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# One pass of the smallest suites in .venv. It shows that they run, and saves nothing.
asv-quick: $(READY)
	test -f ~/.asv-machine.json || $(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --quick --show-stderr --bench 'kernels|fits.Small'

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[data,dev]'
	touch $@
