"""From sums over trials to operating characteristics and their standard errors."""

from collections.abc import Iterable
from typing import NamedTuple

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
    """The trials that name a level above the true MTD, and those that mostly treat above it."""
    harms = mtd > truth, 5 * above > 3 * treated
    return np.array(
        [np.count_nonzero(h) if weights is None else weights[h].sum() for h in harms], dtype=float
    )


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        total = {name: total.get(name, 0) + sums for name, sums in tally.items()}
    return total


def summarise(tally: Tally, first: Tally | None = None) -> Characteristics:
    """A design's figures. `first` is the first design's tally, if this is another's."""
    sampled = "score_products" in tally
    trials = float(tally["true_mtd"].sum())
    # An exact tally has no sampling error, and one trial gives no measure of it.
    error_scale = 1 / (trials - 1) if sampled and trials > 1 else 0

    def mean_and_error(sums: Floats, squares: Floats, unit: int = 1) -> Floats:
        mean = sums / trials
        error = np.sqrt(np.maximum(squares / trials - mean**2, 0) * error_scale)
        both: Floats = unit * np.array([mean, error])
        return both

    means = {
        "selection_pct": mean_and_error(tally["selection"], tally["selection"], 100),
        "true_mtd_pct": mean_and_error(tally["true_mtd"], tally["true_mtd"], 100),
        "patients_per_level": mean_and_error(tally["patients"], tally["patients_squared"]),
        "dlts_per_level": mean_and_error(tally["dlts"], tally["dlts_squared"]),
        "mean_dlts": mean_and_error(tally["dlts"].sum(), tally["all_dlts_squared"]),
    }
    for name, count in zip(
        ("overdose_selection_pct", "mostly_overtreated_pct"), tally["harms"], strict=True
    ):
        means[name] = mean_and_error(count, count, 100)
    if "days" in tally:
        means["mean_duration_days"] = mean_and_error(*tally["days"])
    if "backfilled" in tally:
        means["mean_backfill_patients"] = mean_and_error(*tally["backfilled"])
    stops = mean_and_error(tally["stops"], tally["stops"], 100)

    def metrics(headline: Floats, row: int) -> Metrics:
        return Metrics(
            **dict(zip(SCORES, headline.tolist(), strict=True)),
            **{name: values[row].tolist() for name, values in means.items()},
            stop_reason_pct=dict(zip(STOP_REASONS, stops[row].tolist(), strict=True)),
        )

    def errors(gradient: Floats) -> Floats:
        """By the delta method, since the over-treated share is a ratio of two means."""
        if not sampled:
            return np.zeros(3)
        scores = tally["scores"] / trials
        covariance = tally["score_products"] / trials - np.outer(scores, scores)
        variance = np.einsum("ij,jk,ik->i", gradient, covariance, gradient)
        spread: Floats = np.sqrt(np.maximum(variance.round(9), 0) * error_scale)
        return spread

    values, gradient = _headline_figures(tally["scores"][:3] / trials)
    difference = None
    if first is not None:
        first_values, first_gradient = _headline_figures(first["scores"][:3] / trials)
        days = mean_and_error(*tally["extra_days"]).tolist() if "days" in tally else [None, None]
        difference = Difference(
            **vars(_headline(values - first_values, days[0])),
            standard_errors=_headline(errors(np.hstack([gradient, -first_gradient])), days[1]),
        )
    return Characteristics(
        **vars(metrics(values, 0)),
        standard_errors=metrics(errors(np.hstack([gradient, np.zeros((3, 3))])), 1),
        difference_from_first=difference,
    )


def _headline_figures(means: Floats) -> tuple[Floats, Floats]:
    """The three headline figures, and their gradients in the three mean scores."""
    correct, over, treated = means
    share = 100 / treated
    gradient = np.array([[100, 0, 0], [0, share, -over * share / treated], [0, 0, 1]])
    return np.array([100 * correct, over * share, treated]), gradient


def _headline(values: Floats, days: float | None) -> Headline:
    return Headline(**dict(zip(SCORES, values.tolist(), strict=True)), mean_duration_days=days)
