"""From sums over trials to operating characteristics and their standard errors."""

from collections.abc import Iterable

import numpy as np
from pydantic import BaseModel, Field

from app.dosing.arrays import Floats
from app.dosing.simulation.walk import Endings
from app.dosing.step import STOP_REASONS

# Named sums over trials. Sampled ones are whole numbers, so blocks add up the same in any order.
Tally = dict[str, Floats]


class Headline(BaseModel):
    correct_mtd_pct: float = Field(description="Trials that name the true MTD, or rightly none.")
    overtreated_pct: float = Field(description="Patients above the true MTD, over all patients.")
    mean_patients: float


class Metrics(Headline):
    selection_pct: list[float] = Field(description='By level; index 0 is "no MTD".')
    true_mtd_pct: list[float] = Field(description='By level; index 0 is "no MTD".')
    patients_per_level: list[float]
    dlts_per_level: list[float]
    stop_reason_pct: dict[str, float]


class Difference(Headline):
    """This design less the first, on the same curves and patients."""

    standard_errors: Headline


class Characteristics(Metrics):
    standard_errors: Metrics = Field(description="All zero when the figures are exact.")
    difference_from_first: Difference | None = Field(description="Null for the first design.")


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
    return tally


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

    lists = {
        "selection_pct": mean_and_error(tally["selection"], tally["selection"], 100),
        "true_mtd_pct": mean_and_error(tally["true_mtd"], tally["true_mtd"], 100),
        "patients_per_level": mean_and_error(tally["patients"], tally["patients_squared"]),
        "dlts_per_level": mean_and_error(tally["dlts"], tally["dlts_squared"]),
    }
    stops = mean_and_error(tally["stops"], tally["stops"], 100)

    def metrics(headline: Floats, row: int) -> Metrics:
        return Metrics(
            **vars(_headline(headline)),
            **{name: values[row].tolist() for name, values in lists.items()},
            stop_reason_pct=dict(zip(STOP_REASONS, stops[row].tolist(), strict=True)),
        )

    def errors(gradient: Floats) -> Floats:
        """By the delta method, since the over-treated share is a ratio of two means."""
        if not sampled:
            return np.zeros(3)
        means = tally["scores"] / trials
        covariance = tally["score_products"] / trials - np.outer(means, means)
        variance = np.einsum("ij,jk,ik->i", gradient, covariance, gradient)
        spread: Floats = np.sqrt(np.maximum(variance.round(9), 0) * error_scale)
        return spread

    values, gradient = _headline_figures(tally["scores"][:3] / trials)
    difference = None
    if first is not None:
        first_values, first_gradient = _headline_figures(first["scores"][:3] / trials)
        difference = Difference(
            **vars(_headline(values - first_values)),
            standard_errors=_headline(errors(np.hstack([gradient, -first_gradient]))),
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


def _headline(values: Floats) -> Headline:
    return Headline(**dict(zip(Headline.model_fields, values.tolist(), strict=True)))
