"""What a committee needs at its meeting: the proposal, what is new, and what it could decide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from app.dosing import Design, step
from app.dosing.advice import NextStep
from app.dosing.recommendation import next_step, step_text
from app.dosing.wording import count, sentence_case
from app.reports.audit_text import AuditEntry, decision_text
from app.reports.words import dose_as_recorded
from app.trials.decision_schemas import CommitteeDecision
from app.trials.standing import Standing
from app.trials.trial import Trial


class Option(NamedTuple):
    """A decision that the committee could take, and what it would lead to."""

    decision: str
    effects: list[str]


class DecisionRow(NamedTuple):
    decision: CommitteeDecision
    proposal: str
    text: str


@dataclass(frozen=True)
class Meeting:
    trial: Trial
    entries: Sequence[AuditEntry]  # all of the trial's, from its first version

    @property
    def standing(self) -> Standing:
        return self.trial.standing or Standing()

    @property
    def proposal(self) -> str:
        return proposal_text(self.trial.design, self.trial.recommendation.proposed)

    @property
    def last_decision(self) -> CommitteeDecision | None:
        """The committee's own last one. It has not seen the cause of an automatic hold."""
        taken = [d for d in self.trial.minutebook.decisions if not d.automatic]
        return taken[-1] if taken else None

    @property
    def news(self) -> list[AuditEntry]:
        """What has been recorded since the version that the committee last saw."""
        last = self.last_decision
        if last is None:
            return list(self.entries[1:])
        since = self.entries[last.version :]
        return [entry for entry in since if entry.event.version != last.recorded_in_version]

    @property
    def rows(self) -> list[DecisionRow]:
        return [
            DecisionRow(decision, _proposal_as_recorded(decision), decision_text(decision))
            for decision in self.trial.minutebook.decisions
        ]

    @property
    def options(self) -> list[Option]:
        trial, standing = self.trial, self.standing
        options = []
        if standing.on_hold:
            resumed = trial.advice_under(replace(standing, on_hold=False))
            options.append(Option("Resume", [resumed.headline or ""]))
        options += self._releases()
        if not standing.on_hold:
            effect = "Nobody is dosed until the trial is resumed. Outcomes are still recorded."
            options.append(Option("Hold", [effect]))
        return [*options, *self._limits()]

    def _releases(self) -> Iterator[Option]:
        """Offer the proposed dose, the current one and the one below that."""
        design, advice = self.trial.design, self.trial.recommendation
        proposed, ceiling = advice.proposed, advice.highest_allowed_level or 0
        after_resuming = "Resume, and release" if self.standing.on_hold else "Release"
        if proposed.action == "stop":
            if ceiling:
                effect = "Sites may expand that level. No other level opens with it."
                yield Option(f"{after_resuming} an expansion at {design.label(ceiling)}", [effect])
            return
        current = advice.current_level or 0
        levels = {proposed.next_level or current, current, current - 1}
        for level in sorted((level for level in levels if 1 <= level <= ceiling), reverse=True):
            is_proposed = level == proposed.next_level
            patients = (proposed.next_cohort_size if is_proposed else None) or design.cohort_size
            stance = "as proposed" if is_proposed else "against the advice"
            cohort = f"{count(patients, 'patient')} at {design.label(level)}, {stance}"
            yield Option(f"{after_resuming} {cohort}", self._after_a_cohort(level, patients))

    def _after_a_cohort(self, level: int, patients: int) -> list[str]:
        """Return what the design would propose after each number of DLTs in a released cohort."""
        design, history = (
            self.trial.design_under(self.standing),
            self.trial.history_under(self.standing),
        )
        if any(cohort.pending for cohort in history):
            return ["Sites may dose them. The next proposal also depends on the pending outcomes."]
        dlts = np.arange(patients + 1)
        before = step.replay(design, history).take(np.zeros(len(dlts), dtype=np.intp))
        state = step.record(design, before, level, patients, dlts)
        decision = step.decide(design, state)

        def proposal(column: int) -> str:
            return step_text(design, next_step(design, state, decision, column))

        effects = []
        for text, columns in groupby(range(patients + 1), key=proposal):
            fewest, *more = columns
            seen = f"{fewest} to {more[-1]} DLTs" if more else count(fewest, "DLT")
            effects.append(f"With {seen}: {text}.")
        return effects

    def _limits(self) -> Iterator[Option]:
        """Offer a limit just below the proposed dose, and the lifting of one that stands."""
        trial, advice = self.trial, self.trial.recommendation
        in_use = advice.proposed.next_level or advice.current_level or 0
        in_use = min(in_use, advice.highest_allowed_level or 0)
        limits: dict[str, int | None] = {}
        if in_use > 1 and not trial.declared_mtd_level:
            limits[f"Limit the dose to {trial.design.label(in_use - 1)}"] = in_use - 1
        if self.standing.limit:
            limits["Lift the limit"] = None
        for title, limit in limits.items():
            then = trial.advice_under(replace(self.standing, limit=limit))
            effect = f"The design would then propose: {proposal_text(trial.design, then.proposed)}"
            if then.action == "stop" and then.mtd.level:
                effect += f", with {trial.design.label(then.mtd.level)} as the MTD"
            yield Option(title, [f"{effect}."])


def proposal_text(design: Design, proposed: NextStep) -> str:
    text = step_text(design, proposed)
    if proposed.next_cohort_size:
        text += f" and treat {count(proposed.next_cohort_size, 'patient')}"
    return text


def _proposal_as_recorded(decision: CommitteeDecision) -> str:
    """Name the proposal's dose by its label or amount, which no amendment renumbers."""
    proposed = decision.proposed
    if proposed.next_level is None:
        return sentence_case(proposed.action)
    dose = dose_as_recorded(proposed.next_level, proposed.next_dose, proposed.next_label)
    action = "De-escalate" if proposed.action == "deescalate" else sentence_case(proposed.action)
    return f"{action}: {count(proposed.next_cohort_size or 0, 'patient')} at {dose}"
