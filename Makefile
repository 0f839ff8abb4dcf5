PYTHON ?= python3
# uv lives in a small environment of its own, so Python and make are all that a clone needs.
UV := .uv/bin/uv
SYNC := $(UV) sync --frozen --inexact --quiet --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')"
BIN := .venv/bin

.PHONY: run test lint openapi benchmarks

run: | $(UV)
	$(SYNC) --no-dev
	exec $(BIN)/glrdose serve $(ARGS)

test: | $(UV)
	$(SYNC)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: | $(UV)
	$(UV) lock --check
	$(SYNC) --group lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

openapi: | $(UV)
	$(SYNC) --no-dev
	$(BIN)/python -c 'import json, app.main; print(json.dumps(app.main.app.openapi(), indent=1))' > docs/openapi.json

benchmarks: | $(UV)
	$(SYNC)
	status=0; for name in paper simulation models selection service imports workbooks; do \
		$(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet uv==0.13.15
