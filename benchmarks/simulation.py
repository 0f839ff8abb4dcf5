"""Simulation speed and memory, over HTTP, against the baseline: python -m benchmarks.simulation.

Name some of its parts, such as `unshared_states protocols`, to run those alone.
"""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

from benchmarks import baseline, paper
from benchmarks.scoring import Scorecard, fresh_server
from tests.harness import Server

DESIGN = {"method": "sd", "target": 0.25, "doses": 6}
FIXED: dict[str, object] = {"kind": "fixed", "rates": baseline.RATES}
UNIFORM: dict[str, object] = {"kind": "uniform"}
PARTIAL = DESIGN | {"follow_up": {"window_days": 84, "rule": "partial"}}
ACCRUAL = {"mean_gap_days": 14}
SEARCH = {"k1": [1, 3], "k2": [1, 3], "max_patients": [*range(18, 37, 3)]}


def seconds(server: Server, **request: object) -> float:
    """From submitting a job to reading its results."""
    began = perf_counter()
    server.simulate(**request)
    return perf_counter() - began


@contextmanager
def warm_server() -> Iterator[Server]:
    """One whose child processes have all started."""
    with fresh_server() as server:
        seconds(server, designs=[DESIGN], scenarios=[FIXED], trials=10**7)
        yield server


