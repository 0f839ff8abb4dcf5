PYTHON ?= python3
# uv lives in a small environment of its own, so Python and make are all that a clone needs.
UV := .uv/bin/uv
RUN := $(UV) run --locked --quiet --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')"

.PHONY: run test lint openapi benchmarks

run: | $(UV)
	$(RUN) --no-dev glrdose serve $(ARGS)

test: | $(UV)
	$(RUN) pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: | $(UV)
	$(RUN) --group lint ruff check
	$(RUN) --group lint ruff format --check
	$(RUN) --group lint mypy
	$(RUN) --group lint lint-imports --no-cache
	$(RUN) --group lint hadolint Dockerfile
	$(RUN) --group lint check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

openapi: | $(UV)
	$(RUN) python -c 'import json, app.main; print(json.dumps(app.main.app.openapi(), indent=1))' > docs/openapi.json

benchmarks: | $(UV)
	$(RUN) python -m benchmarks.paper
	$(RUN) python -m benchmarks.simulation
	$(RUN) python -m benchmarks.service

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet uv==0.13.15
