PYTHON ?= python3
VENV := .venv
INSTALL := $(VENV)/bin/python -m pip install --quiet --no-compile --constraint constraints.txt

.PHONY: demo test lint docs notebooks

demo: $(VENV)/.installed
	$(VENV)/bin/debate run --out runs/demo
	$(VENV)/bin/debate report runs/demo

# Many tests start a new Python, which is slow if it may not keep what it compiles. Three workers
# keep two cores busy while one waits for a browser or a server, so more threads would not help.
test: $(VENV)/.installed-dev
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(VENV)/bin/python -m pytest --numprocesses 3 --dist loadgroup

# A broken link or anchor is an error.
docs: $(VENV)/.installed-dev
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/clang-format --dry-run --Werror oracles/models/local/integer/kernels/*.[ch]

# Runs them at full size and saves their outputs.
notebooks: $(VENV)/.installed-dev
	rm -rf runs/notebooks
	PATH="$(CURDIR)/$(VENV)/bin:$$PATH" PYTHONWARNINGS="ignore:IProgress not found" \
		jupyter execute --inplace notebooks/*.ipynb

$(VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.installed
