# Every target sets up what it needs, in .venv. PYTHON is any Python from 3.11 on.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.lock
TRACES ?= ../shared/traces
NPM := $(shell command -v npm)
VSIX := vscode-extension/cf-lsp.vsix
VSCODE := .venv/vscode
WINDOWS := .venv/windows

TOOLS := $(if $(shell command -v micromamba),.venv/tools/installed .venv/tools/editors/installed)
COMPILED := .venv/compiled
DIST := dist/cf-lsp.vsix
WITH_DIST := CF_LSP_DIST="$(CURDIR)/dist"
CORE_TESTS := tests/chronofold tests/document tests/server/test_mirror.py tests/test_formats.py
# Many tests wait for editors, so one more worker than cores pays, unless Chromium needs those.
WORKERS ?= $(if $(wildcard $(VSCODE)),auto,$(shell $(PYTHON) -c 'import os; print(os.cpu_count() + 1)'))
WITH_COMPILED := PYTHONSAFEPATH=1 PYTHONPATH="$(CURDIR)/$(COMPILED):$(CURDIR)"

export PATH := $(CURDIR)/.venv/tools/bin:$(PATH)
# The tests start hundreds of servers.
unexport PYTHONDONTWRITEBYTECODE
# So that a seed of the simulator is the same run each time.
export PYTHONHASHSEED ?= 0

.PHONY: demo dist test test-compiled test-dist test-vscode test-windows vscode windows vsix lint bench lock no-wheel

demo: .venv/installed
	@$(BIN)/cf-lsp demo $(if $(FILE),"$(FILE)")

dist: $(DIST)

# The tests in VS Code are skipped until `make vscode` has installed it, which takes 760 MB.
# From then on, they and those of `make test-dist` run on what `make dist` builds.
test: .venv/installed-dev $(TOOLS) $(if $(NPM),tests/tools/node_modules) $(if $(wildcard $(VSCODE)),$(DIST))
	$(if $(wildcard $(VSCODE)),$(WITH_DIST)) $(BIN)/python -m pytest -n $(WORKERS) --maxprocesses 8

test-compiled: $(COMPILED) $(TOOLS)
	$(WITH_COMPILED) $(BIN)/python -m pytest -n auto --maxprocesses 8 --compiled $(or $(TESTS),$(CORE_TESTS))

test-vscode: .venv/installed-dev $(TOOLS) vscode $(DIST)
	$(WITH_DIST) $(BIN)/python -m pytest tests/vscode

test-dist: $(DIST) $(TOOLS)
	$(WITH_DIST) $(BIN)/python -m pytest tests/bundle

test-windows: .venv/installed-dev windows
	WINDOWS_PYTHON_DIR="$(CURDIR)/$(WINDOWS)" $(BIN)/python -m pytest -n 2 tests/windows

windows: .venv/pyvenv.cfg
	tests/windows/install.sh $(WINDOWS) .

vscode: .venv/pyvenv.cfg
	tests/vscode/install.sh $(VSCODE)

vsix: $(VSIX)

lint: .venv/installed-dev $(TOOLS) vscode-extension/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cd vscode-extension && npm run --silent lint
	nvim-plugin/lint

bench: $(COMPILED) $(if $(NPM),bench/node/node_modules)
	$(WITH_COMPILED) $(BIN)/python -m bench --traces "$(TRACES)" $(PARTS)

lock: .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	echo '# The exact versions that `make` installs. `make lock` writes this file.' > .venv/lock
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate --constraint requirements.lock pyproject.toml \
		--output-file .venv/pins
	cat .venv/lock .venv/pins > requirements.lock

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cf-lsp needs Python 3.11 or later: try make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv

.venv/installed: .venv/pyvenv.cfg pyproject.toml requirements.lock
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: .venv/pyvenv.cfg pyproject.toml requirements.lock
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed

.venv/tools/installed: .venv/pyvenv.cfg
	rm -rf $(@D)
	micromamba create --yes --quiet --prefix "$(CURDIR)/$(@D)" --override-channels -c conda-forge \
		nvim=0.11.7 shellcheck=0.11.0
	@touch $@

# In a prefix of their own and off the PATH, so that `emacs` stays the system's older one.
.venv/tools/editors/installed: .venv/tools/installed
	rm -rf $(@D)
	micromamba create --yes --quiet --prefix "$(CURDIR)/$(@D)" --override-channels -c conda-forge \
		emacs=30.2 helix=25.07
	@touch $@

# The package as a user gets it. In .venv itself it is editable, and so plain Python.
# The core is compiled here and nowhere else: for the wheel, the program and the tests.
$(COMPILED): .venv/installed-dev setup.py $(shell find cf_lsp nvim-plugin/*/ -name '*.py' -o -name '*.lua' -o -name '*.txt') $(if $(wildcard dist/*.whl),,no-wheel)
	rm -rf $@ build dist/*.whl
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check -c requirements.lock --no-deps --wheel-dir dist .
	$(INSTALL) --no-deps --target $@ dist/*.whl

dist/cf-lsp: $(COMPILED) bundle/entry.py bundle/program.py bundle/cf-lsp.spec
	$(BIN)/python -m bundle.program $(COMPILED) dist
	@touch $@

$(DIST): $(VSIX) dist/cf-lsp bundle/extension.py
	$(BIN)/python -m bundle.extension $(VSIX) dist/cf-lsp $@

$(VSIX): vscode-extension/node_modules vscode-extension/package.json vscode-extension/README.md $(wildcard vscode-extension/src/*)
	cd vscode-extension && npm run --silent package

%/node_modules: %/package-lock.json
	cd $* && npm ci --silent --no-audit --no-fund
	@touch $@
