"""Overdose control: a level that is too toxic is closed for good, with all above it."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from app.dosing.arrays import TOLERANCE, Bools, Ints, Numbers
from app.dosing.captions import Caption, named, named_choice
from app.dosing.design_part import Added
from app.dosing.fields import (
    MAX_TRIAL_PATIENTS,
    Cutoff,
    Input,
    Threshold,
    TrialSize,
    invalid,
    omitted_if_unset,
)
from app.dosing.likelihoods import binomial
from app.dosing.rules.base import Decision, Rule, Statement, Turn, unused_by_method
from app.dosing.rules.decision_table import TableSettings, replace_elimination, table_eliminates
from app.dosing.state import State
from app.dosing.wording import chance, count, had_dlts, number, percent, ratio, sentence_case
from app.faults import phrase

_CUTOFF, _K = 0.95, 3.87  # the defaults of the two rules


class Elimination(Input):
    """When a level, and every level above it, is closed for good."""

    rule: Annotated[
        Literal["posterior", "glr"],
        Caption(
            "Eliminate a level by",
            choices={"posterior": "Posterior probability", "glr": "Single-dose GLR"},
        ),
    ] = "posterior"
    cutoff: Annotated[
        Cutoff | None,
        Caption(
            "Cutoff for elimination",
            "For the probability of a rate above the target",
            default=_CUTOFF,
        ),
    ] = omitted_if_unset("posterior: close if P(rate > target) exceeds this.")
    k: Annotated[
        Threshold | None, Caption("Evidence to eliminate, k", "A GLR of 1/k or less", default=_K)
    ] = omitted_if_unset("glr: close if the single-dose GLR is 1/k or less.")
    min_patients: Annotated[TrialSize, Caption("Patients needed to eliminate")] = Field(
        default=3, description="No level is closed on fewer patients."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        used, unused = ("cutoff", "k") if self.rule == "posterior" else ("k", "cutoff")
        if getattr(self, unused) is not None:
            fault = phrase(
                "The {rule} rule takes {used}, not {unused}.",
                rule=named_choice(self, "rule", self.rule),
                used=named(self, used),
                unused=named(self, unused),
            )
            raise invalid(unused, fault)
        if self.rule == "posterior":
            self.cutoff = self.cutoff or _CUTOFF
        else:
            self.k = self.k or _K
        if self.k == 1:
            raise invalid("k", "k must be above 1, or a rate equal to the target closes a level.")
        return self

    def holds(self, target: float, patients: Numbers, dlts: Numbers) -> Bools:
        if self.cutoff:
            toxic = binomial.prob_above(patients, dlts, target) > self.cutoff + TOLERANCE
        else:
            toxic = binomial.log_glr(patients, dlts, target) <= TOLERANCE - math.log(self.k or 1)
        return toxic & (patients >= self.min_patients)

    def cause(self, target: float, patients: Ints, dlts: Ints) -> str:
        """Why it holds for one level's counts. It follows those in a sentence."""
        if self.cutoff:
            shown = chance(float(binomial.prob_above(patients, dlts, target)[0]), self.cutoff)
            return (
                f", so the probability that its rate exceeds the target is {shown}, "
                f"above the limit of {percent(self.cutoff, 3)}"
            )
        glr = ratio(float(binomial.log_glr(patients, dlts, target)[0]), threshold=self.k)
        return f", a single-dose GLR of {glr} against a limit of 1/{number(self.k or 1)}"

    def text(self) -> str:
        """Completes "A level is eliminated once"."""
        test = (
            f"its single-dose generalized likelihood ratio (GLR) is 1/{number(self.k or 1)} or less"
        )
        if self.cutoff:
            test = (
                "the probability that its DLT rate exceeds the target, under a uniform Beta(1, 1) "
                f"prior, is above {percent(self.cutoff, 3)}"
            )
        return f"it has at least {count(self.min_patients, 'patient')} and {test}"


class EliminationSettings(TableSettings):
    elimination: Annotated[Elimination | None, Caption("Elimination")] = omitted_if_unset(
        "Every method but 3+3."
    )

    @property
    def lowest_level_rule(self) -> Elimination | None:
        """A stricter rule for level 1, if the design has one."""
        return None

    def can_have(self, patients: int) -> bool:
        """Whether a level can come to so many. Asking for the most allowed turns a rule off."""
        return patients <= self.most_patients and patients < MAX_TRIAL_PATIENTS


def eliminates(design: EliminationSettings, patients: Numbers, dlts: Numbers) -> Bools:
    """Whether these counts close a level, wherever it lies."""
    if design.elimination is None:
        return design.algorithm.eliminates(design, patients, dlts)
    closed = design.elimination.holds(design.target, patients, dlts)
    return replace_elimination(design, patients, dlts, closed)


def totals_at(level: Ints | int, *, treated: Ints, dlts: Ints, not_evaluable: Ints) -> Added:
    """Return a level's totals in the form that `too_toxic` tests, with no new cohort among them."""
    return Added(
        level=level,
        patients=0,
        dlts=0,
        pending=0,
        backfill=False,
        ends_titration=False,
        treated_here=treated,
        dlts_here=dlts,
        not_evaluable_here=not_evaluable,
    )


