# Each target does its own set-up, in a virtual environment of pinned ROS wheels.
PYTHON ?= python3
export FLIPTEAM_ROS ?= kilted
VENV ?= .venv$(addprefix -,$(filter-out kilted,$(FLIPTEAM_ROS)))

# A sourced ROS, or another environment of wheels, must not mix with this one. Only the benchmark
# wants it, to find and start twist_mux.
export SOURCED_AMENT_PREFIX_PATH := $(AMENT_PREFIX_PATH)
export SOURCED_LD_LIBRARY_PATH := $(LD_LIBRARY_PATH)
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test test-install gate-coverage lint bench environment development pins

demo: environment
	@$(VENV)/bin/flipteam demo $(ARGS)

test: development
	$(VENV)/bin/python -m pytest $(ARGS)

test-install: development
	$(VENV)/bin/python -m pytest test/install -m install --numprocesses=2 --dist=loadfile $(ARGS)

gate-coverage: development
	$(VENV)/bin/python -m pytest test/gate --cov=flipteam_ros/gate --cov-fail-under=100 \
		--cov-report=term-missing:skip-covered

lint: development
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/python -m mypy

# A benchmark is a file of benchmarks/ that runs as a script; the others are its parts.
bench: development
	@failed=0; for script in $$(grep -l '^if __name__ == "__main__"' benchmarks/*.py); do \
		echo "== $$script"; $(VENV)/bin/python $$script || failed=1; \
	done; exit $$failed

environment:
	@$(PYTHON) -m tools.environment $(VENV)

development:
	@$(PYTHON) -m tools.environment $(VENV) --development

# Needs uv. ARGS=--upgrade moves the pins to the newest releases.
pins:
	uv pip compile --quiet --universal --python-version 3.10 --no-annotate $(ARGS) \
		--custom-compile-command "make pins" --output-file requirements/pins.txt \
		$(patsubst %,requirements/%.txt,base build cluster colcon development)
