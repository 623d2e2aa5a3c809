# Every target does its own set-up, in .venv. It needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
UV := $(BIN)/uv
LOCK := requirements.lock
# As constraints, the pins set versions, and pyproject.toml alone says what is installed.
INSTALL := $(UV) pip install --quiet --python $(BIN)/python --compile-bytecode \
	--constraints $(LOCK) --build-constraints $(LOCK)
PYTEST := $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

# Trust the machine's certificates, as pip does: a site's proxy or mirror may have its own.
export UV_SYSTEM_CERTS ?= true

.PHONY: demo install install-all test test-slow lint lock

demo: install
	$(BIN)/pcproxy demo

install: $(VENV)/installed

install-all: $(VENV)/installed-all

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev
	$(PYTEST) -m slow

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Keeps the pins that still fit pyproject.toml. `make lock UPGRADE=yes` takes the newest of all.
lock: | $(BIN)/uv
	$(UV) pip compile pyproject.toml --quiet --python $(BIN)/python --all-extras --group build \
		--universal --python-version 3.11 --fork-strategy fewest $(if $(UPGRADE),--upgrade) \
		--no-annotate --custom-compile-command "make lock" --output-file $(LOCK)

$(BIN)/uv:
	test -e $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(LOCK) uv

$(VENV)/installed: pyproject.toml $(LOCK) | $(BIN)/uv
	@echo "Installing into $(VENV); this takes a minute or so, once."
	$(INSTALL) --editable .
	touch $@

$(VENV)/installed-all: pyproject.toml $(LOCK) | $(BIN)/uv
	@echo "Installing the package and all its extras into $(VENV)."
	$(INSTALL) --editable ".[all]"
	touch $@ $(VENV)/installed

$(VENV)/installed-dev: pyproject.toml $(LOCK) | $(BIN)/uv
	@echo "Installing the package and its test tools into $(VENV); this takes a few minutes, once."
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/installed $(VENV)/installed-all