def peak_megabytes(server: Server) -> float:
    """The most that the server, or any child of it, has ever held. This needs Linux."""
    pids = [server.process.pid, *(child.pid for child in server.children())]
    status = "".join(Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return max(map(int, re.findall(r"VmHWM:\s+(\d+)", status))) / 1024


def speed(card: Scorecard, rate: float) -> None:
    with fresh_server() as server:
        cold = seconds(server, designs=[DESIGN], scenarios=[FIXED], trials=10**7)
        card.at_least("10^7 sd trials, first job, x baseline rate", 10**7 / cold / rate, 30)
        for method, scenario, floor in [
            ("sd", FIXED, 30),
            *((joint, UNIFORM, 2) for joint in ("iso", "pow", "lgx")),
        ]:
            designs = [DESIGN | {"method": method}]
            took = seconds(server, designs=designs, scenarios=[scenario], trials=10**7)
            name = f"10^7 {method} trials, {scenario['kind']}, x baseline rate"
            card.at_least(name, 10**7 / took / rate, floor, f"{took:.1f} s")

        began = perf_counter()
        paper.run(server, 10_000)
        took = perf_counter() - began
        card.at_most("the paper at 10,000, in baseline trials", took * rate, 1.3e6, f"{took:.1f} s")
        runs = [seconds(server, designs=[DESIGN], scenarios=[FIXED], exact=True) for _ in range(5)]
        took = sorted(runs)[2]
        card.at_most("exact sd, in baseline trials", took * rate, 10_000, f"{took:.2f} s")


def unshared_states(card: Scorecard, rate: float) -> None:
    """Long trials and timed ones, of which few are ever in the same state."""
    long = DESIGN | {"doses": 15, "max_patients": 90}
    with warm_server() as server:

        def measure(name: str, floor: float, **request: object) -> None:
            took = seconds(server, **request, trials=500_000)
            card.at_least(f"{name}, x baseline rate", 500_000 / took / rate, floor, f"{took:.1f} s")

        for method in "sd", "iso", "pow", "lgx":
            name, designs = (
                f"{method}, 15 levels, 90 patients, uniform",
                [long | {"method": method}],
            )
            measure(name, 2, designs=designs, scenarios=[UNIFORM])
        for method, floor in ("sd", 0.5), ("boin", 2):
            name, designs = f"timed {method} trials, partial", [PARTIAL | {"method": method}]
            measure(name, floor, designs=designs, scenarios=[FIXED], accrual=ACCRUAL)
        card.at_most("peak MB of any process, in those", peak_megabytes(server), 500)


def timed_and_search(card: Scorecard, rate: float) -> None:
    with warm_server() as server:
        for method in "iso", "pow", "lgx":
            designs, trials = [PARTIAL | {"method": method}], 200_000
            took = seconds(
                server, designs=designs, scenarios=[FIXED], accrual=ACCRUAL, trials=trials
            )
            name = f"timed {method} trials, partial, x baseline rate"
            card.at_least(name, trials / took / rate, 0.1, f"{took:.1f} s")
        for method in "sd", "lgx":
            designs = [DESIGN | {"method": method}]
            took = seconds(server, designs=designs, scenarios=[UNIFORM], search=SEARCH)
            name = f"{method} search, 7 sizes, in baseline trials"
            card.at_most(name, took * rate, 1.5e6, f"{took:.1f} s")
        crowded = PARTIAL | {"method": "lgx", "doses": 15, "max_patients": 60, "cohort_size": 1}
        seconds(
            server,
            designs=[crowded],
            scenarios=[UNIFORM],
            accrual={"mean_gap_days": 4},
            trials=1000,
        )
        seconds(
            server,
            designs=[PARTIAL],
            scenarios=[FIXED],
            accrual={"mean_gap_days": 2},
            trials=50_000,
        )
        seconds(server, designs=[DESIGN | {"doses": 10}], scenarios=[UNIFORM], search={})
        seconds(server, designs=[DESIGN], scenarios=[FIXED], search={}, exact=True)
        card.at_most("peak MB of any process, timed and search", peak_megabytes(server), 500)


def protocols(card: Scorecard, rate: float) -> None:
    """Designs that ask for advice at every arrival, or nearly."""
    plain, window = {"target": 0.25, "doses": 6}, {"follow_up": {"window_days": 30}}
    continuous = {"window_days": 84, "rule": "partial", "min_complete": 0, "min_follow_up": 0}
    limits = {"extra_patients": 60, "max_at_level": 12, "pooling": True, "needs_response": True}
    backfill = {"backfill": limits, "max_patients": 30, "stopping": {"patients_at_dose": 9}}
    tite = {"cohort_size": 1, "max_patients": 24, "follow_up": continuous}
    scenario = FIXED | {"response_rates": [0.2, 0.3, 0.4, 0.5, 0.5, 0.5]}
    with warm_server() as server:
        for name, design, accrual in [
            ("rolling six", {"method": "3+3", "rolling": True} | window, {"mean_gap_days": 10}),
            ("TITE-CRM", {"method": "crm"} | tite, ACCRUAL),
            (
                "BF-BOIN",
                {"method": "boin"} | window | backfill,
                {"mean_gap_days": 10, "backfill": True},
            ),
        ]:
            request = {"designs": [plain | design], "scenarios": [scenario], "accrual": accrual}
            took = seconds(server, **request, trials=200_000)
            card.at_least(f"{name}, x baseline rate", 200_000 / took / rate, 0.1, f"{took:.1f} s")
        card.at_most("peak MB of any process, these three", peak_megabytes(server), 500)


def jobs_to_estimate() -> dict[str, dict[str, Any]]:
    """Jobs of some seconds each, as unlike as can be."""

    def job(trials: int = 1, *, base: dict[str, Any] = DESIGN, **changes: Any) -> dict[str, Any]:
        return {"designs": [base | changes], "scenarios": [UNIFORM], "trials": trials}

    def exact(levels: int, **changes: Any) -> dict[str, Any]:
        rates = [0.5 * level / levels for level in range(1, levels + 1)]
        return job(doses=levels, **changes) | {
            "scenarios": [FIXED | {"rates": rates}],
            "exact": True,
        }

    blrm: dict[str, Any] = {
        "method": "blrm",
        "doses": [10, 20, 40, 80, 160, 320],
        "reference_dose": 160,
    }
    many = [DESIGN | {"k1": 1 + index / 100} for index in range(120)]
    return {
        "sd, 10^7": job(10**7),
        "3+3, 12 levels": job(10**7, method="3+3", doses=12),
        "keyboard, 600 patients": job(60_000, method="keyboard", max_patients=600),
        "iso, 30 levels": job(60_000, method="iso", doses=30),
        "lgx, titration": job(10**6, method="lgx", titration=True),
        "pow, all too toxic": job(10**7, method="pow", max_patients=60)
        | {"scenarios": [FIXED | {"rates": [0.8] * 6}]},
        "crm, 12 levels": job(100_000, method="crm", doses=12),
        "blrm": job(200_000, **blrm),
        "120 designs, 4 scenarios": {"designs": many, "scenarios": [UNIFORM] * 4},
        "exact sd, 66 patients": exact(6, max_patients=66),
        "exact iso, 2 levels": exact(2, method="iso", max_patients=150, cohort_size=1),
        "timed sd": job(300_000, base=PARTIAL) | {"accrual": ACCRUAL},
        "timed lgx, quick accrual": job(20_000, base=PARTIAL, method="lgx")
        | {"accrual": {"mean_gap_days": 3}},
        "rolling six": job(200_000, method="3+3", rolling=True, follow_up={"window_days": 30})
        | {"accrual": ACCRUAL},
        "backfill": job(100_000, follow_up={"window_days": 30}, backfill={"extra_patients": 24})
        | {"accrual": ACCRUAL | {"backfill": True}},
        "search, sd": job(50_000) | {"search": SEARCH},
        "search, exact": exact(6) | {"search": SEARCH},
    }


def estimates(card: Scorecard) -> None:
    """The worst of all the estimates that a job shows once some of it has been timed."""
    with warm_server() as server:
        slowest_submission = 0.0
        for name, request in jobs_to_estimate().items():
            began = perf_counter()
            location = server.submit(**request)
            slowest_submission = max(slowest_submission, perf_counter() - began)
            shown, first_guess = [], server.job(location)["estimated_seconds"]
            while not (job := server.job(location))["finished_at"]:
                if job["progress"]:
                    shown.append(job["estimated_seconds"])
                sleep(0.2)
            start, end = (datetime.fromisoformat(job[f"{x}_at"]) for x in ("started", "finished"))
            took = (end - start).total_seconds()
            if not shown:
                guess = f"the rough guess was {first_guess:.1f} s, and it took {took:.1f} s"
                print(f"  estimate, never measured before the end: {name}; {guess}")
                continue
            factor = max(max(guess / took, took / guess) for guess in shown)
            note = f"{took:.1f} s; {min(shown):.1f} to {max(shown):.1f}"
            card.at_most(f"estimate, off by a factor: {name}", factor, 3, note)
        card.at_most("the slowest of those submissions, seconds", slowest_submission, 1)


def scaling(card: Scorecard) -> None:
    with fresh_server() as server:
        request = {"designs": [DESIGN | {"method": "lgx"}], "scenarios": [UNIFORM] * 4}
        seconds(server, **request, trials=10**6)  # starts the child processes
        small, small_peak = seconds(server, **request, trials=10**6), peak_megabytes(server)
        large, large_peak = seconds(server, **request, trials=10**7), peak_megabytes(server)
        card.at_most("ten times the trials, x time", large / small, 11)
        # A peak can only rise, and the allocator's luck moves it a little.
        card.at_most("ten times the trials, x peak memory", round(large_peak / small_peak, 1), 1)
        card.at_most("peak MB of any process, sampling", large_peak, 500)
        widest = DESIGN | {"method": "iso", "doses": 30}
        longest = DESIGN | {"max_patients": 1000, "cohort_size": 100}
        for design in widest, longest, DESIGN | {"method": "lgx", "doses": 8, "titration": True}:
            seconds(server, designs=[design], scenarios=[UNIFORM], trials=250_000)
        card.at_most("the same, with the largest designs", peak_megabytes(server), 500)


def exact_limit(card: Scorecard) -> None:
    with fresh_server() as server:
        for levels, size in (10, 3), (10, 20), (30, 3):
            rates = [0.3 * level / levels for level in range(1, levels + 1)]
            design = DESIGN | {
                "method": "lgx",
                "doses": levels,
                "cohort_size": size,
                "max_patients": 600,
            }
            request = {"designs": [design], "scenarios": [FIXED | {"rates": rates}], "exact": True}
            if server.job(server.submit(**request), wait=3600)["status"] != "failed":
                raise RuntimeError("This job was meant to reach the limit on states.")
        card.at_most("peak MB, exact, up to its limit", peak_megabytes(server), 1000)


def main() -> None:
    card, rate = Scorecard(), baseline.rate()
    parts: dict[str, Callable[[], None]] = {
        part.__name__: partial(part, card, rate)
        for part in (speed, unshared_states, timed_and_search, protocols)
    }
    parts |= {part.__name__: partial(part, card) for part in (estimates, scaling, exact_limit)}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"There is no part {min(unknown)}. The parts are {', '.join(parts)}.")
    print(f"The baseline runs {rate:,.0f} trials a second.")
    for name in sys.argv[1:] or parts:
        began = perf_counter()
        parts[name]()
        print(f"({name} took {perf_counter() - began:.0f} s)", flush=True)
    card.exit()


if __name__ == "__main__":
    main()
