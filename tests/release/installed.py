"""Check an installed command, outside the checkout: python -m tests.release.installed PATH."""

import sys
import tempfile
from pathlib import Path

from tests.harness import Server
from tests.support import Trial


def main(program):
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(f"sqlite:///{folder}/glrdose.db", Path(folder), program=[program]) as server,
    ):
        trial = Trial(server.http, "1NNN")
        assert trial.advice["next_dose"] == 20
        job = server.simulate(from_trial=trial.id, scenarios=[{"kind": "uniform"}], trials=100)
        for path, words in {
            f"{trial.path}/report": "<svg",
            f"/v1/simulations/{job['id']}/report": "<svg",
            "/docs": "swagger-ui-bundle.js",
            "/docs-assets/swagger-ui-bundle.js": "SwaggerUIBundle",
            "/readyz": "ok",
        }.items():
            assert words in server.http.get(path).raise_for_status().text
        assert server.stop() == 0
    print(f"{program} serves a trial, a simulation, their reports and /docs.")


if __name__ == "__main__":
    main(sys.argv[1])
