PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
CMDSTAN_ENV ?= $(VENV)/cmdstan

.PHONY: demo test test-all test-cmdstan examples lint docs figures bench study notebooks

demo: $(VENV)/.base
	$(BIN)/truesurv run --plots sample_gis/plots.shp --captures sample_gis/captures.csv \
		--habitat sample_gis/habitat.tif --suitable 41,42 --out results/demo

PYTEST = $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal --ignore tests/test_examples.py

test: $(VENV)/.dev
	$(PYTEST) -m "not slow and not cmdstan"

test-all: $(VENV)/.dev
	$(PYTEST) -m "not cmdstan"

# CmdStan from conda-forge finds its compiler only inside its own environment.
test-cmdstan: $(VENV)/.dev $(CMDSTAN_ENV)
	TRUESURV_REQUIRE_CMDSTAN=1 micromamba run -p $(abspath $(CMDSTAN_ENV)) $(PYTEST) -m cmdstan

examples: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 tests/test_examples.py

# mypy and import-linter cannot follow the map from folders to packages, so they check an installed copy.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build && $(BIN)/pip install --quiet --no-deps --target build/installed .
	cd build/installed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml -p truesurv
	cp tests/commands/typed_calls.py build/installed
	cd build/installed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml typed_calls.py
	cd build/installed && $(abspath $(BIN))/lint-imports ../../pyproject.toml --no-cache

docs: $(VENV)/.dev
	rm -rf build/site
	$(BIN)/sphinx-build -q -n -W --keep-going -c docs/site -d build/site/.doctrees . build/site

figures: $(VENV)/.base
	$(BIN)/python docs/site/figures.py

bench: $(VENV)/.base
	$(BIN)/python benchmarks/run.py $(ONLY)
	$(if $(ONLY),,$(BIN)/python benchmarks/home_range.py)

study: $(VENV)/.base
	$(BIN)/truesurv study --replicates 100 --out results/study

notebooks: $(VENV)/.dev
	PATH=$(abspath $(BIN)):$$PATH $(BIN)/jupyter-execute --inplace notebooks/*.ipynb

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --prefer-binary -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install --quiet --prefer-binary -e '.[dev]'
	touch $@

$(CMDSTAN_ENV):
	micromamba create --yes --quiet -p $(abspath $@) --override-channels -c conda-forge cmdstan
