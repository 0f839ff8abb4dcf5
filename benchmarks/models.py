"""The CRM's and the BLRM's speed and memory, over HTTP: python -m benchmarks.models."""

from collections.abc import Callable
from functools import partial
from time import perf_counter

from benchmarks import baseline
from benchmarks.scoring import Scorecard, fresh_server
from benchmarks.service import compare, latencies
from benchmarks.simulation import FIXED, UNIFORM, peak_megabytes, seconds, warm_server
from tests.harness import Server

SIX = {"target": 0.25, "doses": [10, 20, 40, 80, 120, 160], "max_patients": 30}
CRM = SIX | {"method": "crm"}
BLRM = SIX | {"method": "blrm", "reference_dose": 80}
OUTCOMES = "1NNN 2NNN 3NNT 3NNN 4NTN 4NNN 5TTN 4NNT 4NNN"


def speed(card: Scorecard, rate: float) -> None:
    with warm_server() as server:
        for design, trials, floor in (CRM, 10**7, 5), (BLRM, 2 * 10**6, 0.5):
            took = seconds(server, designs=[design], scenarios=[FIXED], trials=trials)
            name = f"{design['method']}, 6 levels, 30 patients, x baseline rate"
            card.at_least(name, trials / took / rate, floor, f"{took:.1f} s")
        card.at_most("peak MB of any process, in those", peak_megabytes(server), 500)


def advise(server: Server, design: dict[str, object], outcomes: str = OUTCOMES) -> None:
    request = {"design": design, "outcomes": outcomes}
    server.http.post("/v1/designs/recommendation", json=request).raise_for_status()


def recommendations(card: Scorecard) -> None:
    with fresh_server() as server:

        def prepared(design: dict[str, object]) -> Callable[[], None]:
            return partial(advise, server, design)

        crowded = " ".join(["3" + "T" * 16 + "N" * 84, "4" + "T" * 33 + "N" * 67] * 5)
        for name, outcomes in ("27", OUTCOMES), ("1,000", crowded):
            began = perf_counter()
            advise(server, BLRM, outcomes)
            took = perf_counter() - began
            card.at_most(f"a first blrm recommendation, {name} patients, seconds", took, 1)
        lgx, blrm = latencies(partial(prepared, SIX | {"method": "lgx"}), partial(prepared, BLRM))
        compare(card, "a later one, x lgx", blrm, lgx, 5)


def memory(card: Scorecard) -> None:
    """Many designs, each with about the largest grid that is kept."""
    wide = BLRM | {"doses": [*range(10, 160, 10)], "max_patients": 120, "cohort_size": 30}
    designs = [wide | {"reference_dose": dose} for dose in range(100, 220, 10)]
    with fresh_server() as server:
        for design in designs:
            advise(server, design, " ".join([OUTCOMES] * 4))
        seconds(server, designs=designs, scenarios=[UNIFORM], trials=200)
        card.at_most("peak MB of any process, 12 large blrm designs", peak_megabytes(server), 500)


def main() -> None:
    card, rate = Scorecard(), baseline.rate()
    print(f"The baseline runs {rate:,.0f} trials a second.")
    speed(card, rate)
    recommendations(card)
    memory(card)
    card.exit()


if __name__ == "__main__":
    main()
