"""The rule that selects a dose for phase 2. It has no say in the step, and moves no patient.

`recommendation/selection.py` applies it to a trial, and `tools/selection_plan.py` to every outcome.
"""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.dosing.arrays import TOLERANCE, Bools, Floats, Numbers
from app.dosing.captions import Caption, named
from app.dosing.fields import Input, Probability, Real, TrialSize, invalid, omitted_if_unset
from app.dosing.likelihoods import binomial
from app.dosing.rules.base import Rule, Statement
from app.dosing.rules.expansion import ExpansionSettings
from app.dosing.wording import count, number, percent
from app.faults import Phrase, phrase

INACTIVE_CUTOFF = 0.9
UTILITIES = (100.0, 40.0, 60.0, 0.0)
MARGIN = 0.05
Utilities = Annotated[list[Annotated[Real, Field(ge=0, le=100)]], Field(min_length=4, max_length=4)]


class SelectionRule(Input):
    """How the dose for phase 2 is chosen, on DLTs and responses together."""

    min_response_rate: Annotated[
        Probability, Caption("Lowest useful response rate", "Needed for the rest of this part")
    ] = Field(
        description="A level is inactive if P(response rate < this) > 0.9, under a uniform prior."
    )
    rule: Annotated[
        Literal["utility", "margin"],
        Caption("Select by", choices={"utility": "Utility", "margin": "Margin of response"}),
    ] = "utility"
    utilities: Annotated[
        Utilities | None,
        Caption("Utilities", "Of response alone, neither, both, and DLT alone", default=UTILITIES),
    ] = omitted_if_unset(
        "utility: of a response alone, neither, both, and a DLT alone. By default 100, 40, 60, 0."
    )
    margin: Annotated[
        Annotated[Real, Field(ge=0, lt=1)] | None,
        Caption("Margin", "The lowest dose within this of the best response rate", default=MARGIN),
    ] = omitted_if_unset(
        "margin: the lowest dose whose response rate is within this of the best. By default 0.05."
    )
    min_patients: Annotated[TrialSize, Caption("Patients that a dose needs")] = Field(
        default=6, description="Counted patients that a dose needs."
    )
    patients: Annotated[
        Literal["all", "expansion"],
        Caption("Who counts", choices={"all": "Everybody", "expansion": "The expansion alone"}),
    ] = Field(default="all", description="Who counts: everybody, or only those of the expansion.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        used, unused = ("margin", "utilities") if self.by_margin else ("utilities", "margin")
        if getattr(self, unused) is not None:
            fault = phrase(
                "The {rule} rule takes {used}, not {unused}: {remedy}.",
                rule=self.rule,
                used=named(self, used),
                unused=named(self, unused),
                remedy=Phrase(api="leave it out, or give it as null", page="leave it out"),
            )
            raise invalid(unused, fault)
        if self.by_margin:
            self.margin = MARGIN if self.margin is None else self.margin
            return self
        best, neither, both, worst = self.utilities = self.utilities or [*UTILITIES]
        if not (best >= max(neither, both) and min(neither, both) >= worst and best > worst):
            raise invalid(
                "utilities",
                "Give the utilities of a response alone, neither, both, and a DLT alone, in that "
                "order: the first is the greatest, and the last the least.",
            )
        return self

    @property
    def by_margin(self) -> bool:
        return self.rule == "margin"

    def utility(self, paired: Numbers) -> Floats:
        """The posterior mean, under a Dirichlet prior of 0.25 for each outcome.

        `paired` has a row for each of the four outcomes, and a column for each dose.
        """
        utilities = self.utilities or UTILITIES
        total = sum(u * (y + 0.25) for u, y in zip(utilities, paired, strict=True))
        return np.asarray(total / (paired.sum(axis=0) + 1))

    def scores(self, paired: Numbers) -> Floats:
        """What the candidates are compared on."""
        if self.by_margin:
            response_alone, _, both, _ = paired
            return np.asarray((response_alone + both) / paired.sum(axis=0))
        return self.utility(paired)

    @property
    def slack(self) -> float:
        """The choice is the lowest candidate whose score is within this of the best."""
        return (self.margin or 0) + TOLERANCE

    def prob_inactive(self, patients: Numbers, responses: Numbers) -> Floats:
        return 1 - binomial.prob_above(patients, responses, self.min_response_rate)

    def is_inactive(self, patients: Numbers, responses: Numbers) -> Bools:
        return self.prob_inactive(patients, responses) > INACTIVE_CUTOFF + TOLERANCE

    @property
    def margin_text(self) -> str:
        points = number(100 * (self.margin or 0))
        return "1 percentage point" if points == "1" else f"{points} percentage points"


class SelectionSettings(ExpansionSettings):
    selection: Annotated[SelectionRule | None, Caption("Selecting a dose for phase 2")] = (
        omitted_if_unset("How the dose for phase 2 is chosen.")
    )

    @property
    def plans_expansion(self) -> bool:
        compared = self.selection is not None and self.selection.patients == "expansion"
        return compared or super().plans_expansion


class Phase2Selection(Rule[SelectionSettings]):
    """Check and state the rule that selects a dose for phase 2. It comes last, and moves nobody.

    A patient with a DLT is always counted, as having no response until one is recorded.

    >>> from app.dosing.recommendation.examples import advise
    >>> rule = {"min_response_rate": 0.2, "min_patients": 3}
    >>> selection = advise("1RRR 2RTT", selection=rule).selection
    >>> selection.level, [(row.patients, row.dlts, row.responses) for row in selection.levels]
    (1, [(3, 0, 3), (3, 2, 1)])
    """

    settings = SelectionSettings

    def applies(self, design: SelectionSettings) -> bool:
        return design.selection is not None

    def check(self, design: SelectionSettings) -> None:
        rule, size = design.selection, design.expansion_patients
        if not rule or not size:
            return
        most = size + (0 if rule.patients == "expansion" else design.most_patients)
        if rule.min_patients > most:
            fault = phrase(
                "No level can have {needed} counted patients, so none could be chosen. Use {most} "
                "or less, or raise {setting}.",
                needed=rule.min_patients,
                most=most,
                setting=named(design, "expansion_patients"),
            )
            raise invalid("selection/min_patients", fault)

    def protocol(self, design: SelectionSettings) -> Iterator[Statement]:
        assert design.selection
        for sentence in _protocol(design.selection):
            yield "Dose for phase 2", sentence

    def references(self, design: SelectionSettings) -> Iterator[str]:
        if design.selection and not design.selection.by_margin:
            yield (
                "Zhou Y, Lee JJ, Yuan Y. A utility-based Bayesian optimal interval (U-BOIN) phase "
                "I/II design to identify the optimal biological dose for targeted and immune "
                "therapies. Statistics in Medicine 2019;38:S5299-S5316."
            )


def _protocol(rule: SelectionRule) -> Iterator[str]:
    whose = "the expansion's patients alone" if rule.patients == "expansion" else "all patients"
    yield (
        f"Doses are compared on DLT and response together, in {whose}. A patient is counted once "
        "they are evaluable for DLT and their response is known; a response that is not evaluable "
        "counts as none. A patient who has had a DLT is always counted, as having no response "
        "until one is recorded."
    )
    yield (
        "A level is inactive if the probability that its response rate is below "
        f"{percent(rule.min_response_rate, 3)}, under a uniform Beta(1, 1) prior, is above "
        f"{percent(INACTIVE_CUTOFF)}. A candidate is a level with at least "
        f"{count(rule.min_patients, 'counted patient')} that is not inactive, is not above the "
        "MTD, and has not been closed for toxicity."
    )
    if rule.utilities:
        alone, neither, both, toxic = map(number, rule.utilities)
        yield (
            f"A patient's utility is {alone} for a response without a DLT, {neither} for neither, "
            f"{both} for both, and {toxic} for a DLT without a response. The rule selects the "
            "candidate with the greatest posterior mean utility, under a Dirichlet prior of 0.25 "
            "for each of these outcomes. A tie goes to the lower level."
        )
    else:
        yield (
            "The rule selects the lowest candidate whose observed response rate is within "
            f"{rule.margin_text} of the highest among the candidates."
        )
    yield (
        "With no candidate, it selects none. The selection changes neither dose finding nor the "
        "MTD. It takes no account of pharmacokinetics or long-term tolerability: the "
        "dose-escalation committee weighs those, and declares the dose. The rules do not randomise "
        "patients between doses."
    )
