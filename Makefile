PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# pip would compile on one core, and the libraries' own tests too. Without bytecode every command starts slowly.
COMPILE := $(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib acados_build controller firmware_bridge hil_tests
YARD := --vehicle examples/yard_truck.toml --site examples/yard.toml
NOISE := position_noise=0.02,angle_noise=0.003,noise_time=3
# Unflagged, the fix floats by a metre in front of the door. The tail sights the door from 18 m.
FLOAT := float_x=0.8,float_y=0.6,float_from=12,sighting_range=18

.PHONY: demo test test-arm test-install test-kernel test-ros install lint solvers events figures mutation clean

demo: install
	@mkdir -p out
	@$(BIN)/drawbar plan $(YARD) --from gate --to "bay 7" --out out/demo.csv
	@$(BIN)/drawbar-hil run $(YARD) --path out/demo.csv --imperfections $(NOISE),$(FLOAT) --record out/demo.mcap
	@# Status 1 only says that this machine is over the timing budget; the report is still written.
	@$(BIN)/drawbar report out/demo.mcap --out out/demo.html --brief || [ $$? -eq 1 ]
	@echo "The report is out/demo.html"

test: .venv/test.stamp
	@$(MAKE) --no-print-directory -j2 lint solvers
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not realtime"
	@# These mostly wait on the clock, so more of them run at once than there are cores.
	$(BIN)/python -m pytest -n 4 --dist worksteal -m realtime $$(grep -rl --include 'test_*.py' mark.realtime tests)
	$(BIN)/python -m pytest -q tests/safety/test_gate.py tests/safety/test_supervisor.py --cov-branch \
		--cov controller.safety.gate --cov controller.safety.supervisor --cov-fail-under 100

test-kernel: .venv/test.stamp
	$(BIN)/python tests/kernel/run.py

test-ros:
	$(PYTHON) tests/ros/run.py

test-arm: install
	$(BIN)/python tests/arm/run.py

test-install:
	$(PYTHON) tests/install/run.py

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests would compile these anyway, and the linters leave a core free.
solvers: .venv/test.stamp
	@for vehicle in ms2t semitrailer a-double; do $(BIN)/drawbar build --vehicle $$vehicle > /dev/null || exit; done

figures: .venv/test.stamp
	$(INSTALL) -e ".[ompl]"
	$(BIN)/drawbar-hil figures

events: .venv/test.stamp
	DRAWBAR_EVENT_STEPS=100000 $(BIN)/python -m pytest -s tests/service/test_random_events.py

# ONLY="gate room" mutates those modules alone.
mutation: .venv/test.stamp
	$(INSTALL) mutmut
	rm -rf mutants
	$(BIN)/mutmut run $(patsubst %,"*.%.*",$(ONLY))
	$(BIN)/python tests/mutation/survivors.py $(ONLY)

install: .venv/install.stamp

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/install.stamp: setup.cfg constraints.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(INSTALL) --no-compile -e ".[dynamic]"
	@$(COMPILE) || true  # a library may ship a file for another Python
	@touch $@

.venv/test.stamp: setup.cfg constraints.txt | $(BIN)/python
	@echo "Installing into .venv, with what the tests need"
	$(INSTALL) --no-compile -e ".[test]"
	@$(COMPILE) || true
	@touch $@ .venv/install.stamp

clean:
	rm -rf .venv .venv-* out mutants build
