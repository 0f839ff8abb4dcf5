"""Simulation speed and memory, over HTTP, against the baseline: python -m benchmarks.simulation."""

import re
from pathlib import Path
from time import perf_counter

from benchmarks import baseline, paper
from benchmarks.scoring import Scorecard, fresh_server
from tests.harness import Server

DESIGN = {"method": "sd", "target": 0.25, "doses": 6}
FIXED: dict[str, object] = {"kind": "fixed", "rates": baseline.RATES}
UNIFORM: dict[str, object] = {"kind": "uniform"}


def seconds(server: Server, **request: object) -> float:
    """From submitting a job to reading its results."""
    began = perf_counter()
    server.simulate(**request)
    return perf_counter() - began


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
    print(f"The baseline runs {rate:,.0f} trials a second.")
    speed(card, rate)
    scaling(card)
    exact_limit(card)
    card.exit()


if __name__ == "__main__":
    main()
