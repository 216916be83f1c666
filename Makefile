PYTHON ?= python3
CORES ?= auto
BIN := .venv/bin

.PHONY: lab app test test-slow lint docs refresh benchmark

lab: .venv/.base
	$(BIN)/kdlib-notebooks notebooks $(if $(filter 0,$(shell id -u)),--allow-root) $(OPTIONS)

app: .venv/.app
	$(BIN)/kdlib-notebooks notebooks --without-code $(OPTIONS)

test: .venv/.dev
	$(BIN)/python -m pytest -n $(CORES) $(OPTIONS)

test-slow: .venv/.dev
	$(BIN)/python -m pytest -m slow $(OPTIONS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/sphinx-build --conf-dir docs --fresh-env --fail-on-warning --quiet $(OPTIONS) . docs/_build/html
	@echo "Open docs/_build/html/index.html"

refresh: .venv/.base
	$(BIN)/python -m docs.refresh $(OPTIONS)

benchmark: .venv/.benchmark
	$(BIN)/python -u -m tests.benchmark $(OPTIONS)

.venv/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "kdlib needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.app .venv/.docs .venv/.dev .venv/.benchmark: .venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet -e '.[$*]'
	touch $@
