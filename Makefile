PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint docs kafka chaos bench pins

demo: $(INSTALLED)
	@$(BIN)/basepoint demo

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python ops/docs/charges.py
	$(BIN)/python ops/docs/inputs.py
	$(BIN)/basepoint schemas --write docs/schemas

kafka:
	$(PYTHON) ops/kafka/broker.py

chaos: $(INSTALLED)
	$(BIN)/pytest -s tests/chaos/long_run.py

bench: $(INSTALLED)
	$(BIN)/python ops/bench/settlement.py
	$(BIN)/python ops/bench/dispatch.py

# Needs uv. The pins hold for every supported Python.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--quiet --output-file constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev,prices]'
	@touch $@
