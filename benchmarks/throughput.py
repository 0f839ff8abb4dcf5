"""32 clients against this checkout and others: python -m benchmarks.throughput OTHER_CHECKOUT...

The servers take turns, so that they meet the same noise, and all run on this one's libraries.
"""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import psutil

from benchmarks.scoring import Scorecard
from benchmarks.service import BareClient
from tests.harness import BACKENDS, GLRDOSE, ROOT, Server, environment, scratch_database

CLIENTS, COHORTS, ROUNDS = 32, 8, 9


class Round(NamedTuple):
    cohorts_a_second: float
    processor_ms_a_cohort: float


@contextmanager
def serving(checkout: Path, backend: str) -> Iterator[Server]:
    program = ["env", f"PYTHONPATH={checkout.resolve()}", *GLRDOSE]
    with tempfile.TemporaryDirectory() as name, scratch_database(backend, Path(name)) as url:
        command = [*program, "keys", "create", "benchmark", "--role", "statistician"]
        made = subprocess.run(
            command, env=environment(url), cwd=name, capture_output=True, text=True, check=True
        )
        with Server(url, Path(name), program, worker=False) as server:
            server.http.headers["Authorization"] = f"Bearer {made.stdout.split()[-1]}"
            yield server


def conduct(client: BareClient) -> None:
    trial = client.new_trial()
    for number in range(COHORTS):
        client.cohort(trial, number)
        client.send("GET", f"/v1/trials/{trial}/recommendation")
    client.connection.close()


def one_round(server: Server) -> Round:
    process, cohorts = psutil.Process(server.process.pid), CLIENTS * COHORTS
    began, spent = perf_counter(), sum(process.cpu_times()[:2])
    with ThreadPoolExecutor(CLIENTS) as threads:
        list(threads.map(conduct, [BareClient(server) for _ in range(CLIENTS)]))
    spent = sum(process.cpu_times()[:2]) - spent
    return Round(cohorts / (perf_counter() - began), 1000 * spent / cohorts)


def main() -> None:
    card, others = Scorecard(), [Path(name) for name in sys.argv[1:]]
    if not others:
        raise SystemExit(__doc__)
    for backend in BACKENDS:
        with ExitStack() as stack:
            servers = [stack.enter_context(serving(path, backend)) for path in (ROOT, *others)]
            rounds = [[*map(one_round, servers)] for _ in range(ROUNDS + 1)][1:]  # the first warms
        for place, other in enumerate(others, start=1):
            rate, cost = (
                statistics.median(each[0][figure] / each[place][figure] for each in rounds)
                for figure in range(2)
            )
            ours = Round(*map(statistics.median, zip(*(each[0] for each in rounds), strict=True)))
            name = f"{backend}, x {other.name}"
            card.at_least(f"{name}: cohorts a second", rate, 0.8, f"{ours[0]:.0f} here")
            card.at_most(
                f"{name}: processor time a cohort", cost, 1 / 0.8, f"{ours[1]:.1f} ms here"
            )
    card.exit()


if __name__ == "__main__":
    main()
