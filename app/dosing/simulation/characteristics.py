"""From sums over trials to operating characteristics and their standard errors."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from app.dosing.arrays import Floats, Ints
from app.dosing.fields import omitted_if_unset
from app.dosing.step import STOP_REASONS

# Named sums over trials. Sampled ones are whole numbers, so blocks add up the same in any order.
Tally = dict[str, Floats]

# The figures that every job has, and that a search scores.
SCORES = ("correct_mtd_pct", "overtreated_pct", "mean_patients")


class Headline(BaseModel):
    correct_mtd_pct: float = Field(description="Trials that name the true MTD, or rightly none.")
    overtreated_pct: float = Field(description="Patients above the true MTD, over all patients.")
    mean_patients: float
    mean_duration_days: float | None = omitted_if_unset(
        "With accrual: from the first dose to the last outcome."
    )


class Metrics(Headline):
    selection_pct: list[float] = Field(description='By level; index 0 is "no MTD".')
    true_mtd_pct: list[float] = Field(description='By level; index 0 is "no MTD".')
    patients_per_level: list[float]
    dlts_per_level: list[float]
    stop_reason_pct: dict[str, float]
    # Jobs that release 1.0.0 ran lack these.
    overdose_selection_pct: float | None = omitted_if_unset(
        "Trials that name a level above the true MTD."
    )
    mostly_overtreated_pct: float | None = omitted_if_unset(
        "Trials that treat over 60% of their patients above the true MTD."
    )
    mean_dlts: float | None = omitted_if_unset("DLTs in a trial, over all levels.")
    mean_backfill_patients: float | None = omitted_if_unset(
        "With accrual.backfill. They count in every other figure too."
    )


class Difference(Headline):
    """This design less the first, on the same curves and patients."""

    standard_errors: Headline


class Characteristics(Metrics):
    standard_errors: Metrics = Field(description="All zero when the figures are exact.")
    difference_from_first: Difference | None = Field(description="Null for the first design.")


class Endings(NamedTuple):
    """States in which trials have stopped."""

    patients: Ints  # (levels, states)
    dlts: Ints
    stop: Ints
    mtd: Ints


def patients_above(patients: Ints) -> Ints:
    """The patients above each level, from 0 to the highest."""
    above = np.zeros((len(patients) + 1, patients.shape[1]), dtype=patients.dtype)
    for level in reversed(range(len(patients))):  # far quicker than `cumsum` down the columns
        above[level] = above[level + 1] + patients[level]
    return above


def ending_sums(endings: Endings, weights: Floats) -> Tally:
    """Sums over endings, each weighted by its trials or its probability."""
    tally: Tally = {
        "selection": np.bincount(endings.mtd, weights, len(endings.patients) + 1).astype(float),
        "stops": np.bincount(endings.stop - 1, weights, len(STOP_REASONS)).astype(float),
    }
    for name, counts in ("patients", endings.patients), ("dlts", endings.dlts):
        # Level by level, since an exact sum can have millions of endings.
        tally[name] = np.array([(row * weights).sum() for row in counts])
        tally[f"{name}_squared"] = np.array([(row * weights * row).sum() for row in counts])
    dlts = endings.dlts.sum(axis=0)
    tally["all_dlts_squared"] = np.array((dlts * weights * dlts).sum())
    return tally


def harm_sums(
    mtd: Ints, truth: Ints | int, above: Floats, treated: Floats, weights: Floats | None = None
) -> Floats:
    """Count the trials that name a level above the true MTD, and those that mostly treat above it.

    Without `weights`, each column is one trial.
    """
    names_an_overdose = mtd > truth
    mostly_overtreats = 5 * above > 3 * treated  # in whole numbers, so that 60% itself is not over
    harms = names_an_overdose, mostly_overtreats
    if weights is None:
        return np.array([np.count_nonzero(harm) for harm in harms], dtype=float)
    return np.array([weights[harm].sum() for harm in harms], dtype=float)


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        total = {name: total.get(name, 0) + sums for name, sums in tally.items()}
    return total


class _Estimate(NamedTuple):
    value: Floats
    standard_error: Floats


class _Estimator:
    """Turns the sums of one tally into means and their standard errors."""

    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.trials = float(tally["true_mtd"].sum())
        self.is_sampled = "score_products" in tally
        # An exact tally has no sampling error, and one trial gives no measure of it.
        self.error_scale = 1 / (self.trials - 1) if self.is_sampled and self.trials > 1 else 0

    def mean(self, sums: Floats, squares: Floats) -> _Estimate:
        mean = sums / self.trials
        variance = np.maximum(squares / self.trials - mean**2, 0)
        return _Estimate(mean, np.sqrt(variance * self.error_scale))

    def percentage(self, counts: Floats) -> _Estimate:
        share = self.mean(counts, counts)  # each trial adds 0 or 1, which is its own square
        return _Estimate(100 * share.value, 100 * share.standard_error)

    def headline_errors(self, own_gradient: Floats, first_gradient: Floats) -> Floats:
        """Return the errors of three figures, from their gradients in the six mean scores.

        This is the delta method, which is needed since the over-treated share is a ratio of means.
        """
        if not self.is_sampled:
            return np.zeros(3)
        gradient = np.hstack([own_gradient, first_gradient])
        scores = self.tally["scores"] / self.trials
        covariance = self.tally["score_products"] / self.trials - np.outer(scores, scores)
        variance = np.einsum("ij,jk,ik->i", gradient, covariance, gradient)
        errors: Floats = np.sqrt(np.maximum(variance.round(9), 0) * self.error_scale)
        return errors


def summarise(tally: Tally, first: Tally | None = None) -> Characteristics:
    """Return a design's figures. `first` is the first design's tally, if this is another's."""
    estimator = _Estimator(tally)
    estimates = _estimates(estimator)
    values = {name: estimate.value.tolist() for name, estimate in estimates.items()}
    errors = {name: estimate.standard_error.tolist() for name, estimate in estimates.items()}
    stops = estimator.percentage(tally["stops"])
    headline, gradient = _headline_figures(tally["scores"][:3] / estimator.trials)
    headline_errors = estimator.headline_errors(gradient, np.zeros((3, 3)))
    return Characteristics(
        **_by_name(SCORES, headline),
        **values,
        stop_reason_pct=_by_name(STOP_REASONS, stops.value),
        standard_errors=Metrics(
            **_by_name(SCORES, headline_errors),
            **errors,
            stop_reason_pct=_by_name(STOP_REASONS, stops.standard_error),
        ),
        difference_from_first=None if first is None else _difference(estimator, first),
    )


def _estimates(estimator: _Estimator) -> dict[str, _Estimate]:
    """Return each figure that is a plain mean, by its name in `Metrics`."""
    tally = estimator.tally
    names_an_overdose, mostly_overtreats = tally["harms"]
    estimates = {
        "selection_pct": estimator.percentage(tally["selection"]),
        "true_mtd_pct": estimator.percentage(tally["true_mtd"]),
        "patients_per_level": estimator.mean(tally["patients"], tally["patients_squared"]),
        "dlts_per_level": estimator.mean(tally["dlts"], tally["dlts_squared"]),
        "mean_dlts": estimator.mean(tally["dlts"].sum(), tally["all_dlts_squared"]),
        "overdose_selection_pct": estimator.percentage(names_an_overdose),
        "mostly_overtreated_pct": estimator.percentage(mostly_overtreats),
    }
    if "days" in tally:
        estimates["mean_duration_days"] = estimator.mean(*tally["days"])
    if "backfilled" in tally:
        estimates["mean_backfill_patients"] = estimator.mean(*tally["backfilled"])
    return estimates


def _difference(estimator: _Estimator, first: Tally) -> Difference:
    """Return a design's headline figures less those of the first design."""
    tally, trials = estimator.tally, estimator.trials
    values, gradient = _headline_figures(tally["scores"][:3] / trials)
    first_values, first_gradient = _headline_figures(first["scores"][:3] / trials)
    differences = _by_name(SCORES, values - first_values)
    errors = _by_name(SCORES, estimator.headline_errors(gradient, -first_gradient))
    if "days" in tally:
        extra_days = estimator.mean(*tally["extra_days"])
        differences["mean_duration_days"] = float(extra_days.value)
        errors["mean_duration_days"] = float(extra_days.standard_error)
    return Difference(**differences, standard_errors=Headline(**errors))


def _headline_figures(mean_scores: Floats) -> tuple[Floats, Floats]:
    """Return the three figures of `SCORES`, and their gradients in the three mean scores."""
    correct, overtreated, treated = mean_scores
    pct_a_patient = 100 / treated
    figures = np.array([100 * correct, overtreated * pct_a_patient, treated])
    gradient = np.array(
        [[100, 0, 0], [0, pct_a_patient, -overtreated * pct_a_patient / treated], [0, 0, 1]]
    )
    return figures, gradient


def _by_name(names: Iterable[str], values: Floats) -> dict[str, Any]:
    return dict(zip(names, values.tolist(), strict=True))
