"""The yardstick: a plain per-trial Python loop of the `sd` design, with a precomputed table.

It shares no code with the service, so the tests use it as an independent check too.
"""

import math
import random
import time
from collections.abc import Sequence
from typing import NamedTuple

RATES = (0.05, 0.1, 0.18, 0.25, 0.4, 0.55)


class Totals(NamedTuple):
    selection: list[int]
    patients: list[int]
    dlts: list[int]


def _decision(n: int, x: int, target: float) -> tuple[int, bool]:
    rate = x / n
    glr = (rate / target) ** x * ((1 - rate) / (1 - target)) ** (n - x)
    glr = glr if rate <= target else 1 / glr
    overdose = sum(
        math.comb(n + 1, k) * target**k * (1 - target) ** (n + 1 - k) for k in range(x + 1)
    )
    return (glr >= 1.5) - (glr <= 1 / 1.05), overdose > 0.95


def _mtd(n: list[int], x: list[int], top: int, target: float) -> int:
    pools: list[list[int]] = []
    for level, patients in enumerate(n):
        if patients:
            pools.append([x[level], patients, level + 1])
            while len(pools) > 1 and pools[-2][0] * pools[-1][1] > pools[-1][0] * pools[-2][1]:
                dlts, size, last = pools.pop()
                pools[-1] = [pools[-1][0] + dlts, pools[-1][1] + size, last]
    return min(top, max((last for dlts, size, last in pools if dlts <= target * size), default=0))


def simulate(rates: Sequence[float], target: float, cohorts: int, trials: int, seed: int) -> Totals:
    table = {
        (n, x): _decision(n, x, target) for n in range(3, 3 * cohorts + 1, 3) for x in range(n + 1)
    }
    draw, levels = random.Random(seed).random, len(rates)
    totals = Totals([0] * (levels + 1), [0] * levels, [0] * levels)
    for _ in range(trials):
        n, x, level, top = [0] * levels, [0] * levels, 0, levels
        for _ in range(cohorts):
            n[level] += 3
            x[level] += sum(draw() < rates[level] for _ in range(3))
            move, eliminated = table[n[level], x[level]]
            if eliminated:
                top = level
                if top == 0:
                    break
            level = max(0, min(level + move, top - 1))
        totals.selection[_mtd(n, x, top, target)] += 1
        for level in range(levels):
            totals.patients[level] += n[level]
            totals.dlts[level] += x[level]
    return totals


def rate() -> float:
    """Trials a second with 6 levels and 12 cohorts: the best of three runs."""
    seconds = []
    for seed in range(3):
        began = time.perf_counter()
        simulate(RATES, 0.25, 12, 50_000, seed)
        seconds.append(time.perf_counter() - began)
    return 50_000 / min(seconds)
