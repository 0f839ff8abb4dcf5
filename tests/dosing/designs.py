"""Random designs with the rules in any combination that has a meaning, and random histories."""

import random
from datetime import date, timedelta

from app.dosing import Cohort, Design
from app.dosing.methods import METHODS
from app.dosing.methods.base import IntervalMethod
from app.dosing.state import Timeline

INTERVAL_METHODS = [name for name, method in METHODS.items() if isinstance(method, IntervalMethod)]
WINDOW = 28


def random_design(
    rng, methods=tuple(METHODS), *, levels=(1, 6), patients=(4, 30), in_time=False, **fixed
):
    """`rng` is a `random.Random`. `fixed` settings replace those drawn.

    `in_time` adds the settings that mean nothing unless patients come one by one.
    """

    def sometimes(chance=0.3):
        return rng.random() < chance

    method, count = rng.choice(methods), rng.randint(*levels)
    traits = METHODS[method]
    design = {
        "method": method,
        "target": rng.choice([0.2, 0.25, 0.3, 1 / 3]),
        "doses": [10 * 2**level for level in range(count)],
        "start_level": 2 if count > 1 and sometimes() else 1,
        "max_patients": rng.randint(*patients),
        "titration": sometimes(),
        "min_patients_to_escalate": rng.randint(2, 6) if sometimes() else None,
        "expansion_patients": rng.randint(3, 9) if sometimes() else None,
        "stopping": {
            "patients_at_dose": rng.choice([6, 9]) if sometimes() else None,
            "lowest_dose_cutoff": rng.choice([0.8, 0.9]) if sometimes() else None,
        },
    }
    if design["titration"] and sometimes(0.5):
        design["titration_up_to"] = rng.randint(design["start_level"], count)
    if method == "3+3":
        design["mtd_patients"] = rng.choice([None, 3, 6])
        design["rolling"] = (in_time and sometimes(0.6)) or None
    else:
        design["cohort_size"] = rng.choice([1, 2, 3, 3, 4])
        design["mtd_rule"] = rng.choice([r for r in traits.mtd_rules if r != "model_unrestricted"])
        design["mtd_max_rate"] = rng.choice([0.2, 0.35]) if sometimes() else None
        design["elimination"] = rng.choice([{}, {"rule": "glr"}, {"min_patients": 2}])
    if "k1" in traits.settings.model_fields:
        design |= {"k1": rng.choice([1, 1.2, 1.5, 2.5]), "k2": rng.choice([1, 1.05, 1.5])}
    if method == "blrm":
        design["reference_dose"] = design["doses"][-1] * 2
    if method == "crm" and sometimes():
        design["stopping"]["lowest_dose_model"] = {"rate": design["target"], "cutoff": 0.8}

    takes_tables = method in INTERVAL_METHODS and method != "3+3"
    partial = traits.takes_part_follow_up and sometimes()
    if partial or sometimes(0.15):
        design["follow_up"] = {"window_days": WINDOW, "rule": "partial" if partial else "wait"}
        design["follow_up"]["sentinel_days"] = 3 if sometimes() else None
        design["follow_up"]["stagger_days"] = 2 if in_time and sometimes() else None
    if takes_tables and not partial and sometimes():
        design["decision_table"] = [_row(rng, n) for n in rng.sample(range(1, 10), 3)]
    if sometimes():
        design["backfill"] = {
            "extra_patients": rng.choice([None, 6]),
            "max_at_level": rng.choice([None, 9]),
            "pooling": takes_tables and not partial and sometimes(0.7),
            "needs_response": (in_time and sometimes(0.5)) or None,
        }
    return Design(**design | _after_dose_finding(random.Random(repr(design))) | fixed)


def _after_dose_finding(rng):
    stop = {"rate": rng.choice([0.2, 0.3]), "cutoff": rng.choice([0.6, 0.8]), "min_patients": 2}
    selection = {
        "min_response_rate": rng.choice([0.2, 0.5]),
        "rule": rng.choice(["utility", "margin"]),
        "min_patients": rng.randint(1, 3),
        "patients": rng.choice(["all", "all", "expansion"]),
    }
    return {"expansion_stop": rng.choice([None, stop]), "selection": rng.choice([None, selection])}


def _row(rng, patients):
    up = rng.randint(-1, patients // 3)
    down = up + rng.randint(1, 2)
    out = max(down, 1) + rng.randint(0, 2)
    limits = {"escalate_max": up, "deescalate_min": down, "eliminate_min": out}
    return {"patients": patients} | {
        k: x if 0 <= x <= patients else None for k, x in limits.items()
    }


def random_history(rng, design, most=8):
    """Cohorts at any level, advised or not: some short, pending, backfill or ending titration."""
    cohorts, level = [], design.start_level
    for number in range(rng.randint(1, most)):
        backfill = level > 1 and rng.random() < 0.2
        here = rng.randint(1, level - 1) if backfill else level
        patients = rng.choice([0, 1, 2, 3, 3, 3, 4])
        dlts = sum(rng.random() < 0.2 for _ in range(patients))
        dosed = date(2026, 1, 5) + timedelta(7 * number)
        timelines = tuple(
            Timeline(f"{number}-{seat}", True, dosed, dosed + timedelta(rng.randint(0, WINDOW)))
            for seat in range(rng.choice([0] * 7 + [1, 2]))
        )
        ends = rng.random() < 0.05
        cohorts.append(
            Cohort(
                level=here,
                patients=patients,
                dlts=dlts,
                pending=len(timelines),
                backfill=backfill,
                ends_titration=ends,
                timelines=timelines,
            )
        )
        level = min(max(level + rng.choice([-1, 0, 1, 1, 2]), 1), design.levels)
    return cohorts
