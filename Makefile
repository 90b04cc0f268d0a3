PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint wheel lowest docs bench

demo: $(VENV)/has-demo
	$(BIN)/python examples/large_image.py out/demo

test: $(VENV)/has-test
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: $(VENV)/has-test $(VENV)/has-lint $(VENV)/has-bench
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	PYTHON=$(PYTHON) .ci/wheel

lowest:
	PYTHON=$(PYTHON) .ci/lowest

docs: $(VENV)/has-test
	$(BIN)/python docs/scripts/reference.py
	$(BIN)/python docs/scripts/gallery.py

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks --chart out/speed.svg

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installs flowdip with one extra, and again whenever the dependencies change.
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
