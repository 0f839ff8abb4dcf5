"""The exact chances of each dose for phase 2, over HTTP: python -m benchmarks.selection."""

from benchmarks.scoring import Scorecard, fresh_server
from benchmarks.simulation import peak_megabytes

USUAL = {
    "design": {"method": "sd", "target": 0.3, "doses": 4, "selection": {"min_response_rate": 0.2}},
    "dlt_rates": [0.1, 0.25],
    "response_rates": [0.4, 0.4],
}
# No outcome is ruled out, and hardly two have the same utility.
_RULE = {"min_response_rate": 0.0001, "utilities": [99.1237, 31.4159, 27.1828, 0.5772]}
HARDEST = {
    "design": {"method": "sd", "target": 0.99, "doses": 4, "selection": _RULE},
    "dlt_rates": [0.1, 0.2, 0.3],
    "response_rates": [0.3, 0.4, 0.5],
}
PLANS = {
    "two doses, 100 patients an arm": (USUAL | {"patients": [100]}, 1),
    "at the limit, the largest arms": (HARDEST | {"patients": [150, 149, 109]}, 2),
    "at the limit, the most sizes": (HARDEST | {"patients": [*range(25, 75)]}, 2),
}


def main() -> None:
    card = Scorecard()
    with fresh_server() as server:
        for name, (request, limit) in PLANS.items():
            reply = server.http.post("/v1/designs/selection", json=request).raise_for_status()
            card.at_most(f"{name}: seconds", reply.elapsed.total_seconds(), limit)
        card.at_most("peak MB of any process, in those", peak_megabytes(server), 500)
    card.exit()


if __name__ == "__main__":
    main()
