"""What a rule may do, and the decision that the rules pass from one to the next."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, Self, TypeVar, get_args

import numpy as np
from pydantic_core import PydanticCustomError

from app.dosing.advice import NextStep, Notice, PlaceKind, Recommendation, StopReason
from app.dosing.arrays import Bools, Floats, Ints
from app.dosing.base_design import BaseDesign
from app.dosing.captions import named
from app.dosing.design_part import DesignPart
from app.dosing.fields import invalid
from app.dosing.methods import METHODS, Method
from app.dosing.state import Cohort, State
from app.dosing.wording import sentence_case
from app.faults import Phrase, phrase

# `Decision.stop` is 0 to go on, or 1 + a place in this list. Only a person closes a trial.
STOP_REASONS: tuple[StopReason, ...] = tuple(r for r in get_args(StopReason) if r != "closed")

# The sections of the protocol text, in its order. Within one, rules speak in the order of `RULES`.
Heading = Literal[
    "Design",
    "Definitions",
    "Sample size",
    "Timing of first doses",
    "Accelerated titration",
    "Dose transitions",
    "Overdose control",
    "Review by the committee",
    "Incomplete data",
    "Backfill",
    "Backfill that conflicts with the current level",
    "Stopping",
    "Maximum tolerated dose",
    "Expansion",
    "Dose for phase 2",
]


class RuleSettings(BaseDesign):
    """A design as a rule sees it: with its method."""

    @property
    def algorithm(self) -> Method[Any]:
        """What `method` names: the way that counts are turned into a signal."""
        return METHODS[self.method].variant(self)

    @property
    def rules(self) -> Method[Any]:
        """The name of `algorithm` in 1.0.0 and 1.1.0."""
        return self.algorithm

    @property
    def method_name(self) -> Phrase:
        """The method as a message names it: `sd` for the API, and its title on a page."""
        return Phrase(api=self.method, page=f"“{self.algorithm.heading}”")


def unused_by_method(design: RuleSettings, setting: str) -> PydanticCustomError:
    """Return the error for a setting that was given, and that the design's method does not use."""
    fault = phrase(
        "Method {method} does not use {setting}: remove it.",
        method=design.method_name,
        setting=named(design, setting),
    )
    return invalid(setting, fault)


RuleDesignT = TypeVar("RuleDesignT", bound=RuleSettings)


class Decision(NamedTuple):
    """What each state should do next."""

    ceiling: Ints  # the highest level that the rules allow, or 0; known before any has its turn
    signal: Ints  # what the evidence says: 1, 0 or -1
    log_glr: Floats  # NaN for a comparator, and with no patient at the current level
    level: Ints  # the next level, which means nothing after a stop or during a wait
    size: Ints  # the next cohort's
    stop: Ints
    wait: Bools  # never together with a stop
    needs_outcome: Bools  # a wait that more follow-up alone cannot end
    singly: Bools  # patients come one by one, so `size` is the most, and no cohort is short

    def waiting(self, where: Bools, *, for_outcome: bool = True) -> Self:
        """Wait, unless an earlier rule has stopped the trial."""
        where = where & (self.stop == 0)
        needs_outcome = self.needs_outcome | (where & for_outcome)
        return self._replace(wait=self.wait | where, needs_outcome=needs_outcome)

    def stopping(self, reason: StopReason, where: Bools | bool, awaited: Ints | int) -> Self:
        """Stop, once no outcome is awaited. An earlier rule's stop or wait stands."""
        if not np.count_nonzero(where):
            return self
        due = where & (self.stop == 0) & ~self.wait
        stop = np.where(due & (awaited == 0), np.int16(STOP_REASONS.index(reason) + 1), self.stop)
        return self._replace(stop=stop).waiting(due, for_outcome=reason != "patients_at_dose")


class Offer(NamedTuple):
    """A place that a rule has for patients, before the ceiling is applied."""

    kind: PlaceKind
    level: int
    patients: int | None  # None for no limit
    closed_because: str | None = None  # a sentence, if the rule itself has closed it
    # A place beyond what the design plans is not listed, but taking it is no deviation.
    listed: bool = True
    by_committee: bool = False  # it is a decision of the committee that has closed it


