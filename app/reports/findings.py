"""One history's advice, arranged for reading. The trial's report and the design form share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from app.dosing import Cohort, Design, Recommendation, step
from app.dosing.advice import Notice, PlaceKind
from app.dosing.recommendation import AdviceWording
from app.dosing.rules import mtd
from app.dosing.rules.mtd_warnings import MTD_CODES
from app.dosing.state import State
from app.dosing.wording import count
from app.reports.model_fit import ModelFit, model_fit
from app.reports.outlook import Outlook, outlook


class Estimate(NamedTuple):
    field: str  # of a level's summary
    name: str
    chooses_mtd: bool


@dataclass(frozen=True)
class Findings:
    design: Design
    cohorts: Sequence[Cohort]
    issued: Recommendation
    today: date | None = None  # None words the advice as it was issued
    declared_mtd_level: int | None = None

    @cached_property
    def state(self) -> State:
        return step.replay(self.design, self.cohorts)

    @cached_property
    def advice(self) -> Recommendation:
        """As issued, with the estimates behind the MTD, which release 1.0.0 did not store."""
        advice = self.issued.model_copy(deep=True)
        if advice.mtd.rule == "boin" and all(row.mtd_estimate is None for row in advice.levels):
            mtd.add_estimates(self.design, self.state, advice)
        return advice

    @cached_property
    def wording(self) -> AdviceWording:
        return AdviceWording(
            self.design, self.cohorts, self.advice, self.today, self.declared_mtd_level
        )

    @property
    def headline(self) -> str:
        return self.wording.headline

    @property
    def reasons(self) -> str:
        return self.wording.reasons

    @property
    def ceiling_note(self) -> str | None:
        return self.wording.ceiling_note

    @property
    def dose_warnings(self) -> list[Notice]:
        return [notice for notice in self.advice.warnings if notice.code not in MTD_CODES]

    @property
    def mtd_warnings(self) -> list[Notice]:
        return [notice for notice in self.advice.warnings if notice.code in MTD_CODES]

    @property
    def mtd_sentence(self) -> str:
        return mtd.sentence(self.design, self.advice)

    @property
    def estimates(self) -> list[Estimate]:
        """Those worth showing. A posterior has its own table and charts."""
        rule, levels = self.advice.mtd.rule, self.advice.levels
        found = []
        if rule == "boin":
            found.append(Estimate("mtd_estimate", "weighted isotonic", True))
        elif rule == "isotonic" or not self.design.algorithm.has_posterior:
            found.append(Estimate("isotonic_rate", "isotonic", rule == "isotonic"))
        if any(level.fitted_rate is not None and not level.model for level in levels):
            found.append(Estimate("fitted_rate", "model", rule == "model"))
        return found

    @cached_property
    def model(self) -> ModelFit | None:
        model = model_fit(self.design, self.state)
        issued = [level.model for level in self.advice.levels if level.model]
        return model and model._replace(levels=issued)

    @property
    def places(self) -> dict[str, list[str]]:
        """Where a patient may be dosed, under a heading for each kind of place."""
        found: dict[str, list[str]] = {}
        for place in self.wording.places:
            text = self.design.label(place.level)
            if place.patients:
                most = "" if place.kind == "cohort" and not self._singly else "up to "
                text += f", {most}{count(place.patients, 'patient')}"
            if place.not_before:
                text += f", not before {place.not_before}"
            found.setdefault(self._heading(place.kind), []).append(text)
        return found

    @property
    def _singly(self) -> bool:
        return self.design.algorithm.enrols_singly

    def _heading(self, kind: PlaceKind) -> str:
        if kind == "cohort":
            return "Next patients" if self._singly else "Next cohort"
        if kind != "backfill":
            return "Last cohort" if kind == "open_place" else "Expansion"
        return "Backfill" if self.has_backfill else "Backfill, if allowed"

    @property
    def has_backfill(self) -> bool:
        """Whether the design plans it, or the trial has had some all the same."""
        return bool(self.design.backfill) or any(cohort.backfill for cohort in self.cohorts)

    @cached_property
    def outlook(self) -> Outlook | None:
        # Pathways are today's, so they would not go on from advice that is outdated.
        if self.advice.action == "stop" or self.advice.outdated:
            return None
        return outlook(self.design, self.cohorts, self.advice.proposed.action == "wait")
