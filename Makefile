# make fly     fly a scenario: SCENARIO=hover_failure SIM=gazebo-classic ARGS="--set law=robust"
# make test    set up all that the tests need, then run ruff, mypy and pytest
# make bench   measure speed and memory against their baselines: ARGS=sitl runs only that part
# make tune    fit the robust law's constants again: ARGS=--write keeps the result

SCENARIO ?= paper_variable_pitch
SIM      ?= builtin
PYTHON   ?= python3
VENV     ?= .venv
JOBS     ?= 2
BIN      := $(VENV)/bin

# Use a sourced ROS 2 where there is one, else the ROS 2 wheels.
SOURCED_ROS := $(and $(ROS_DISTRO),$(shell $(PYTHON) -c 'import rclpy; print(1)' 2>/dev/null))
ROS_EXTRA   := $(if $(SOURCED_ROS),fast,standalone)
# A sourced ROS 2 has compiled messages, which need the NumPy that they were built against.
SAME_NUMPY  := $(if $(SOURCED_ROS),numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)'))
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(SAME_NUMPY)

.PHONY: fly test lint bench tune gazebo-classic try-gazebo-classic compile chromium clean

fly: $(VENV)/.installed $(filter gazebo-classic,$(SIM))
	$(BIN)/quadfail fly $(SCENARIO) --sim $(SIM) $(ARGS)

# Providing Gazebo takes minutes on one core, so the rest of the set-up goes on beside it.
test: $(VENV)/.installed-dev chromium
	@$(MAKE) --no-print-directory --jobs $(JOBS) try-gazebo-classic lint compile
	$(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy quadfail_ros

bench: $(VENV)/.installed-dev try-gazebo-classic
	$(BIN)/python -m bench $(ARGS)

tune: $(VENV)/.installed
	$(BIN)/python -m tune $(ARGS)

gazebo-classic: $(VENV)/.installed
	$(BIN)/python -m quadfail_ros.sim.gazebo.provide

try-gazebo-classic: $(VENV)/.installed
	@$(MAKE) --no-print-directory gazebo-classic || \
		{ echo "Gazebo Classic could not be provided."; test "$(CI)" != true; }

compile: $(VENV)/.installed
	$(BIN)/python -c 'from quadfail_ros.control.controller import warm_up; warm_up()'
	$(BIN)/python -c 'from quadfail_ros.sim.flight import warm_up; warm_up()'

# The report's tests drive a browser. Only root is spared installing it by hand.
chromium:
	@if command -v chromium chromium-browser google-chrome >/dev/null; then :; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		echo "Installing Chromium, for the report's tests."; \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
			apt-get install -qq --no-install-recommends chromium >/dev/null; \
	else echo "No Chromium on PATH: the report's browser tests will be skipped."; fi

$(BIN)/python:
	$(PYTHON) -m venv $(if $(SOURCED_ROS),--system-site-packages) $(VENV)
	@touch $(VENV)/COLCON_IGNORE

$(VENV)/.installed: setup.py | $(BIN)/python
	@echo "Installing quadfail_ros[$(ROS_EXTRA)] in $(VENV); this takes a minute or two."
	$(PIP_INSTALL) --editable '.[$(ROS_EXTRA)]'
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(PIP_INSTALL) --editable '.[dask,px4,test,dev]'
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis
