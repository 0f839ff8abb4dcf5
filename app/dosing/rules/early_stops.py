"""The optional stops of `stopping`: for a toxic lowest dose, and for a settled dose."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from app.dosing.captions import Caption
from app.dosing.fields import Cutoff, Input, Probability, TrialSize, invalid, omitted_if_unset
from app.dosing.rules.base import Decision, Rule, Statement, Turn
from app.dosing.rules.elimination import Elimination, EliminationSettings
from app.dosing.rules.follow_up import FollowUpSettings
from app.dosing.state import State
from app.dosing.wording import count


class ModelCutoff(Input):
    """Stop when the model's probability that level 1 is above `rate` passes `cutoff`."""

    rate: Annotated[
        Probability, Caption("Model's stop: rate", "Stop if the lowest dose is probably above this")
    ]
    cutoff: Annotated[
        Probability, Caption("Model's stop: probability", "How probable that must be, such as 0.9")
    ]


class Stopping(Input):
    """Optional early stops."""

    patients_at_dose: Annotated[
        TrialSize | None,
        Caption("Stop at this many on one dose", "If it would be given again. Often 9 or 12"),
    ] = Field(
        default=None,
        description="Stop when the current level has this many and would be given again.",
    )
    lowest_dose_cutoff: Annotated[
        Cutoff | None, Caption("Cutoff for the lowest dose", "A stricter one, such as 0.9")
    ] = Field(default=None, description="A stricter posterior cutoff for level 1 alone.")
    lowest_dose_model: Annotated[ModelCutoff | None, Caption("Model's stop")] = omitted_if_unset(
        "crm: stop on the model's level 1."
    )


class StoppingSettings(EliminationSettings, FollowUpSettings):
    stopping: Annotated[Stopping, Caption("Early stops")] = Field(default_factory=Stopping)

    @property
    def lowest_level_rule(self) -> Elimination | None:
        """The usual posterior rule, with the lowest level's cutoff."""
        if self.stopping.lowest_dose_cutoff is None:
            return None
        least = self.elimination.min_patients if self.elimination else 3
        return Elimination(cutoff=self.stopping.lowest_dose_cutoff, min_patients=least)


class LowestDoseCutoff(Rule[StoppingSettings]):
    """Eliminate the lowest level, and so stop the trial, on less evidence than the others need.

    Overdose control applies it, as the design's `lowest_level_rule`, so it has that precedence.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NTT").action
    'stay'
    >>> advise("1NTT", stopping={"lowest_dose_cutoff": 0.9}).stop_reason
    'lowest_dose_eliminated'
    """

    settings = StoppingSettings

    def applies(self, design: StoppingSettings) -> bool:
        return design.stopping.lowest_dose_cutoff is not None

    def check(self, design: StoppingSettings) -> None:
        general = design.elimination.cutoff if design.elimination else None
        if general and (design.stopping.lowest_dose_cutoff or 0) > general:
            raise invalid(
                "stopping/lowest_dose_cutoff",
                f"Above the elimination cutoff it would never act: use {general:g} or less.",
            )

    def protocol(self, design: StoppingSettings) -> Iterator[Statement]:
        if (rule := design.lowest_level_rule) and design.can_have(rule.min_patients):
            test = rule.text()
            yield "Stopping", f"The lowest level has a stricter rule: it is eliminated once {test}."


class PatientsAtDose(Rule[StoppingSettings]):
    """Stop once the current level has enough patients, and would be given again.

    It is the last of the stops, so any other that holds is the one given.

    >>> from app.dosing.recommendation.examples import advise
    >>> advise("1NNN 2NTN 2NTN", stopping={"patients_at_dose": 6}).stop_reason
    'patients_at_dose'
    """

    def applies(self, design: StoppingSettings) -> bool:
        return design.stopping.patients_at_dose is not None

    def _limit(self, design: StoppingSettings) -> int:
        return design.stopping.patients_at_dose or 0

    def decide(self, design: StoppingSettings, state: State, decision: Decision) -> Decision:
        treated = state.here(state.patients)
        if design.follows_in_part:
            treated = treated + state.here(state.pending)
        settled = (treated >= self._limit(design)) & (decision.level == state.current)
        return decision.stopping("patients_at_dose", settled, state.awaited)

    def explain(self, design: StoppingSettings, turn: Turn) -> list[str]:
        enough = count(self._limit(design), "patient")
        return turn.stop_sentence(
            f"the current level would be given again, and has reached the limit of {enough}"
        )

    def protocol(self, design: StoppingSettings) -> Iterator[Statement]:
        if design.can_have(self._limit(design)):
            kind = "evaluable or pending" if design.follows_in_part else "evaluable"
            enough = count(self._limit(design), f"{kind} patient")
            yield (
                "Stopping",
                f"Dose finding stops if the current level has at least {enough}, and would be "
                "given again.",
            )

    def table_note(self, design: StoppingSettings) -> str | None:
        if not design.can_have(self._limit(design)):
            return None
        enough = count(self._limit(design), "patient")
        return f"With {enough} or more at the level, the trial stops where the dose would be kept."
