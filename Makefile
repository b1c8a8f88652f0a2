PYTHON ?= python3
BIN := .venv/bin
PAGE_TOOLS := .ci/page
FOLDERS := analysis daemon drivers simulators

# The tests start the daemon many times, and each start would compile its modules anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-windows docs figures bench lint format wheel-check clean

demo: .venv/product-installed
	$(BIN)/ramand demo

# The kernels are compiled first, side by side, or several tests would each do it at once.
# Without SLOW=1 the command is forked from a warm server instead of being started anew.
# Tests of the daemon mostly wait, so it takes four workers to keep two cores busy.
test: .venv/installed
	$(BIN)/python -m ramand.analysis.precompiling
	RAMAND_TEST_FORK=$(if $(SLOW),,1) $(BIN)/pytest --dist loadfile $(if $(SLOW),-n 2,-n 4 -m "not slow")

# The quick tests with Windows's Python under Wine, which is set up in build/windows.
test-windows:
	.ci/windows-test

# The manual, in build/site. Any warning fails the build, as does a broken link or anchor.
docs: .venv/docs-installed build/namespace/ramand
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The manual's figures are committed, so that the plain Markdown shows them.
figures: .venv/installed
	$(BIN)/python docs/scripts/figures.py docs/images

# Takes about half an hour, and wants a quiet machine. Fityk (cfityk) and ramanchada2 join in where installed.
bench: .venv/installed
	$(BIN)/pip install --quiet --editable ".[bench]"
	failed=0; for script in benchmarks/*.py; do echo "== $$script"; $(BIN)/python $$script || failed=1; done; exit $$failed

lint: .venv/installed build/namespace/ramand $(PAGE_TOOLS)/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p ramand
	PYTHONPATH=build/namespace $(BIN)/lint-imports --no-cache
	$(PAGE_TOOLS)/node_modules/.bin/tsc --project $(PAGE_TOOLS)
	$(PAGE_TOOLS)/node_modules/.bin/eslint --config $(PAGE_TOOLS)/eslint.config.js daemon/web/static

format: .venv/installed
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

wheel-check: .venv/installed
	PYTHON=$(BIN)/python .ci/check-wheel

clean:
	rm -rf .venv build *.egg-info .*_cache .hypothesis $(PAGE_TOOLS)/node_modules

$(PAGE_TOOLS)/node_modules: $(PAGE_TOOLS)/package.json
	npm install --prefix $(PAGE_TOOLS) --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@

# Without the tools for tests and lint, which are most of a full install.
.venv/product-installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[test,lint]"
	touch $@ .venv/product-installed

.venv/docs-installed: .venv/installed
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

# mypy, import-linter and mkdocstrings cannot follow the package-dir mapping, so give them the namespace as links.
build/namespace/ramand:
	mkdir -p $@
	for folder in $(FOLDERS); do ln -s ../../../$$folder $@/$$folder; done
