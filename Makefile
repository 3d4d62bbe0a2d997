PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PYTEST := OPENBLAS_NUM_THREADS=$${OPENBLAS_NUM_THREADS:-1} $(BIN)/pytest -n 2

# uv compiles no bytecode, so without this every start of Python could take seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book test slow lint lab notebooks browser wheel versions peers bench clean

book: $(READY)  ## Build the HTML book into _build/html
	rm -rf _build/html
	$(BIN)/econrep book

# One process for each file, since a notebook's cells must run in order.
test: $(READY)  ## Run the unit tests, the doctests and the notebooks
	$(PYTEST) --dist loadfile -m "not slow"

slow: $(READY)  ## Run the slower checks: Dask, the chapters under edits, long simulations
	$(PYTEST) -m slow tests

lint: $(READY)  ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

lab: $(READY)  ## Open the chapters in JupyterLab
	$(BIN)/jupyter lab --allow-root book/chapters

notebooks: $(READY)  ## Rerun the notebooks and store their outputs
	ECONREP_QUIET=1 $(BIN)/jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False book/*.ipynb book/*/*.ipynb

browser: book  ## Open every built page in Chromium
	$(BIN)/pytest tests/release/browser_checks.py

wheel: $(READY)  ## Build the wheel and try it outside the checkout
	$(BIN)/pytest tests/release/wheel_checks.py

versions: $(READY)  ## Try each method on the lowest declared libraries, and on the newest
	$(PYTEST) tests/release/version_checks.py

peers:  ## Install the benchmarks' Python peers, each in its own environment
	for list in benchmarks/peers/*.txt; do \
		peer=.peers/$$(basename $$list .txt); \
		$(PYTHON) -m venv $$peer && $$peer/bin/pip install -q -r $$list || exit 1; \
	done

bench: $(READY)  ## Time each method beside its peers, and at ten times its usual size
	$(BIN)/python -m benchmarks

clean:
	rm -rf _build dist

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("econrep needs Python 3.11 or later, and this is %d.%d. Name a newer one: make book PYTHON=python3.11" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install "$$(grep '^uv==' requirements.txt)"
	@# uv is many times as fast as pip, but does not read pip's settings for a private index.
	$(BIN)/uv pip install --python $(BIN)/python -r requirements.txt \
		|| $(BIN)/python -m pip install -r requirements.txt
	touch $@
