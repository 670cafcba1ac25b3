PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_FLAGS) --constraint constraints.txt
TORCH := torch==2.13.0
LOWEST := $(VENV)/lowest
# One thread each, as threads that wait for a busy core slow both workers down.
# The tests start hundreds of processes, each of which would compile the source anew without bytecode.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	$(BIN)/pytest --numprocesses 2 --dist worksteal --durations 10

.PHONY: bench test test-slow test-lowest lint docs tutorial speed

bench: $(VENV)/.base
	$(BIN)/covert-env bench paper-mobile --set objective=throughput --out results/bench --fresh \
		-c pp-admm -c pp-admm,shield=true -c guided -c gnn --jobs 2

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

# Old libraries call what their own newest dependencies have deprecated, which is no fault of ours.
test-lowest: $(LOWEST)/.dev
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal \
		-W ignore::DeprecationWarning

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/python -m manual.tables
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open site/index.html in a browser."

tutorial: $(VENV)/.dev
	$(BIN)/python -m manual.tutorial

speed: $(VENV)/.speed
	$(BIN)/python -m benchmarks.speed

$(VENV)/.base: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

# torch goes first, so that stable-baselines3 does not choose a build of its own.
$(VENV)/.dev: $(VENV)/.base
	$(INSTALL) $(TORCH)
	$(INSTALL) --editable ".[dev]"
	touch $@

$(VENV)/.docs: $(VENV)/.base
	$(INSTALL) --editable ".[docs]"
	touch $@

$(VENV)/.speed: $(VENV)/.base
	$(INSTALL) --editable ".[speed]"
	touch $@

# Each "name>=version" becomes "name==version". A resolver that is asked for the lowest versions
# would step past a bound that cannot be installed, and so hide it.
$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[][a-z0-9-]+>=[0-9.]+' pyproject.toml \
		| sed -E 's/"//; s/\[.*\]//; s/>=/==/; s/^torch==.*/$(TORCH)/' > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
		$(TORCH) --editable ".[dev]"
	touch $@
