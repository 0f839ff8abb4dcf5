"""Rerun the 270 cells of the paper's Tables 3 to 6 over HTTP: python -m benchmarks.paper [TRIALS].

paper-simulations.csv holds the printed figures and, as check_*, those of an independent simulation
of the same rules with 100,000 trials a cell.
"""

import csv
import math
import sys
from collections import defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from benchmarks.scoring import Scorecard, fresh_server
from tests.harness import Server

Cell = dict[str, str]
ALLOWED = {"correct_mtd_pct": 2.0, "overtreated_pct": 1.5, "mean_patients": 0.5}


def cells() -> list[Cell]:
    with Path(__file__).with_name("paper-simulations.csv").open() as file:
        return list(csv.DictReader(file))


def design_of(cell: Cell) -> dict[str, Any]:
    design = {
        "method": cell["method"],
        "target": float(cell["target"]),
        "doses": int(cell["doses"]),
    }
    if cell["k2"]:
        design["k2"] = float(cell["k2"])
    if cell["method"] in ("pow", "lgx"):
        design["mtd_rule"] = "model_unrestricted"
    return design


def scenario_of(cell: Cell) -> dict[str, Any]:
    gamma = {"gamma": float(Fraction(cell["gamma"]))} if cell["gamma"] else {}
    return {"kind": cell["scenario"], **gamma}


def run(server: Server, trials: int) -> list[tuple[Cell, dict[str, Any]]]:
    """One job for each study, number of levels and target."""
    groups: dict[tuple[str, ...], list[Cell]] = defaultdict(list)
    for cell in cells():
        groups[cell["study"], cell["doses"], cell["target"]].append(cell)
    jobs = []
    for seed, group in enumerate(groups.values()):
        designs = list({str(design_of(cell)): design_of(cell) for cell in group}.values())
        scenarios = list({str(scenario_of(cell)): scenario_of(cell) for cell in group}.values())
        location = server.submit(designs=designs, scenarios=scenarios, trials=trials, seed=seed)
        jobs.append((group, designs, scenarios, location))
    found = []
    for group, designs, scenarios, location in jobs:
        results = server.job(location, wait=3600)["results"]
        for cell in group:
            place = scenarios.index(scenario_of(cell)) * len(designs) + designs.index(
                design_of(cell)
            )
            found.append((cell, results[place]))
    return found


def main() -> None:
    with fresh_server() as server:
        found = run(server, int(sys.argv[1]) if sys.argv[1:] else 100_000)
    print(f"{'study, scenario, levels, target, design':<42}", end="")
    print("".join(f"{name + ', paper':>17}" for name in ("%MTD", "%OT", "patients")))
    close = 0
    for cell, ours in found:
        agrees = all(abs(ours[name] - float(cell[name])) <= gap for name, gap in ALLOWED.items())
        close += agrees
        names = "study", "scenario", "gamma", "doses", "target", "method", "k2"
        figures = "".join(f"{ours[name]:>10.1f}{float(cell[name]):>7.1f}" for name in ALLOWED)
        setting = " ".join(cell[name] for name in names if cell[name])
        print(f"{setting:<42}{figures}{'' if agrees else '  differs'}")
    for prefix, source in ("", "the paper"), ("check_", "the independent simulation"):
        gaps = [
            math.dist(*zip(*((o[name], float(c[prefix + name])) for c, o in found), strict=True))
            for name in ALLOWED
        ]
        shown = ", ".join(f"{gap / math.sqrt(len(found)):.2f}" for gap in gaps)
        print(f"Root-mean-square difference from {source}: {shown}")
    card = Scorecard()
    card.at_least("cells within 2.0 %MTD, 1.5 %OT and 0.5 patients", close, 255, f"of {len(found)}")
    card.exit()


if __name__ == "__main__":
    main()
