# Every target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# One thread for each process: the tests and the studies run a process on every core.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: demo test test-lowest test-newest lint docs wheel bench studies record rpy2

demo: .venv/demo-ready  ## the two published analyses; tables here, plots in output/
	$(BIN)/survport demo $(ARGS)

test: rpy2  ## all tests; those against R are left out, and counted, where R is missing
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto --dist loadfile $(ARGS)

test-lowest:  ## tests/ at the lowest versions that pyproject.toml allows
	$(ONE_THREAD) PYTHON=$(PYTHON) bash .ci/test-lowest $(ARGS)

test-newest:  ## tests/ on the newest Python, and parity with the newest R; needs micromamba
	$(ONE_THREAD) bash .ci/test-newest $(ARGS)

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/dev-ready  ## the manual, in site/
	$(BIN)/mkdocs build --strict

wheel: .venv/dev-ready  ## build dist/*.whl, and run the demo from it and from a git URL
	PYTHON=$(BIN)/python bash .ci/check-install

bench: rpy2  ## speed and memory beside peers
	$(PIP) -e ".[bench]"
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ARGS)

studies: .venv/demo-ready  ## the simulation studies; ARGS goes to the three published ones
	$(ONE_THREAD) $(BIN)/python -m examples.simulation_studies $(ARGS)
	$(ONE_THREAD) $(BIN)/python -m examples.censoring_study
	$(ONE_THREAD) $(BIN)/python -m examples.influence_coverage

record: rpy2  ## rewrite r_parity/recorded; needs the R packages that Debian lacks
	$(ONE_THREAD) $(BIN)/python -m pytest -q r_parity --record $(ARGS)

rpy2: .venv/dev-ready
	@if command -v R >/dev/null && ! $(BIN)/python -c "import rpy2" 2>/dev/null; then \
		$(PIP) "$$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2>=3.6")')" \
		|| echo "rpy2 did not build; see docs/development.md."; fi

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit('survport needs Python 3.11 or later: make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv

.venv/demo-ready: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[plot]"
	@touch $@

.venv/dev-ready: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[dev]"
	@touch $@
