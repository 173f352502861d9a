# Every target sets up what it needs. `make test PYTHON=python3.13 VENV=.venv-3.13` uses another interpreter.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --compile-bytecode --python $(BIN)/python
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal
# A strict editable install links each file, so it is made again whenever a file comes or goes.
SOURCES := $(shell find models inference validation workbench -type f -not -name '*.pyc' | sort | cksum | cut -d' ' -f1)
READY := $(VENV)/.installed-$(SOURCES)

.PHONY: demo setup test test-slow test-lowest stress stress-wide honesty coverage few-failures maxima calibrate notebooks notebooks-save
.PHONY: docs docs-serve pictures lint bench

demo: $(READY)
	$(BIN)/lifebayes verify susquehanna_flood.csv --family frechet \
	    --prior 'shape=gamma(2,0.5)' --prior 'scale=gamma(4,8)' \
	    --loss squared --loss log-squared --loss 'entropy(1)' --loss 'compound(2)'

setup: $(READY)

test: $(READY)
	$(PYTEST) $(TESTS)

test-slow: $(READY)
	$(PYTEST) -m slow -rP

# The oldest release of each dependency that pyproject.toml allows, in a new environment. Use Python 3.11.
# `make test-lowest TESTS=tests/workbench` runs a part of the tests.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/python -m uv pip install --quiet --python .venv-lowest/bin/python \
	    --resolution lowest-direct -r pyproject.toml --extra dask
	$(MAKE) test VENV=.venv-lowest

stress: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.stress.run

stress-wide: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.stress.wide.run

honesty: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.stress.importance

coverage few-failures maxima: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.stress.$(subst -,_,$@)

calibrate: $(READY)
	$(PYTEST) -m '' -rP tests/validation/accuracy/test_calibration.py

notebooks notebooks-save: $(READY)
	$(INSTALL) -r pyproject.toml --extra notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/run.py $(if $(findstring save,$@),--save)

# The manual, as a site that opens from site/html/index.html. Any warning, such as a broken link, fails the build.
# It starts afresh, since Sphinx does not repeat its warnings about a page that has not changed.
docs: $(READY)
	$(INSTALL) -r pyproject.toml --extra docs
	rm -rf site
	$(BIN)/python -m sphinx -M html . site --conf-dir docs/helpers --fail-on-warning --quiet

docs-serve: docs
	$(BIN)/python -m http.server --bind 127.0.0.1 --directory site/html

pictures: $(READY)
	$(BIN)/python docs/helpers/pictures.py

lint: $(READY)
	$(INSTALL) -r pyproject.toml --extra lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$$($(BIN)/python -c 'import lifebayes; print(lifebayes.__path__[0] + "/..")') $(BIN)/mypy -p lifebayes
	$(BIN)/lint-imports

bench: $(READY)
	$(INSTALL) -r pyproject.toml --extra bench
	$(BIN)/python benchmarks/single_fit.py
	$(BIN)/python benchmarks/study_cell.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/regression.py
	$(BIN)/python benchmarks/importance.py
	$(BIN)/python benchmarks/repairs.py
	$(BIN)/python benchmarks/degradation.py

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(READY): pyproject.toml | $(BIN)/uv
	$(INSTALL) -r pyproject.toml --extra test
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable . --config-settings editable_mode=strict
	rm -f $(VENV)/.installed-*
	touch $@
