PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.ready
# The oldest NumPy has no wheels for later Pythons.
OLDEST_PYTHON ?= $(firstword $(foreach p,python3.11 python3.10,$(shell $(p) -c 'print("$(p)")' 2>/dev/null)))
OLDEST := $(VENV)-oldest

.PHONY: demo test test-local test-platforms test-manual test-oldest lint wheel

demo: $(READY)
	$(VENV)/bin/pppum demo

test: test-local test-platforms test-oldest test-manual

test-local: $(READY)
	$(VENV)/bin/python -m pytest --ignore tests/platforms --ignore tests/test_manual.py $(PYTEST_ARGS)

test-manual: $(READY)
	$(VENV)/bin/python -m pytest tests/test_manual.py $(PYTEST_ARGS)

test-platforms: $(READY)
	$(VENV)/bin/python -m pytest tests/platforms $(PYTEST_ARGS)

ifneq ($(OLDEST_PYTHON)$(CI),)
test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/python -m pytest --ignore tests/platforms -m oldest $(PYTEST_ARGS)
else
test-oldest:
	@echo "Skipped the oldest stack, which needs Python 3.10 or 3.11; set OLDEST_PYTHON."
endif

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

wheel: $(READY)
	$(VENV)/bin/python -m build --wheel

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable '.[local,dev]'
	touch $@

$(OLDEST)/.ready: pyproject.toml tests/oldest.txt
	$(or $(OLDEST_PYTHON),$(error Install Python 3.11, or set OLDEST_PYTHON)) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --constraint tests/oldest.txt --editable '.[local,test]'
	touch $@
