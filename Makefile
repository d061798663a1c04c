PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.ready
# The oldest NumPy has no wheels for later Pythons.
OLDEST_PYTHON ?= $(firstword $(foreach p,python3.11 python3.10,$(shell $(p) -c 'print("$(p)")' 2>/dev/null)))
OLDEST := $(VENV)-oldest

# Each worker has a Spark and a Sail of its own. With 0, the tests run in one process.
WORKERS ?= 2
PYTEST_OPTIONS = --numprocesses $(WORKERS) --dist loadgroup $(PYTEST_ARGS)
PYTEST = $(VENV)/bin/python -m pytest $(PYTEST_OPTIONS)

.PHONY: demo test test-all test-lanes test-slow test-platforms test-oldest test-wheel test-long
.PHONY: test-clusters coverage lint wheel reference site picture notebooks

demo: $(READY)
	$(VENV)/bin/pppum demo

test: $(READY)
	$(PYTEST) -m 'not slow'

test-all: test-lanes test-oldest test-wheel

# `test`, `test-slow`, `test-platforms` and `test-long` in one run, which starts each Spark once.
test-lanes: $(READY)
	$(PYTEST)

test-slow: $(READY)
	$(PYTEST) -m 'slow and not platform and not long'

test-platforms: $(READY)
	$(PYTEST) -m 'platform and not long'

# Many nights in a row, and killed drivers.
test-long: $(READY)
	$(PYTEST) -m long

# Too slow for CI: S3, HDFS, YARN, workers without a shared disk, killed deliveries, and long upkeep.
test-clusters: $(READY)
	$(VENV)/bin/python -m pytest tests/clusters $(PYTEST_ARGS)

# Compiled kernels are not traced.
coverage: $(READY)
	$(VENV)/bin/coverage erase
	$(VENV)/bin/coverage run -m pytest $(PYTEST_OPTIONS)
	$(VENV)/bin/coverage combine --quiet
	$(VENV)/bin/coverage report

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
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	(cd "$$folder" && $(abspath $(VENV))/bin/pppum demo) && \
	$(VENV)/bin/python -m manual.picture "$$folder/pppum-demo/report.html" docs/report.png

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
