"""The tables in docs/comparison.md and docs/timed-simulation.md.

Usage: python -m benchmarks.comparisons
"""

from statistics import mean
from typing import Any

from benchmarks.scoring import fresh_server
from tests.harness import Server

RANDOM = [{"kind": "uniform"}, {"kind": "power"}, {"kind": "logistic"}]
COMMON = {"target": 0.25, "doses": [10, 20, 40, 80, 160, 320], "max_patients": 36}
METHODS: dict[str, dict[str, Any]] = {
    **{method: {} for method in ("sd", "iso", "pow", "lgx")},
    "boin": {"mtd_rule": "boin"},
    "crm": {},
    "blrm": {"reference_dose": 160},
}
RATES = [[0.13, 0.28, 0.41, 0.5, 0.6, 0.7], [0.08, 0.15, 0.29, 0.43, 0.5, 0.57]]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def scores(*results: dict[str, Any]) -> str:
    names = "correct_mtd_pct", "overtreated_pct"
    return " / ".join(f"{mean(result[name] for result in results):.0f}" for name in names)


def methods(server: Server) -> None:
    designs = [COMMON | {"method": method} | settings for method, settings in METHODS.items()]
    request = {"designs": designs, "scenarios": RANDOM, "trials": 100_000, "seed": 1}
    papers = server.simulate(**request)["results"]
    closest = server.simulate(**request, true_mtd="closest")["results"]
    row("design", *(scenario["kind"] for scenario in RANDOM), "mean, by closest", "patients")
    for index, method in enumerate(METHODS):
        ours, others = papers[index :: len(METHODS)], closest[index :: len(METHODS)]
        patients = mean(result["mean_patients"] for result in ours)
        row(f"`{method}`", *map(scores, ours), scores(*others), f"{patients:.0f}")


def waiting(server: Server) -> None:
    design = {"method": "sd", "target": 0.3, "doses": 6, "max_patients": 36}
    rules = "wait", "partial"
    designs = [design | {"follow_up": {"window_days": 84, "rule": rule}} for rule in rules]
    scenarios = [{"kind": "fixed", "rates": rates} for rates in RATES] + RANDOM[:1]
    request = {"designs": designs, "scenarios": scenarios, "accrual": {"mean_gap_days": 14}}
    results = server.simulate(**request, trials=100_000, seed=1)["results"]
    row("true rates", "days", "correct MTD (%)", "over-treated (%)")
    for scenario, *pair in zip(scenarios, results[::2], results[1::2], strict=True):
        figures = (
            " → ".join(f"{result[name]:,.{digits}f}" for result in pair)
            for name, digits in [
                ("mean_duration_days", 0),
                ("correct_mtd_pct", 1),
                ("overtreated_pct", 1),
            ]
        )
        row(scenario.get("rates", scenario["kind"]), *figures)


def main() -> None:
    with fresh_server() as server:
        methods(server)
        print()
        waiting(server)


if __name__ == "__main__":
    main()
