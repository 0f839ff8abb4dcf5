"""A small part of a job, timed: how many times its rough effort it takes on this machine."""

import math
from contextlib import suppress
from functools import partial
from time import perf_counter, process_time

import numpy as np

from app.dosing import Cohort, Design
from app.dosing.arrays import Floats, Ints
from app.dosing.simulation.exact import Limits, TooMuchWorkError, states_allowed, tally_exactly
from app.dosing.simulation.scenarios import FixedScenario, Scenario
from app.simulations import effort
from app.simulations.plan import Plan
from app.simulations.search_plan import SearchPlan

_CELLS = 4
_EXACT_SECONDS = 0.4


def comparison_pace(plan: Plan, seconds: float, limits: Limits) -> float:
    """From a few cells, taken in proportion to their effort. `seconds` is what it may spend."""
    scenarios, shares = plan.request.scenarios, np.cumsum(plan.design_seconds)
    cells = min(_CELLS, len(plan.designs) * len(scenarios))
    paces, deadline = [], perf_counter() + 3 * seconds + 1
    for place in (np.arange(cells) + 0.5) / cells:
        design = plan.designs[np.searchsorted(shares, place * shares[-1])]
        scenario = scenarios[int((1 - place) * len(scenarios))]
        if plan.request.exact:
            paces.append(_exact_pace(design, scenario, plan.history, limits))
        else:
            trials = effort.trials_within(
                partial(plan.seconds_for, design), plan.piece_trials, seconds / cells
            )
            request = plan.request.model_copy(update={"trials": trials, "scenarios": [scenario]})
            paces.append(_timed(Plan(request=request, designs=[design], history=plan.history)))
        if perf_counter() > deadline:
            break
    return float(np.mean(paces))


def search_pace(plan: SearchPlan, seconds: float, limits: Limits) -> float:
    """From its largest size."""
    if plan.request.exact:
        return _exact_search_pace(plan, limits)
    trials = effort.trials_within(
        partial(plan.seconds_for, plan.sizes[-1]), plan.piece_trials, seconds
    )
    request = plan.request.model_copy(update={"trials": trials})
    return _timed(SearchPlan(request=request, search=plan.search, design=plan.design))


def _timed(plan: Plan | SearchPlan) -> float:
    rough, began = plan.chunk_seconds(0), perf_counter()
    plan.compute(0, 0)
    return (perf_counter() - began) / rough


def _exact_pace(design: Design, scenario: Scenario, history: list[Cohort], limits: Limits) -> float:
    """Begin the sum, and carry the growth of its states on to its end or its limits."""
    assert isinstance(scenario, FixedScenario)
    count = effort.steps(design, history)
    trial_run = Limits(int(_EXACT_SECONDS / effort.outcome_seconds(design)), _EXACT_SECONDS)
    began, ahead = perf_counter(), 0.0
    try:
        tally_exactly(design, scenario.rates, history, trial_run)
    except TooMuchWorkError:
        cohorts = np.arange(len(trial_run.seen), max(count, len(trial_run.seen)) + 1)
        states = _projected(trial_run.seen, cohorts)
        states = states[states <= states_allowed(limits.states or 10**12, design.levels)]
        spent = process_time() - trial_run.began
        each = spent / max(sum(trial_run.seen[:-1]), 1)
        ahead = (
            min(
                states.sum() * min(each, 5 * effort.outcome_seconds(design)),
                limits.seconds or math.inf,
            )
            / spent
        )
    return (perf_counter() - began) * (1 + ahead) / effort.exact_seconds(design, count)


def _exact_search_pace(plan: SearchPlan, limits: Limits) -> float:
    """Search ever larger sizes until one takes a while. The time grows as a power of the size."""
    seen: list[tuple[int, float]] = []
    size = 0
    while size < plan.patients and not (len(seen) > 1 and seen[-1][1] > _EXACT_SECONDS):
        size = min(size + max(size // 8, plan.design.cohort_size), plan.patients)
        search = plan.search.model_copy(update={"max_patients": [size]})
        began = perf_counter()
        with suppress(TooMuchWorkError):
            SearchPlan(request=plan.request, search=search, design=plan.design).compute(
                0, limits.states or 0, 8 * _EXACT_SECONDS
            )
        seen.append((size, perf_counter() - began))
    sizes = np.array([of_size.base.sample_size for of_size in plan.sizes])
    seconds = np.interp(sizes, [n for n, _ in seen], [took for _, took in seen])
    if size < plan.patients:
        power = math.log(seen[-1][1] / seen[-2][1]) / math.log(size / seen[-2][0])
        seconds *= np.maximum(sizes / size, 1) ** min(power, 20)
    total = len(plan.request.scenarios) * np.minimum(seconds, limits.seconds or np.inf).sum()
    return float(total / plan.seconds)


def _projected(seen: list[int], cohorts: Ints) -> Floats:
    """The states grow as a power of the number of cohorts."""
    now, then = len(seen), max(len(seen) * 3 // 4, 1)
    power = math.log(seen[-1] / seen[then - 1]) / math.log(now / then) if now > 1 else 0
    states: Floats = seen[-1] * (cohorts / now) ** power
    return states
