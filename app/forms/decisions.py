"""The decisions that end a trial: closing and reopening a trial, and its dose for phase 2."""

from functools import partial
from typing import Any

from app.access.roles import Role
from app.forms import choices
from app.forms.boxes import Box
from app.forms.confirming import REASON, Action
from app.trials import amendments, closure, phase_2
from app.trials.schemas import Closure, Justification, Phase2Dose
from app.trials.service import Rule


class _Decision(Action):
    role = Role.STATISTICIAN
    always_confirm = True

    def boxes(self) -> list[Box]:
        return [REASON]


class Close(_Decision):
    title = "Close the trial"

    @property
    def lead(self) -> str:
        mtd = "The rules find no MTD"
        if level := self.trial.recommendation.mtd.level:
            mtd = f"The computed MTD is {self.trial.design.label(level)}"
        return f"{mtd}. A closed trial takes only expansion cohorts and responses."

    def boxes(self) -> list[Box]:
        return [choices.dose_box(self.trial.design, "Declared MTD", "Declare none"), REASON]

    def rule(self, given: dict[str, Any]) -> Rule:
        dose = choices.named(self.trial.design, given["dose"]) if given["dose"] else {}
        declared = {f"declared_mtd_{name}": value for name, value in dose.items()}
        return partial(closure.close, closure=Closure(reason=given["reason"], **declared))


class Reopen(_Decision):
    title = "Reopen the trial"
    lead = "A declared MTD is withdrawn, and stays in the audit trail."

    def rule(self, given: dict[str, Any]) -> Rule:
        return partial(closure.reopen, reason=Justification(**given).reason)


class DeclareDose(_Decision):
    title = "Declare the dose for phase 2"

    @property
    def lead(self) -> str:
        lead = "This is the committee's choice, and it may be below the MTD. It changes no advice."
        selection = self.trial.recommendation.selection
        return f"{lead} {selection.explanation}" if selection else lead

    def boxes(self) -> list[Box]:
        withdraw = "None: withdraw the declared dose" if self.trial.declared_phase_2_level else None
        return [choices.dose_box(self.trial.design, "Dose for phase 2", withdraw), REASON]

    def initial(self) -> dict[str, str]:
        return {"dose": choices.dose_key(self.trial.design, self.trial.declared_phase_2_level)}

    def rule(self, given: dict[str, Any]) -> Rule:
        reason = Justification(reason=given["reason"]).reason
        if not given["dose"]:
            return partial(phase_2.withdraw, reason=reason)
        dose = choices.named(self.trial.design, given["dose"])
        return partial(phase_2.declare, choice=Phase2Dose(reason=reason, **dose))


class RenewAdvice(_Decision):
    title = "Issue new advice"
    lead = (
        "An earlier release issued the advice. This asks for today's, on the same design and data."
    )

    def rule(self, given: dict[str, Any]) -> Rule:
        return partial(amendments.amend, amendment=amendments.Amendment(set={}, **given))
