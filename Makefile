# Each target installs what it needs into $(VENV) first.
PYTHON ?= python3
VENV ?= .venv
PIP ?= "$(BIN)/python" -m pip
PYTEST_ARGS ?=
# KNOCKOFFS=1 adds knockpy, which a few tests compare with, to test, lint and lab. It needs a C compiler.
KNOCKOFFS ?=

# An older machine has wheels only of older releases.
export PIP_PREFER_BINARY = 1

MORE = $(if $(KNOCKOFFS),+knockoffs)
COMMA = ,
BIN = $(abspath $(VENV))/bin
INSTALL = $(PIP) install $(if $(OLDEST),--constraint $(VENV)/oldest.txt) --editable

.PHONY: help demo test test-oldest lab docs lint
.DELETE_ON_ERROR:

help:
	@echo "make demo         select genes for each cell type of the bundled PBMC data"
	@echo "make test         run the tests"
	@echo "make test-oldest  run them on the oldest declared libraries (use Python 3.11)"
	@echo "make lab          open the notebooks in JupyterLab"
	@echo "make docs         build the manual as a site, in docs/_build/html"
	@echo "make lint         check style, types and the direction of imports"

demo: $(VENV)/.base
	"$(BIN)/bgmgen" demo

test: $(VENV)/.dev$(MORE)
	PATH="$(BIN):$$PATH" "$(BIN)/python" -m pytest $(PYTEST_ARGS)

test-oldest:
	$(MAKE) test VENV=$(VENV)-oldest OLDEST=1

# JupyterLab serves the whole clone, since the notebooks link to docs/.
lab: $(VENV)/.lab$(MORE)
	PATH="$(BIN):$$PATH" "$(BIN)/jupyter" lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks

# From nothing each time: an incremental build does not check the links of unchanged pages.
docs: $(VENV)/.docs
	rm -rf docs/_build
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --conf-dir docs --doctree-dir docs/_build/doctrees . docs/_build/html
	@echo "Open docs/_build/html/index.html"

lint: $(VENV)/.dev$(MORE)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "bgmgen needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/oldest.txt: pyproject.toml $(VENV)/.created
	"$(BIN)/python" .ci/oldest.py > $@

$(VENV)/.base $(VENV)/.docs $(VENV)/.dev$(MORE) $(VENV)/.lab$(MORE): $(VENV)/.%: pyproject.toml $(VENV)/.created $(if $(OLDEST),$(VENV)/oldest.txt)
	$(INSTALL) ".$(if $(filter-out base,$*),[$(subst +,$(COMMA),$*)])"
	@touch $@
