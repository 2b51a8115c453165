PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

# They cover every layer, and leave out training, the solver and the long statistical tests.
QUICK := tests/problem/logs tests/compatibility tests/test_reference.py \
	$(patsubst %,tests/problem/test_%.py,costs scenario_files pool_scenarios pool_replay pool_env vector_env fitting) \
	$(patsubst %,tests/agents/test_%.py,advice habits honest_claims recorded rule_file showing theory) \
	$(patsubst %,tests/cli/test_%.py,advise fit_and_replay outputs)

.PHONY: demo test test-quick test-long test-browser lint

demo: $(INSTALLED)
	$(BIN)/tvhc train sla-tiers --out runs/demo --overwrite
	$(BIN)/tvhc compare sla-tiers --agents runs/demo,joint,whittle,aalto,gcmu,priority,fcfs --out results/demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test-quick: $(INSTALLED)
	$(BIN)/pytest -q $(QUICK)

test-long: $(INSTALLED)
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m long

test-browser: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[browser]"
	$(BIN)/pytest -q tests/browser/check_report.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[train,cluster,dev]"
	touch $@