def too_toxic(design: EliminationSettings, cohort: Added) -> Bools:
    """Where the totals at a cohort's level close it. Pending patients count as free of DLT."""
    toxic = cohort.closes(partial(eliminates, design))
    if stricter := design.lowest_level_rule:
        return toxic | (cohort.closes(partial(stricter.holds, design.target)) & (cohort.level == 1))
    return toxic


class Grounds(NamedTuple):
    """The counts on which one trial's lowest eliminated level was closed."""

    dlts: int
    patients: int  # with those who were counted as free of DLT
    counted_as_free: int  # pending or unevaluable
    test: str  # the test that the counts met, in words that follow them in a sentence


def grounds(design: EliminationSettings, history: Sequence[State]) -> Grounds | None:
    """Return why the lowest eliminated level was closed. Later data may have changed its counts."""
    level = int(history[-1].highest_open[0]) + 1
    then = next(state for state in history if state.highest_open[0] < level)
    counts = then.counts_at(level)
    stricter = design.lowest_level_rule if level == 1 else None
    for as_free in range(counts.pending, counts.pending + counts.not_evaluable + 1):
        tested = np.array([counts.patients + as_free]), np.array([counts.dlts])
        if table_eliminates(design, *tested)[0]:
            test = ", which is too many by the protocol's own table"
        elif eliminates(design, *tested)[0]:
            test = design.elimination.cause(design.target, *tested) if design.elimination else ""
        elif stricter and stricter.holds(design.target, *tested)[0]:
            test = stricter.cause(design.target, *tested)
        else:
            continue
        return Grounds(counts.dlts, counts.patients + as_free, as_free, test)
    return None


class OverdoseControl(Rule[EliminationSettings]):
    """Close a level that is too toxic for good, with all above it.

    It is tested after each cohort, and sets the ceiling before any rule chooses a level. If it
    closes the lowest level, the trial stops at once, whatever is pending.

    >>> from app.dosing.recommendation.examples import advise
    >>> advice = advise("1NNN 2TTT 1NNN")
    >>> advice.eliminated_from_level, advice.signal, advice.action
    (2, 'escalate', 'stay')
    """

    settings = EliminationSettings

    def defaults(self, design: EliminationSettings) -> dict[str, Any]:
        return {"elimination": Elimination()} if design.algorithm.mtd_rules else {}

    def check(self, design: EliminationSettings) -> None:
        if design.elimination and not design.algorithm.mtd_rules:
            raise unused_by_method(design, "elimination")

    def record(
        self, design: EliminationSettings, before: State, after: State, cohort: Added
    ) -> None:
        if np.count_nonzero(toxic := too_toxic(design, cohort)):
            below = np.minimum(after.highest_open, cohort.level - 1)
            after.highest_open = np.where(toxic, below, after.highest_open)

    def ceiling(self, design: EliminationSettings, state: State) -> Ints:
        return state.highest_open

    def why_no_higher(self, design: EliminationSettings, history: Sequence[State]) -> str:
        level = int(history[-1].highest_open[0]) + 1
        text = f"{sentence_case(design.label(level))} is eliminated"
        if level < design.levels:
            text += ", with all above it"
        if why := grounds(design, history):
            text += f": {had_dlts(why.dlts, why.patients)} there"
            if why.counted_as_free:
                text += f", even counting {why.counted_as_free} without an outcome as free of DLT"
            text += why.test
        return f"{text}."

    def decide(self, design: EliminationSettings, state: State, decision: Decision) -> Decision:
        return decision.stopping("lowest_dose_eliminated", state.highest_open == 0, 0)

    def explain(self, design: EliminationSettings, turn: Turn) -> Iterator[str]:
        if turn.stopped:
            yield from turn.stop_sentence("even the lowest dose is too toxic")
            yield turn.ceiling_reason

    def protocol(self, design: EliminationSettings) -> Iterator[Statement]:
        rule = design.elimination
        if rule is None or design.can_have(rule.min_patients):
            test = f"once {rule.text() if rule else design.algorithm.elimination_text(design)}"
            if design.decision_table:
                test = f"as the protocol's own decision table says or, where it has no row, {test}"
        elif any(row.eliminate_min is not None for row in design.decision_table or ()):
            test = "where the protocol's own decision table says so"
        else:
            yield "Overdose control", "No level is eliminated on its own counts."
            return
        yield (
            "Overdose control",
            f"A level is checked after each of its cohorts, and is eliminated {test}. All higher "
            "levels are eliminated with it, and later data do not reopen them.",
        )
        if rule and rule.k and design.can_have(rule.min_patients):
            yield (
                "Overdose control",
                "That ratio is the largest likelihood of the level's own data with a DLT rate at "
                "or below the target, divided by the largest with a rate at or above it.",
            )
        yield (
            "Overdose control",
            "In this check, a pending patient counts as free of DLT. Patients who are not "
            "evaluable are left out, unless counting some of them as free of DLT would eliminate "
            "the level.",
        )
        yield "Stopping", "The trial stops at once, with no MTD, if the lowest level is eliminated."
