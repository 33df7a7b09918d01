PYTHON ?= python3
VENV ?= .venv
ROS_PACKAGES ?= --editable '.[ros]' --requirement scripts/message-build-requirements.txt
TESTS ?=

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
MESSAGES := $(wildcard stl_conformal_msgs/*.* stl_conformal_msgs/*/*.*)

# The ROS wheels set their library path once per process tree, unless they find this variable.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# A sourced ROS install would mix its rclpy with the wheels'.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION
# The tests start hundreds of processes, each of which would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-quick test-kilted lint bench

setup: $(VENV)/.package $(VENV)/.messages

demo: setup
	$(BIN)/stl-conformal demo

test: setup $(VENV)/.test $(VENV)/.tf2_msgs $(VENV)/.nav2_msgs
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist worksteal $(TESTS)

test-quick:
	$(MAKE) test TESTS="-m 'not slow' --ignore test/nodes"

test-kilted:
	$(MAKE) test VENV=.venv-kilted TESTS='test/nodes test/readers/test_rclpy_messages.py' \
		ROS_PACKAGES='--editable . --requirement scripts/kilted-requirements.txt'

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup $(VENV)/.bench
	$(BIN)/python -m benchmarks

$(VENV)/.package: setup.py
	@echo "Installing the package and ROS 2 into $(VENV)"
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(INSTALL) $(ROS_PACKAGES)
	@touch $@

# Exit code 2 is a missing compiler. The nodes then run on standard message types alone.
define build_messages
@echo "Building $(1)"
@$(BIN)/python scripts/build_messages.py $(1) && touch $@ || test $$? = 2
endef

$(VENV)/.messages: $(MESSAGES) | $(VENV)/.package
	$(call build_messages,stl_conformal_msgs)

$(VENV)/.%_msgs: test/interfaces/%_msgs/CMakeLists.txt | $(VENV)/.package
	$(call build_messages,$(<D))

$(VENV)/.test: $(VENV)/.package
	@$(INSTALL) --no-compile --editable '.[test,cluster]'
	@touch $@

$(VENV)/.bench: $(VENV)/.package
	@$(INSTALL) --editable '.[bench]'
	@touch $@
