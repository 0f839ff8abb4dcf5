"""Latency, scaling and load, with an API key, on each database: python -m benchmarks.service.

Requests that are compared take turns on one connection each, so that they meet the same noise.
"""

import json
import random
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count
from time import perf_counter
from typing import Any, NamedTuple

import httpx
import psutil

from app.access.keys import create_key
from app.access.roles import Role
from app.platform.database import Database
from app.settings import Settings
from app.trials.verify import trial_faults
from benchmarks.scoring import Scorecard, fresh_server
from tests.harness import BACKENDS, Server, until

DESIGN = {"method": "sd", "target": 0.25, "doses": 6, "max_patients": 1000}
STATELESS = {
    "design": {"method": "lgx", "target": 0.25, "doses": 8},
    "outcomes": "1NNN 2NNN 3NNT 3NNN 4NTN 4NNN 5TTN 4NNT 4NNN 5NTN",
}
# Returns the request to time. Whatever it does first is not timed.
Prepare = Callable[[], Callable[[], object]]


class Latency(NamedTuple):
    median: float
    p95: float


class Client:
    names = count()

    def __init__(self, server: Server) -> None:
        self.http = httpx.Client(base_url=server.url, headers=server.http.headers, timeout=60)

    def get(self, path: str) -> None:
        self.http.get(path).raise_for_status()

    def post(self, path: str, body: Any) -> None:
        self.http.post(path, content=json.dumps(body)).raise_for_status()

    def new_trial(self, cohorts: int = 0) -> str:
        name = f"{random.getrandbits(32):x}-{next(self.names)}"
        self.post("/v1/trials", {"id": name, "design": DESIGN})
        for number in range(cohorts):
            self.cohort(name, number)
        return name

    def cohort(self, trial: str, number: int) -> None:
        body = {"id": f"C{number}", "level": min(number + 1, 6), "patients": 3, "dlts": 0}
        self.post(f"/v1/trials/{trial}/cohorts", body)

    def posting(self) -> Prepare:
        """Cohorts 1 to 10 of one trial after another."""
        places = ((trial, n) for trial in iter(self.new_trial, None) for n in range(10))
        return lambda: partial(self.cohort, *next(places))

    def correcting(self, trial: str) -> Prepare:
        """A full write that leaves the trial's size as it is."""
        turns, path = count(1), f"/v1/trials/{trial}/cohorts/1"
        body = {"level": 1, "patients": 3, "reason": "Review"}
        return lambda: (
            lambda: self.http.put(path, json=body | {"dlts": next(turns) % 2}).raise_for_status()
        )

    def reading(self, paths: list[str]) -> Prepare:
        return lambda: partial(self.get, random.choice(paths))


def latencies(*kinds: Prepare, rounds: int = 500) -> list[Latency]:
    samples: list[list[float]] = [[] for _ in kinds]
    for _ in range(20 + rounds):
        for prepare, sample in zip(kinds, samples, strict=True):
            request, began = prepare(), perf_counter()
            request()
            sample.append(1000 * (perf_counter() - began))
    cuts = [statistics.quantiles(sample[20:], n=20) for sample in samples]
    return [Latency(cut[9], cut[18]) for cut in cuts]


def compare(card: Scorecard, name: str, ours: Latency, base: Latency, limit: float) -> None:
    note = f"p95 x{ours.p95 / base.p95:.2f}; {ours.median:.2f} ms against {base.median:.2f} ms"
    card.at_most(name, ours.median / base.median, limit, note)


@contextmanager
def keyed_server(backend: str) -> Iterator[tuple[Server, Database]]:
    with fresh_server(backend) as server:
        db = Database(Settings(database_url=server.database_url).database_url)
        key = create_key(db, "benchmark", Role.STATISTICIAN, (), "benchmark")
        server.http.headers["Authorization"] = f"Bearer {key}"
        yield server, db
        db.close()


def latency(card: Scorecard, server: Server) -> None:
    client = Client(server)
    kinds: list[Prepare] = [
        client.reading(["/healthz"]),
        lambda: partial(client.post, "/v1/designs/recommendation", STATELESS),
        client.posting(),
    ]
    health, stateless, posting = latencies(*kinds)
    compare(card, "stateless lgx, x /healthz", stateless, health, 5)
    compare(card, "posting a cohort, x /healthz", posting, health, 10)

    job = server.submit(
        designs=[STATELESS["design"]], scenarios=[{"kind": "uniform"}] * 10, trials=10**7
    )
    until(lambda: server.job(job)["progress"])
    _, busy_stateless, busy_posting = latencies(*kinds)
    server.http.post(f"{job}/cancel").raise_for_status()  # fails if the job had ended
    compare(card, "stateless lgx beside a simulation, x idle", busy_stateless, stateless, 2)
    compare(card, "posting beside a simulation, x idle", busy_posting, posting, 2)

    trials = client.new_trial(10), client.new_trial(100)
    small, large = latencies(*map(client.correcting, trials), rounds=200)
    compare(card, "a write with 300 patients, x 30", large, small, 10)
    small, large = latencies(*(client.reading([f"/v1/trials/{t}/cohorts"]) for t in trials))
    compare(card, "a read with 300 patients, x 30", large, small, 10)


def stored_trials(card: Scorecard, backend: str) -> None:
    with keyed_server(backend) as (small, _), keyed_server(backend) as (large, _):
        kinds: list[Prepare] = []
        for server, size in (small, 1000), (large, 10_000):
            client = Client(server)
            paths = [f"/v1/trials/{client.new_trial(1)}" for _ in range(size)]
            kinds += [client.reading(paths), client.reading(["/v1/trials"]), client.posting()]
        found = latencies(*kinds)
    for name, few, many in zip(("reading", "listing", "posting"), found, found[3:], strict=False):
        compare(card, f"{name} with 10,000 trials, x 1,000", many, few, 1.3)


def load(card: Scorecard, server: Server, db: Database) -> None:
    deadline, acknowledged, errors = perf_counter() + 60, {}, []

    def work(client: Client) -> None:
        while perf_counter() < deadline:
            try:
                trial = client.new_trial()
                for number in range(8):
                    client.cohort(trial, number)
                    acknowledged[trial] = number + 1
                    client.get(f"/v1/trials/{trial}/recommendation")
            except httpx.HTTPError as error:
                errors.append(error)

    with ThreadPoolExecutor(32) as clients:
        list(clients.map(work, [Client(server) for _ in range(32)]))
    wrong = sum(
        len(server.http.get(f"/v1/trials/{trial}/cohorts").json()["items"]) != cohorts
        or bool(trial_faults(db, trial))
        for trial, cohorts in acknowledged.items()
    )
    card.at_most(
        "32 clients for a minute: errors", len(errors), 0, f"{sum(acknowledged.values()):,} cohorts"
    )
    card.at_most("32 clients for a minute: trials lost or wrong", wrong, 0)
    server.http.get(f"/v1/trials/{next(iter(acknowledged))}/report").raise_for_status()
    resident = psutil.Process(server.process.pid).memory_info().rss / 2**20
    card.at_most("MB of the idle API, after all that and a report", resident, 250)


def main() -> None:
    card = Scorecard()
    for backend in BACKENDS:
        print(backend)
        with keyed_server(backend) as (server, db):
            latency(card, server)
            load(card, server, db)
        stored_trials(card, backend)
    card.exit()


if __name__ == "__main__":
    main()
