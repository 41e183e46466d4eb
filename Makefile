PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST_TESTS := tests/streams/runtime/test_web.py tests/streams/settlement/test_metrics.py \
	tests/basepoint/console/test_api.py

.PHONY: demo test lint docs kafka kafka-cluster chaos bench pins lowest

demo: $(INSTALLED)
	@$(BIN)/basepoint demo

test: lint
	$(BIN)/pytest --numprocesses 3 --dist loadfile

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

kafka-cluster:
	$(PYTHON) ops/kafka/cluster.py

chaos: $(INSTALLED)
	$(BIN)/pytest -s tests/chaos/long_run.py

bench: $(INSTALLED)
	$(BIN)/python ops/bench/settlement.py
	$(BIN)/python ops/bench/ledger.py
	$(BIN)/python ops/bench/doubt_cost.py
	$(BIN)/python ops/bench/console.py
	$(BIN)/python ops/bench/mitigation.py
	$(BIN)/python ops/bench/capacity.py
	$(BIN)/python ops/bench/dispatch.py
	$(BIN)/python ops/bench/commitment.py

# The oldest release of each dependency that pyproject.toml allows must run the demo and some quick tests.
lowest: $(INSTALLED)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable .
	$(BIN)/uv pip install --quiet --python .venv-lowest --constraint constraints.txt \
		hypothesis playwright pytest pytest-asyncio pytest-timeout
	.venv-lowest/bin/basepoint demo
	.venv-lowest/bin/pytest -q $(LOWEST_TESTS)

# The pins hold for every supported Python.
pins: $(INSTALLED)
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--quiet --output-file constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev,prices]'
	@touch $@
