PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PARALLEL := --numprocesses auto --dist loadfile --no-loadscope-reorder
BENCHMARKS := $(subst _,-,$(basename $(notdir $(shell grep -l '__main__' benchmarks/*.py))))

.PHONY: help install demo test test-slow test-cluster test-browser test-packaging lint constraints

help:
	@echo "make demo            open the dashboard on a simulated mine"
	@echo "make install         put the gradecontrol command in $(BIN)"
	@echo "make test            the tests that need Python alone"
	@echo "make test-slow       more of those: whole mines, killed processes and fuzzing"
	@echo "make test-cluster    the tests on real Kafka and PostgreSQL"
	@echo "make test-browser    the dashboard's tests in Chromium"
	@echo "make test-packaging  install from a wheel and from git, and run the demo"
	@echo "make lint            ruff, mypy and the import rules"
	@echo "make bench-NAME      one of: $(BENCHMARKS)"

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("gradecontrol needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

install: $(READY)

demo: $(READY)
	$(BIN)/gradecontrol demo $(ARGS)

test: $(READY)
	$(BIN)/pytest $(PARALLEL) $(ARGS)

test-slow: $(READY)
	$(BIN)/pytest $(PARALLEL) -m slow $(ARGS)

test-cluster test-browser test-packaging: test-%: $(READY)
	$(BIN)/pytest -m $* $(ARGS)

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench-%: $(READY)
	@$(BIN)/python -m benchmarks.$(subst -,_,$*) $(ARGS)

constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt
