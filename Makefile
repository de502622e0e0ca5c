# Each target makes the virtual environment that it needs under .venvs, from Python 3.11 or later.

PYTHON ?= python3
VENVS ?= .venvs
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)

DEMO := $(VENVS)/demo/$(BIN)
TEST := $(VENVS)/test/$(BIN)
OLDEST := $(VENVS)/oldest/$(BIN)

KERNEL := $(wildcard $(addprefix bilevel/parametric/kernel/*.,pyx pxd h))

# The suite runs a process on every core, so BLAS threads would only compete with them.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1
PYTEST_ARGS ?= -n auto --dist worksteal
OLDEST_TESTS ?= tests/engine tests/markets/test_reference_values.py tests/command tests/project

.PHONY: demo test test-oldest lint manual test-wheel benchmark clean
.DELETE_ON_ERROR:

# Compare three market designs on the 24-bus system.
demo: $(VENVS)/demo/installed
	$(DEMO)/bilevel compare rts24

# The whole suite, with every extra and the peers that it checks against.
test: $(VENVS)/test/installed
	$(ONE_THREAD) $(TEST)/python -m pytest $(PYTEST_ARGS)

# A part of the suite with each dependency at its lower bound, and no extra. Needs Python 3.11 or 3.12.
test-oldest: $(VENVS)/oldest/installed
	$(ONE_THREAD) $(OLDEST)/python -m pytest $(PYTEST_ARGS) $(OLDEST_TESTS)

# mypy needs every package that the source can import, so the linters join the tests' environment.
lint: $(VENVS)/test/linters
	$(TEST)/ruff check .
	$(TEST)/ruff format --check .
	PATH="$(abspath $(TEST)):$$PATH" $(TEST)/cython-lint $(filter-out %.h,$(KERNEL))
	$(TEST)/mypy
	$(TEST)/lint-imports

# The manual as a site, in build/site.
manual: $(VENVS)/test/linters
	NO_MKDOCS_2_WARNING=1 $(TEST)/mkdocs build

# Build a wheel, install it in a temporary folder, and run the demo from there.
test-wheel:
	$(PYTHON) .ci/check_wheel.py

# Check that every method and every peer agree on a small case.
benchmark: $(VENVS)/test/installed
	$(ONE_THREAD) $(TEST)/python -m benchmarks

clean:
	rm -rf $(addprefix $(VENVS)/,demo test oldest) build dist .*_cache .hypothesis
	rm -f $(addprefix bilevel/parametric/kernel/*.,so pyd)

FLOORS := import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	print(*(needed.replace('>=', '==') for needed in project['dependencies']))

$(VENVS)/demo/installed: PACKAGES = --editable .
$(VENVS)/test/installed: PACKAGES = --editable ".[dask,gurobi,pypsa]" --group test --group peers
$(VENVS)/oldest/installed: PACKAGES = --editable . --group test $(shell $(PYTHON) -c "$(FLOORS)")

# Installing compiles the kernel in place, so it is done again when that changes.
$(VENVS)/%/installed: pyproject.toml hatch_build.py $(KERNEL)
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: name one, as in make PYTHON=python3.11')"
	$(PYTHON) -m venv $(@D)
	$(@D)/$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(@D)/$(BIN)/python -m pip install --quiet $(PACKAGES)
	@touch $@

$(VENVS)/test/linters: $(VENVS)/test/installed
	$(TEST)/python -m pip install --quiet --group lint --group manual
	@touch $@