class Table(NamedTuple):
    """A table of a rule's own, for the protocol."""

    title: str
    note: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Term(NamedTuple):
    """An entry under "Definitions". Only a design that has the rule may use its word."""

    name: str
    meaning: str


# Text is one paragraph, or several with a blank line between them.
Passage = str | Term | Table
Statement = tuple[Heading, Passage]


class CeilingReason(str):
    """The sentence that says why the ceiling is where it is.

    Its type tells the explanation that a rule has given that reason, which is then not repeated.
    """

    __slots__ = ()


class Turn(NamedTuple):
    """One rule's turn in the advice for one trial. Its sentences tell what it did there."""

    cohorts: Sequence[Cohort]  # those of dose finding
    expansion: Sequence[Cohort]
    history: Sequence[State]  # the state before the first cohort, and after each of either kind
    state: State  # the last, as dose finding sees it
    before: Decision
    after: Decision
    advice: Recommendation  # where all the turns led

    @property
    def all_cohorts(self) -> list[Cohort]:
        return [*self.cohorts, *self.expansion]

    @property
    def ceiling_reason(self) -> CeilingReason:
        """The reason for the ceiling, for `explain` to yield. It is empty at the highest level."""
        return CeilingReason(self.advice.highest_allowed_reason or "")

    @property
    def moved(self) -> bool:
        """Whether the rule changed the level, and a level is advised."""
        return bool(self.advice.next_level and self.before.level[0] != self.after.level[0])

    @property
    def stopped(self) -> bool:
        return bool(self.after.stop[0] and not self.before.stop[0])

    @property
    def began_wait(self) -> bool:
        return bool(self.after.wait[0] and not self.before.wait[0] and self.advice.action == "wait")

    def stop_sentence(self, cause: str) -> list[str]:
        """Give the cause in a sentence, if the rule stopped the trial or is waiting to."""
        if self.began_wait:
            return [f"The trial would stop now, were no outcome pending: {cause}."]
        if not self.stopped:
            return []
        closed = self.advice.stop_reason == "closed"
        return [f"The rules had stopped it: {cause}." if closed else f"{sentence_case(cause)}."]


class Rule(DesignPart[RuleDesignT]):
    """A rule of a protocol. Each of these is optional, and is called only where it `applies`."""

    settings: type[BaseDesign] = RuleSettings

    def applies(self, design: RuleDesignT) -> bool:
        return True

    def ceiling(self, design: RuleDesignT, state: State) -> Ints | None:
        """The highest level at which it lets anybody be dosed, or 0, if it forbids any."""
        return None

    def why_no_higher(self, design: RuleDesignT, history: Sequence[State]) -> str:
        """The reason for its `ceiling` in one trial's last state, in a sentence."""
        raise NotImplementedError

    def decide(self, design: RuleDesignT, state: State, decision: Decision) -> Decision:
        """Its change to the decision that the rules before it have reached."""
        return decision

    def offers(self, design: RuleDesignT, state: State, following: NextStep) -> Iterable[Offer]:
        """Its places in one trial. It need not mind the ceiling."""
        return ()

    def describe(self, design: RuleDesignT, turn: Turn) -> None:
        """Fill in its own fields of the advice, which has its places."""

    def explain(self, design: RuleDesignT, turn: Turn) -> Iterable[str]:
        """Why, if it had a say. The explanation gives the reason of the last rule that had."""
        return ()

    def warnings(self, design: RuleDesignT, turn: Turn) -> Iterable[Notice]:
        return ()

    def protocol(self, design: RuleDesignT) -> Iterable[Statement]:
        """Its paragraphs of the protocol text, each under a heading."""
        return ()

    def tables(self, design: RuleDesignT) -> Iterable[Table]:
        """Those for looking up a decision, which follow the text."""
        return ()

    def table_note(self, design: RuleDesignT) -> str | None:
        """When a decision table, which knows one level's counts alone, does not hold."""
        return None
