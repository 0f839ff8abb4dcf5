"""What every method provides, and the parts that most of them share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from app.dosing.advice import ModelEstimate, Notice, Recommendation
from app.dosing.arrays import TOLERANCE, Bools, Floats, Ints, Numbers, at_level, highest, tabulated
from app.dosing.base_design import BaseDesign
from app.dosing.captions import Caption
from app.dosing.design_part import DesignPart, DesignT
from app.dosing.fields import MAX_LEVELS, Probability, invalid
from app.dosing.state import State
from app.dosing.wording import percent_beside, sentence_case

ESCALATE, STAY, DEESCALATE = 1, 0, -1


class MethodEvidence(NamedTuple):
    """What a method makes of the counts of each state."""

    signal: Ints
    log_glr: Floats | None = None
    # For a method that proposes the next level. Otherwise that is the current one plus the signal.
    level: Ints | None = None


Evidence = MethodEvidence  # the name by which a method written for 1.2.0 imports it


class Finding(NamedTuple):
    """The evidence at the current level of one trial, for putting into words."""

    patients: float  # an effective count, under partial follow-up
    dlts: int
    signal: int
    log_glr: float
    state: State
    next_level: int | None  # what is advised in the end; None on a wait or a stop

    def rate(self, *boundaries: float) -> str:
        """Begins a sentence with the observed rate, never rounded onto a boundary."""
        kind = "DLT rate" if self.patients == int(self.patients) else "effective DLT rate"
        shown = percent_beside(self.dlts / self.patients, *boundaries)
        return f"The {kind} at the current level, {shown},"


def signal_from(escalate: Bools, deescalate: Bools) -> Ints:
    """Escalate or de-escalate; stay if neither holds, or both do."""
    return escalate.astype(np.int16) - deescalate


class Method(DesignPart[DesignT], ABC):
    """A way to turn DLT counts into a signal: escalate, stay or de-escalate."""

    title: str
    # An abbreviation in the title, and what it stands for.
    abbreviation: tuple[str, str] | None = None
    citations: tuple[str, ...] = ()
    # The first is the default. Empty for a method with its own elimination and MTD rules.
    mtd_rules: tuple[str, ...] = ("isotonic", "boin")
    # The rule that its authors use, if a protocol that names the method would be taken to mean it.
    published_mtd_rule: str | None = None
    # Whether `weigh` is sound on effective counts, which are not whole.
    takes_part_follow_up = True
    # Whether its likelihood takes each pending patient's own share, in place of effective counts.
    weighs_each_pending = False
    # Whether patients are dosed as they come, in place of cohorts. A simulation then needs time.
    enrols_singly = False
    # Whether it has a posterior for every level, with or without patients there.
    has_posterior = False

    @property
    def heading(self) -> str:
        """The title at the start of a line. Names such as mTPI and i3+3 keep their case."""
        is_a_word = self.title[:2].isalpha() and self.title[:2].islower()
        return sentence_case(self.title) if is_a_word else self.title

    @abstractmethod
    def weigh(self, design: DesignT, state: State) -> MethodEvidence:
        """The evidence at each state's current level, which has patients unless `has_posterior`."""

    @abstractmethod
    def explain(self, design: DesignT, finding: Finding) -> str:
        """The evidence against its threshold, in a sentence. The counts come after it."""

    @abstractmethod
    def protocol(self, design: DesignT) -> str:
        """The rule, as a protocol states it. A blank line begins a new paragraph."""

    @property
    def full_title(self) -> str:
        if not self.abbreviation:
            return self.title
        short, words = self.abbreviation
        return self.title.replace(short, f"{words} ({short})")

    def variant(self, design: DesignT) -> "Method[DesignT]":
        """The form of the method that the design's settings ask for."""
        return self

    def assess(self, design: DesignT, state: State) -> tuple[Ints, Floats, Ints]:
        """The signal, the log GLR and the level that they point to. With no evidence, stay."""
        signal = np.zeros(len(state), dtype=np.int16)
        log_glr = np.full(len(state), np.nan)
        level = state.current.copy()
        # A posterior speaks as soon as the trial has begun. Other methods need patients here.
        has_evidence = state.current > 0 if self.has_posterior else state.here(state.patients) > 0
        informed = np.flatnonzero(has_evidence)
        if not informed.size:
            return signal, log_glr, level

        are_all_informed = informed.size == len(state)
        evidence = self.weigh(design, state if are_all_informed else state.take(informed))
        where = slice(None) if are_all_informed else informed
        signal[where] = evidence.signal
        level += signal
        if evidence.level is not None:
            level[where] = evidence.level
        if evidence.log_glr is not None:
            log_glr[where] = evidence.log_glr
        return signal, log_glr, level

    def references(self, design: DesignT) -> tuple[str, ...]:
        return self.citations

    def warnings(self, design: DesignT, advice: Recommendation) -> Iterable[Notice]:
        """Warn if the advice is not what the method alone would have given."""
        return ()

    def boundaries(self, design: DesignT) -> tuple[float, ...]:
        """Observed rates at which the signal changes, for a method that has fixed ones."""
        return ()

    def cohort_size(self, design: DesignT, patients: Ints) -> Ints | int:
        """The size of a cohort at a level that has these patients already."""
        return design.cohort_size

    def eliminates(self, design: DesignT, patients: Numbers, dlts: Numbers) -> Bools:
        """Whether these counts close their level, for a method with no `mtd_rules`."""
        return np.zeros(np.shape(dlts), dtype=bool)

    def elimination_text(self, design: DesignT) -> str:
        """Complete "A level is eliminated once", for a method with no `mtd_rules`."""
        raise NotImplementedError

    def complete(self, design: DesignT, state: State) -> Bools | bool:
        """Whether the method itself has come to an end."""
        return False

    def completion_text(self, design: DesignT) -> str | None:
        """Completes "The trial ends when", for a method that can be `complete`."""
        return None

    def highest_allowed(self, design: DesignT, state: State) -> Ints | None:
        """The highest level that its model allows, or 0, for a method that forbids any."""
        return None

    def ruled_out(self, design: DesignT, state: State, level: int) -> str:
        """Why one trial may not have this level, which is above `highest_allowed`."""
        raise NotImplementedError

    def is_held_by_its_limit(self, design: DesignT, finding: Finding) -> bool:
        """Whether the dose does not rise because the advised level is its `highest_allowed`."""
        if not finding.next_level or finding.next_level > finding.state.current[0]:
            return False
        allowed = self.highest_allowed(design, finding.state)
        return allowed is not None and bool(finding.next_level == allowed[0] < design.levels)

    def no_safe_dose_text(self, design: DesignT) -> str | None:
        """Completes "The trial stops without an MTD if", for a method that can find that."""
        return None

    def fit(self, design: DesignT, state: State) -> Floats | None:
        """The fitted rate at every level, for a method with a dose-toxicity model."""
        return None

    def estimates(self, design: DesignT, state: State) -> list[ModelEstimate] | None:
        """One trial's posterior at every level, if it `has_posterior`."""
        return None

    def prob_lowest_above(self, design: DesignT, state: State, rate: float) -> Floats | None:
        """The model's P(rate at level 1 > `rate`), for a method that may stop on that."""
        return None

    def choose_mtd(self, design: DesignT, state: State, rates: Floats, candidates: Bools) -> Ints:
        """Return the method's own choice of the MTD among the candidate levels, or 0.

        It is used under the two `model` rules, and for a method with no `mtd_rules`.
        """
        return highest(candidates & (rates <= design.target + TOLERANCE))

    def mtd_text(self, design: DesignT, levels: str) -> str:
        """That choice in words. `levels` is the candidates, such as "tried, open level"."""
        return f"the highest {levels} whose fitted rate is not above the target"


