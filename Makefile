PYTHON ?= python3
BIN := .venv/bin
PROTOC = PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto roadwave/v1/channel.proto \
	--python_out=$(1) --grpc_python_out=$(1) --mypy_out=quiet:$(1) --mypy_grpc_out=quiet:$(1)

.PHONY: venv demo test test-packaging lint generate check-generated bench

venv: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Roadwave needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: venv
	$(BIN)/roadwave demo

test: venv
	$(BIN)/python -m pytest

# Installs from the package index, twice.
test-packaging: venv
	$(BIN)/python -m pytest tests/packaging

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

# The gRPC stubs and the settings reference are generated and committed.
generate: venv
	$(call PROTOC,server)
	$(BIN)/roadwave settings > docs/settings.md

check-generated: venv
	rm -rf build/stubs && mkdir -p build/stubs
	$(call PROTOC,build/stubs)
	diff --recursive --exclude=__init__.py --exclude=__pycache__ build/stubs/roadwave/v1 server/roadwave/v1
	$(BIN)/roadwave settings | diff - docs/settings.md

bench: venv
	$(BIN)/python -m benchmarks
