PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The arrays are small, so more threads would only spin.
export OPENBLAS_NUM_THREADS ?= 1
# The tests start hundreds of processes, which should not each compile the source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install tools run test lint format example rehearsal clean

help:
	@echo "make run        start the example cluster; Ctrl-C stops it"
	@echo "make install    put the commands in $(BIN)"
	@echo "make tools      the same, with what rankmesh-lab and the tests need"
	@echo "make test       run the tests; ARGS='tests/gossip -x' picks some"
	@echo "make lint       ruff, strict mypy and the import rules"
	@echo "make format     reformat the code"
	@echo "make example    rewrite docker-compose.yml and deploy/example"
	@echo "make rehearsal  follow docs/deploy.md across network namespaces, as root"
	@echo "make clean      remove the environment and the caches"

install: $(VENV)/.installed

tools: $(VENV)/.tools

run: $(VENV)/.installed
	@$(BIN)/rankmesh up $(ARGS)

test: $(VENV)/.tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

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
	$(BIN)/pytest -s tests/deploy/rehearsal.py

clean:
	rm -rf $(VENV) .cache .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rankmesh needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing rankmesh into $(VENV)..." >&2
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing rankmesh and its test tools into $(VENV)..." >&2
	@$(INSTALL) --no-compile --editable '.[lab,test]'
	@touch $@ $(VENV)/.installed