class IntervalMethod(Method[DesignT]):
    """A method that looks at the current level alone, and so has a decision table."""

    @abstractmethod
    def signal(self, design: DesignT, patients: Numbers, dlts: Numbers) -> Ints:
        """The signal for these counts. It never rises with `dlts`. Neither need be whole."""

    def weigh(self, design: DesignT, state: State) -> MethodEvidence:
        counts = at_level(state.patients, state.current), at_level(state.dlts, state.current)
        return MethodEvidence(tabulated(partial(self.signal, design), *counts))


_HALF_INTERVAL = 0.05


class EquivalenceSettings(BaseDesign):
    equivalence_interval: Annotated[
        list[Probability],
        Field(min_length=2, max_length=2),
        Caption("Equivalence interval", "Two rates", default=f"the target ± {_HALF_INTERVAL}"),
    ] = Field(description="mtpi, keyboard, teqr and i3+3: by default the target ± 0.05.")


class EquivalenceMethod(IntervalMethod[EquivalenceSettings]):
    """An interval method built on a range of rates that count as equal to the target."""

    settings = EquivalenceSettings

    def defaults(self, design: EquivalenceSettings) -> dict[str, Any]:
        edges = design.target - _HALF_INTERVAL, design.target + _HALF_INTERVAL
        return {"equivalence_interval": [round(edge, 12) for edge in edges]}

    def check(self, design: EquivalenceSettings) -> None:
        low, high = design.equivalence_interval
        holds_the_target = low <= design.target <= high
        is_wide_enough = high - low >= 0.01 - TOLERANCE
        if not (low > 0 and high < 1 and holds_the_target and is_wide_enough):
            raise invalid(
                "equivalence_interval",
                f"[{low:g}, {high:g}] will not do: give an interval that holds the target, "
                "lies between 0 and 1 and is at least 0.01 wide.",
            )

    def interval_text(self, design: EquivalenceSettings) -> str:
        low, high = map(design.boundary, design.equivalence_interval)
        return f"the equivalence interval of {low} to {high}"


class SkeletonSettings(BaseDesign):
    skeleton: Annotated[
        list[Probability],
        Field(max_length=MAX_LEVELS),
        Caption("Skeleton", "A rising rate for each level", default="made from the target"),
    ] = Field(description="pow and crm: a rising prior guess of each level's rate.")


def check_skeleton(design: SkeletonSettings, least: float = 1e-6) -> None:
    skeleton = design.skeleton
    if len(skeleton) != design.levels:
        raise invalid("skeleton", f"Give one rate for each of the {design.levels} levels.")
    if skeleton[-1] >= 1:
        raise invalid(
            "skeleton",
            f"The default skeleton reaches {skeleton[-1]:.3g} at this target. "
            "Give a skeleton of your own: a rising rate below 1 for each level.",
        )
    if skeleton[0] < least or skeleton[-1] > 1 - 1e-6:
        raise invalid("skeleton", f"Keep the skeleton between {least:g} and 0.999999.")
    if any(higher <= lower for lower, higher in pairwise(skeleton)):
        raise invalid("skeleton", "The skeleton must rise from each level to the next.")
