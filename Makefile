PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test install lint benchmark mutation clean

demo: install
	@mkdir -p out
	$(BIN)/drawbar-hil run --vehicle ms2t --path examples/lane_change.csv --start z=0.5 --record out/demo.mcap
	@# Status 1 only says that this machine is over the timing budget; the report is still written.
	@$(BIN)/drawbar report out/demo.mcap --out out/demo.html || [ $$? -eq 1 ]
	@echo "The report is out/demo.html"

test: lint
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not realtime"
	$(BIN)/python -m pytest -m realtime
	$(BIN)/python -m pytest -q tests/safety/test_gate.py tests/safety/test_supervisor.py --cov-branch \
		--cov controller.safety.gate --cov controller.safety.supervisor --cov-fail-under 100

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/test.stamp
	$(BIN)/drawbar-hil benchmark

mutation: .venv/test.stamp
	$(INSTALL) mutmut
	rm -rf mutants
	$(BIN)/mutmut run
	$(BIN)/mutmut results

install: .venv/install.stamp

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/install.stamp: setup.cfg constraints.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(INSTALL) -e .
	@touch $@

.venv/test.stamp: .venv/install.stamp
	$(INSTALL) -e ".[test]"
	@touch $@

clean:
	rm -rf .venv out mutants build
