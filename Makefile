PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Where a library has no wheel, pip would compile it for many minutes without a word.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--only-binary :all: --constraint constraints.txt
ADVICE := { echo "If a library has no wheel for this system, see docs/internals/development.md." >&2; exit 1; }
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4
PARTS ?= deploy mirrors keys channels
REHEARSE_deploy := -s tests/deploy/rehearsal.py
REHEARSE_mirrors := -s tests/deploy/rehearsal_mirrors.py
REHEARSE_keys := -s tests/deploy/rehearsal_keys.py
REHEARSE_channels := --numprocesses 9 -rPf tests/deploy/rehearsal_channels.py
# The arrays are small, so more threads would only spin.
export OPENBLAS_NUM_THREADS ?= 1
# The tests start hundreds of processes, which should not each compile the source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install tools run test test-system lint format example rehearsal rehearsal-kubernetes clean

help:
	@echo "make run          start the example cluster; Ctrl-C stops it"
	@echo "make install      put the commands in $(BIN)"
	@echo "make tools        the same, with what rankmesh-lab and the tests need"
	@echo "make test         run the quick tests; ARGS='tests/gossip -x' picks some"
	@echo "make test-system  run the slow ones, with Docker, a browser and real elections"
	@echo "make lint         ruff, strict mypy and the import rules"
	@echo "make format       reformat the code"
	@echo "make example      rewrite docker-compose.yml and deploy/example"
	@echo "make rehearsal    follow the guides on test hosts, as root; PARTS='mirrors' picks some"
	@echo "make rehearsal-kubernetes  follow docs/guides/kubernetes.md on three kubelets, as root"
	@echo "make clean        remove the environment and the caches"

install: $(VENV)/.installed

tools: $(VENV)/.tools

run: $(VENV)/.installed
	@$(BIN)/rankmesh up $(ARGS)

test: $(VENV)/.tools
	$(PYTEST) -m "not system" $(ARGS)

test-system: $(VENV)/.tools
	$(PYTEST) -m system $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

example: $(VENV)/.installed
	$(BIN)/python deploy/write_example.py

rehearsal: $(VENV)/.tools
	$(foreach part,$(PARTS),$(BIN)/pytest $(or $(REHEARSE_$(part)),$(error no part $(part))) $(ARGS) &&) true

rehearsal-kubernetes: $(VENV)/.tools
	$(BIN)/pytest -s tests/deploy/kubernetes/rehearsal.py $(ARGS)

clean:
	rm -rf $(VENV) .cache .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rankmesh needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing rankmesh into $(VENV)..." >&2
	@$(INSTALL) --editable . || $(ADVICE)
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing rankmesh and its test tools into $(VENV)..." >&2
	@$(INSTALL) --no-compile --editable '.[lab,test]' || $(ADVICE)
	@touch $@ $(VENV)/.installed
