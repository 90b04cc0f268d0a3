PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
IN_VENV := VIRTUAL_ENV="$(abspath $(VENV))" PATH="$(abspath $(BIN)):$$PATH"
INSTALL ?= pip install -q

.PHONY: demo edit test lint wheel lowest docs bench bench-editor

demo: $(VENV)/has-demo
	$(BIN)/python examples/large_image.py out/demo

edit: $(VENV)/has-demo $(VENV)/editor
	mkdir -p out/edit
	$(BIN)/python -c "from skimage import data, io; io.imsave('out/edit/coffee.png', data.coffee())"
	cd out/edit && $(abspath $(BIN))/flowdip edit frequency_filter coffee.png

test: $(VENV)/has-test $(VENV)/editor
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: $(VENV)/has-test,lint,bench $(VENV)/editor
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cd editor/web && $(IN_VENV) npm run --silent check

wheel:
	PYTHON=$(PYTHON) .ci/wheel

lowest:
	PYTHON=$(PYTHON) .ci/lowest

docs: $(VENV)/has-test
	$(BIN)/python docs/scripts/reference.py
	$(BIN)/python docs/scripts/gallery.py

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks --chart out/speed.svg

bench-editor: $(VENV)/has-bench $(VENV)/editor
	$(BIN)/python -m editor.benchmark

# The install bundles the page, so it is done again whenever that changes.
$(VENV)/editor: editor/pyproject.toml editor/web/package-lock.json $(shell find editor/web/src -type f) | $(BIN)/python
	$(IN_VENV) $(INSTALL) -e . -e "./editor[test]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installs flowdip with some extras, and again whenever the dependencies change.
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(IN_VENV) $(INSTALL) -e ".[$*]"
	touch $@
