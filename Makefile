# Each target does its own set-up, in .venv. Needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# An editable install runs ninja, meson and cython on import, so they must be on the path.
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Installs leave bytecode to be cached on first use. Without it, a build takes twice as long.
unexport PYTHONDONTWRITEBYTECODE

INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

.PHONY: demo test test-long lint docs bench vignettes studies sdm install

# Fit the Pima and ozone data and print the summaries.
demo: install
	$(BIN)/python vignettes/demo.py

# Run the quick tests; for some of them, make test ARGS="-k datasets".
test: install $(VENV)/.group-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# Run the tests that `make test` leaves out: long statistical runs, the vignettes and the studies.
test-long: install $(VENV)/.group-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m long $(ARGS)

lint: install $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	find dsss \( -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' \) -exec $(BIN)/cython-lint {} +
	$(BIN)/mypy
	@# The editable install hides the source from import-linter, so it is set aside.
	MESONPY_EDITABLE_SKIP="$$(printf %s: "$(CURDIR)"/build/cp*)" $(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/check_families.py
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	@# Listing the wheels makes cibuildwheel read its settings, and refuse any that it does not know.
	for system in linux macos windows; do \
	    $(BIN)/cibuildwheel --platform $$system --print-build-identifiers >/dev/null || exit; done

# Build the manual as a site in build/site. Any warning, such as a broken link, fails it.
docs: install $(VENV)/.group-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs \
	    --doctree-dir build/doctrees . build/site

# Measure speed, memory and the error bars; for some parts, make bench ARGS="threads wide".
bench: install $(VENV)/.group-bench
	$(BIN)/python -m benchmarks $(ARGS)

# Rewrite the pages in vignettes/; for some of them, make vignettes ARGS="crime ozone".
vignettes: install $(VENV)/.group-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python vignettes/build.py $(ARGS)

# Run the long studies again for vignettes/results/; for some of them, make studies ARGS=rivals.
studies: install $(VENV)/.group-test $(VENV)/.group-bench
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=vignettes $(BIN)/python -m studies $(ARGS)

# Write datasets/sdm.csv, so that builds from this checkout bundle it.
sdm: install
	$(BIN)/python datasets/make.py sdm

install: $(VENV)/.installed

# pip reads dependency groups from 25.1 on.
$(VENV)/.created:
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python -c 'import sys; sys.version_info >= (3, 11) or sys.exit( \
	    "dsss needs Python 3.11 or later: delete $(VENV), then add PYTHON=python3.11 to the command.")'
	$(INSTALL) 'pip>=25.1'
	@touch $@

$(VENV)/.group-%: pyproject.toml $(VENV)/.created
	$(INSTALL) --group $*
	@touch $@

# The install runs from build/, so it is made again when that folder has been deleted.
$(VENV)/.installed: $(VENV)/.group-build build/.present
	@echo "Compiling dsss. The first time, this takes a minute or two."
	$(INSTALL) --no-build-isolation --editable .
	@touch $@

build/.present:
	@mkdir -p build && touch $@
