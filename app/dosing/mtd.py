"""The maximum tolerated dose of each state; 0 stands for none."""

import numpy as np

from app.dosing.arrays import TOLERANCE, Floats, Ints, highest
from app.dosing.design import Design
from app.dosing.likelihoods import isotonic
from app.dosing.state import State


def estimates(design: Design, state: State) -> Floats:
    """The rates that the design's MTD rule compares with the target."""
    if design.mtd_rule == "boin":
        alpha, beta = state.dlts + 0.05, state.patients - state.dlts + 0.05
        variance = alpha * beta / ((alpha + beta) ** 2 * (alpha + beta + 1))
        weights = state.tried_and_open / variance
        return isotonic.fit(weights, weights * alpha / (alpha + beta))
    if design.mtd_rule in ("model", "model_unrestricted"):
        rates = design.rules.fit(design, state)
        assert rates is not None
        return rates
    return isotonic.fit(state.patients, state.dlts)


def choose(design: Design, state: State, rates: Floats) -> Ints:
    """The MTD, given the rule's `estimates`."""
    own = design.rules.own_mtd(design, state)
    if own is not None:
        return own
    tolerable = rates <= design.target + TOLERANCE
    if design.mtd_rule == "model_unrestricted":
        return highest(tolerable & (state.highest_open > 0))
    candidates = state.tried_and_open
    if design.mtd_rule != "boin":
        return highest(tolerable & candidates)

    distance = np.where(candidates, np.abs(rates - design.target), np.inf)
    closest = candidates & (distance <= distance.min(axis=0) + TOLERANCE)
    # A tie goes to the highest level below the target, or else to the lowest one.
    below = highest(closest & (rates < design.target - TOLERANCE))
    return np.where(below > 0, below, (closest.argmax(axis=0) + 1) * closest.any(axis=0))


def select(design: Design, state: State) -> Ints:
    return np.concatenate([choose(design, s, estimates(design, s)) for s in state.batches()])
