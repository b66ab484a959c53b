PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEVELOP := -e ".[test,lint]"
# Neighbouring tests share fixtures and caches, so each worker takes a run of them.
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
# Only the modules that are imported get compiled, and they must not be compiled again each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint benchmark

demo: $(VENV)/.installed
	$(BIN)/eoq solve jaggi-crisp

test: $(VENV)/.developed
	$(PYTEST)

test-all: $(VENV)/.developed
	$(PYTEST) --thorough

lint: $(VENV)/.developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.installed
	for script in run horizon plan shared; do $(BIN)/python benchmarks/$$script.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

# uv takes a sixth of the time of pip, but does not read its settings, such as a mirror.
$(VENV)/.developed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python $(DEVELOP) || $(BIN)/python -m pip install -q $(DEVELOP)
	touch $@ $(VENV)/.installed
