"""Latency, scaling and load, with an API key, on each database: python -m benchmarks.service.

Requests that are compared take turns, in bursts of 30, so that they meet the same noise.
"""

import json
import random
import statistics
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from time import perf_counter, sleep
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
KEYBOARD = {
    "method": "keyboard",
    "target": 0.25,
    "doses": 6,
    "equivalence_interval": [0.245, 0.255],
}
# The path, the body and the status that it should get.
COSTLY = {
    "evidence for 1 to 1,000 patients": (
        "/v1/designs/evidence",
        {"design": KEYBOARD, "patients": [*range(1, 1001)]},
        200,
    ),
    "100,000 empty subjects": (
        "/v1/designs/recommendation",
        {"design": DESIGN, "cohorts": [{"subjects": [{}] * 100}] * 1000},
        422,
    ),
    "48,000 subjects that are numbers": (
        "/v1/designs/recommendation",
        {"design": DESIGN, "cohorts": [{"subjects": [0] * 100}] * 480},
        422,
    ),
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

    def send(self, method: str, path: str, body: Any = None) -> None:
        self.http.request(method, path, json=body).raise_for_status()

    def kinds(self) -> list[Prepare]:
        stateless = partial(self.send, "POST", "/v1/designs/recommendation", STATELESS)
        return [self.reading(["/healthz"]), lambda: stateless, self.posting()]

    def new_trial(self, cohorts: int = 0) -> str:
        name = f"{random.getrandbits(32):x}-{next(self.names)}"
        self.send("POST", "/v1/trials", {"id": name, "design": DESIGN})
        for number in range(cohorts):
            self.cohort(name, number)
        return name

    def cohort(self, trial: str, number: int) -> None:
        body = {"id": f"C{number}", "level": min(number + 1, 6), "patients": 3, "dlts": 0}
        self.send("POST", f"/v1/trials/{trial}/cohorts", body)

    def posting(self) -> Prepare:
        """Cohorts 1 to 10 of one trial after another."""
        places = ((trial, n) for trial in iter(self.new_trial, None) for n in range(10))
        return lambda: partial(self.cohort, *next(places))

    def correcting(self, trial: str) -> Prepare:
        """A full write that leaves the trial's size as it is."""
        turns, path = count(1), f"/v1/trials/{trial}/cohorts/1"
        body = {"level": 1, "patients": 3, "reason": "Review"}
        return lambda: partial(self.send, "PUT", path, body | {"dlts": next(turns) % 2})

    def reading(self, paths: list[str]) -> Prepare:
        return lambda: partial(self.send, "GET", random.choice(paths))


class BareClient(Client):
    """With next to no overhead of its own, so that /healthz is at its quickest."""

    def __init__(self, server: Server) -> None:
        self.connection = HTTPConnection("127.0.0.1", server.port)
        self.key = {"Authorization": server.http.headers["Authorization"]}

    def send(self, method: str, path: str, body: Any = None) -> None:
        self.connection.request(method, path, body and json.dumps(body).encode(), self.key)
        reply = self.connection.getresponse()
        if (text := reply.read()) and reply.status >= 300:
            raise RuntimeError(text)


def latencies(*kinds: Prepare, rounds: int = 20) -> list[Latency]:
    samples: list[list[float]] = [[] for _ in kinds]
    for _ in range(rounds):
        for prepare, sample in zip(kinds, samples, strict=True):
            for turn in range(30):
                request, began = prepare(), perf_counter()
                request()
                if turn >= 5:  # the first few meet caches that another kind has filled
                    sample.append(1000 * (perf_counter() - began))
    cuts = [statistics.quantiles(sample, n=20) for sample in samples]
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
    kinds = client.kinds()
    health, stateless, posting = latencies(*kinds)
    compare(card, "stateless lgx, x /healthz", stateless, health, 5)
    compare(card, "posting a cohort, x /healthz", posting, health, 25)

    health, *others = latencies(*BareClient(server).kinds())
    ratios = " and ".join(f"x{other.median / health.median:.1f}" for other in others)
    print(f"  the same two from a bare http.client: {ratios}")

    job = server.submit(
        designs=[STATELESS["design"]], scenarios=[{"kind": "uniform"}] * 10, trials=10**7
    )
    until(lambda: server.job(job)["progress"])
    _, busy_stateless, busy_posting = latencies(*kinds)
    server.http.post(f"{job}/cancel").raise_for_status()  # fails if the job had ended
    compare(card, "stateless lgx beside a simulation, x idle", busy_stateless, stateless, 2)
    compare(card, "posting beside a simulation, x idle", busy_posting, posting, 2)

    trials = client.new_trial(10), client.new_trial(100)
    small, large = latencies(*map(client.correcting, trials), rounds=8)
    compare(card, "a write with 300 patients, x 30", large, small, 10)
    for cohorts in 10, 100:
        trial = client.new_trial(cohorts)
        paths = f"/v1/trials/{trial}/recommendation", f"/trials/{trial}"
        advice, page = latencies(*(client.reading([path]) for path in paths), rounds=8)
        compare(card, f"the working page, {3 * cohorts} patients, x the advice", page, advice, 10)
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
                    client.send("GET", f"/v1/trials/{trial}/recommendation")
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


def beside_reports(card: Scorecard, server: Server) -> None:
    client, asker = BareClient(server), BareClient(server)
    trial = f"/v1/trials/{client.new_trial(10)}"
    report = partial(client.send, "GET", f"{trial}/report")
    one_report = statistics.median(map(seconds, [report] * 5))
    live = [
        *asker.kinds()[1:],
        asker.reading([f"{trial}/recommendation"]),
        asker.reading(["/readyz"]),
    ]

    crowd = [HTTPConnection("127.0.0.1", server.port) for _ in range(60)]
    for connection in crowd:
        connection.request("GET", f"{trial}/report", headers=client.key)
    waits = []
    with ThreadPoolExecutor(1) as reader:
        statuses = reader.submit(statuses_of, crowd)
        while not statuses.done():
            waits += [seconds(prepare()) for prepare in live]
            sleep(0.05)
    note = (
        f"{1000 * max(waits):.0f} ms against {1000 * one_report:.0f} ms; median "
        f"{1000 * statistics.median(waits):.0f} ms; statuses {dict(statuses.result())}"
    )
    card.at_most("longest advice beside 60 reports, x one report", max(waits) / one_report, 1, note)


def beside_pages(card: Scorecard, server: Server) -> None:
    """The longest wait of a cohort behind 80 requests for each kind of page of a large trial."""
    client = BareClient(server)
    trial, posting = client.new_trial(300), client.posting()
    pages = {
        "working pages": f"/trials/{trial}",
        "forms": f"/trials/{trial}/amend",
        "past versions": f"/v1/trials/{trial}/mtd?version=300",
    }
    for name, path in pages.items():
        client.send("GET", path)
        crowd = [HTTPConnection("127.0.0.1", server.port) for _ in range(80)]
        began, waits = perf_counter(), []
        for connection in crowd:
            connection.request("GET", path, headers=client.key)
        with ThreadPoolExecutor(1) as reader:
            statuses = reader.submit(statuses_of, crowd)
            while not statuses.done():
                waits.append(seconds(posting()))
                sleep(0.05)
        all_pages = perf_counter() - began
        note = (
            f"{1000 * max(waits):.0f} ms against {all_pages:.1f} s; median "
            f"{1000 * statistics.median(waits):.0f} ms; statuses {dict(statuses.result())}"
        )
        # A write that waited for the pages would take nearly all of their time.
        card.at_most(
            f"longest write beside 80 {name}, x all 80", max(waits) / all_pages, 0.25, note
        )


def statuses_of(crowd: list[HTTPConnection]) -> Counter[int]:
    return Counter(connection.getresponse().status for connection in crowd)


def costly_requests(card: Scorecard) -> None:
    """Each on a fresh server, since a process keeps memory that it has once used."""
    for name, (path, body, status) in COSTLY.items():
        with fresh_server() as server:
            server.http.post("/v1/designs/evidence", json={"design": DESIGN}).raise_for_status()
            until(lambda: "worker started" in server.log)
            before = peak_megabytes(server)
            reply = server.http.post(path, json=body)
            if reply.status_code != status:
                raise RuntimeError(reply.text[:1000])
            card.at_most(f"{name}: seconds", reply.elapsed.total_seconds(), 1, f"a {status}")
            card.at_most(f"{name}: MB added", peak_megabytes(server) - before, 50)


def costly_forms(card: Scorecard) -> None:
    urlencoded, multipart = "application/x-www-form-urlencoded", "multipart/form-data; boundary=b"
    part = b'--b\r\nContent-Disposition: form-data; name="f"' + b";a=b" * 1000 + b"\r\n\r\nx\r\n"
    forms = {
        "a urlencoded form of 24 MB": (urlencoded, b"a=" + b"%41" * 8_000_000),
        "the largest urlencoded form": (urlencoded, b"a=" + b"%41" * 349_000),
        "a multipart form of 24 MB of headers": (multipart, part * 6000 + b"--b--"),
    }
    for name, (kind, body) in forms.items():
        with fresh_server() as server:
            path = f"/trials/{Client(server).new_trial()}/import"
            server.http.get(path).raise_for_status()
            until(lambda: "worker started" in server.log)
            before = peak_megabytes(server)
            reply = server.http.post(path, content=body, headers={"Content-Type": kind})
            card.at_most(
                f"{name}: seconds", reply.elapsed.total_seconds(), 1, f"a {reply.status_code}"
            )
            card.at_most(f"{name}: MB added", peak_megabytes(server) - before, 100)


def slow_models(card: Scorecard) -> None:
    """Looking ahead has a limit on its time. An import has none, so its time is only shown."""
    usual = DESIGN | {"method": "blrm", "doses": [10, 20, 40, 80, 160, 320], "reference_dose": 80}
    wide = usual | {"prior": {"sd": [10, 3]}, "max_patients": 90}
    widest = usual | {"doses": [1.3**n for n in range(30)], "prior": {"sd": [20, 10]}}
    designs = {"USUAL": usual, "WIDE": wide, "WIDEST": widest}
    designs["LARGE"] = widest | {"cohort_size": 100}
    limited = {
        "pathways of a wide blrm, 20 ahead": "/v1/trials/WIDE/pathways?cohorts=20",
        "report of the widest, in cohorts of 100": "/v1/trials/LARGE/report",
    }
    with fresh_server() as server:
        for name, design in designs.items():
            server.http.post("/v1/trials", json={"id": name, "design": design}).raise_for_status()
        server.http.get("/design").raise_for_status()  # loads Matplotlib
        process = psutil.Process(server.process.pid)

        def processor_seconds(method: str, path: str, body: str = "") -> tuple[float, int]:
            before = sum(process.cpu_times()[:2])
            status = server.http.request(method, path, content=body, timeout=900).status_code
            return sum(process.cpu_times()[:2]) - before, status

        for name, path in limited.items():
            spent, status = processor_seconds("GET", path)
            card.at_most(f"{name}: processor seconds", spent, 2.5, f"a {status}")
        for trial, cohorts_a_level in ("USUAL", 56), ("WIDEST", 12):
            rows = (f"C{n},{1 + n // cohorts_a_level},3,0\n" for n in range(333))
            file = "cohort,level,patients,dlts\n" + "".join(rows)
            spent, status = processor_seconds("POST", f"/v1/trials/{trial}/import?reason=x", file)
            name, note = f"import of 999 patients, {trial.lower()} blrm", f"{spent:.1f} processor s"
            card.at_most(f"{name}: refusals", status != 200, 0, note)


def crowd_of_uploads(card: Scorecard) -> None:
    header, row = b"subject,level,dlt,visit,note\n", b"101-001,1,no,Day 8," + b"x" * 200 + b"\n"
    file = header + row * ((10 * 2**20 - len(header)) // len(row))

    def upload(server: Server, trial: str, form: str) -> int:
        pieces = (file[at : at + 2**16] for at in range(0, len(file), 2**16))
        bodies: dict[str, Any] = {"whole": file, "chunked": pieces}
        body = {"content": bodies[form]} if form in bodies else {"files": {"file": file}}
        with httpx.Client(base_url=server.url, timeout=300, verify=False) as http:
            return http.post(f"/v1/trials/{trial}/import", **body).status_code

    for form in "whole", "chunked", "multipart":
        with fresh_server() as server, ThreadPoolExecutor(100) as senders:
            trial = Client(server).new_trial()
            statuses = Counter(senders.map(partial(upload, server, trial), [form] * 100))
            name, note = f"100 uploads of 10 MB, {form}", f"statuses {dict(statuses)}"
            card.at_most(f"{name}: peak MB", peak_megabytes(server), 600, note)
            card.at_most(f"{name}: neither 200 nor 503", 100 - statuses[200] - statuses[503], 0)


def seconds(request: Callable[[], object]) -> float:
    began = perf_counter()
    request()
    return perf_counter() - began


def peak_megabytes(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main() -> None:
    card = Scorecard()
    for backend in BACKENDS:
        print(backend)
        with keyed_server(backend) as (server, db):
            latency(card, server)
            beside_reports(card, server)
            beside_pages(card, server)
            load(card, server, db)
        stored_trials(card, backend)
    costly_requests(card)
    costly_forms(card)
    slow_models(card)
    crowd_of_uploads(card)
    card.exit()


if __name__ == "__main__":
    main()
