PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.ready
# The oldest NumPy has no wheels for later Pythons.
OLDEST_PYTHON ?= $(firstword $(foreach p,python3.11 python3.10,$(shell $(p) -c 'print("$(p)")' 2>/dev/null)))
OLDEST := $(VENV)-oldest

PYTEST := $(VENV)/bin/python -m $(if $(COVERAGE),coverage run -m) pytest $(PYTEST_ARGS)

.PHONY: demo test test-all test-slow test-platforms test-oldest test-wheel test-long test-clusters lint wheel
.PHONY: reference site picture notebooks

demo: $(READY)
	$(VENV)/bin/python -m manual.demo

test: $(READY)
	$(PYTEST) -m 'not slow'

test-all: test-slow test-platforms test-oldest test test-wheel

# In two halves, which `make --jobs 2` runs side by side.
test-slow: test-slow-a-m test-slow-n-z

test-slow-%: $(READY)
	$(PYTEST) -m 'slow and not platform and not long' $(sort $(shell find tests/unit tests/jobs -name 'test_[$*]*.py'))

test-platforms: $(READY)
	$(PYTEST) -m 'platform and not long'

# Many nights in a row, and killed drivers. They would take CI over its time.
test-long: $(READY)
	$(PYTEST) -m long

# Too slow for CI: S3, HDFS, YARN, workers without a shared disk, killed deliveries, and long upkeep.
test-clusters: $(READY)
	$(PYTEST) tests/clusters

# As a user gets it: installed from the wheel, and run far from this checkout.
test-wheel: wheel
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	$(PYTHON) -m venv "$$folder/venv" && \
	"$$folder/venv/bin/pip" install --quiet "$$(ls -t $(CURDIR)/dist/*.whl | head -1)[local]" && \
	cd "$$folder" && venv/bin/pppum demo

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
	$(VENV)/bin/lint-imports

reference: $(READY)
	$(VENV)/bin/python -m manual.reference

site: $(READY)
	$(VENV)/bin/mkdocs build --strict

# The README's picture.
picture: $(READY)
	$(VENV)/bin/python -m manual.demo --picture docs/report.png

# Runs them, and stores what they show.
notebooks: $(READY)
	$(VENV)/bin/jupyter nbconvert --execute --inplace notebooks/*.ipynb \
	  --ExecutePreprocessor.record_timing=False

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
