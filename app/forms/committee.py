"""Recording a committee's decision: on one trial, or as a hold on every arm of a study."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any

from fastapi import Path, Response
from pydantic import ValidationError

from app.access.roles import Role
from app.forms import choices, typed
from app.forms.boxes import Box, Form
from app.forms.confirming import REASON, Action
from app.forms.visit import Designing, page_router
from app.platform.errors import InvalidError
from app.reports.audit_text import audit_entries
from app.reports.meeting import Meeting
from app.reports.trial_view import TrialView
from app.trials import decision_service, service
from app.trials.decision_schemas import Agreed, NewDecision
from app.trials.standing import Standing

router = page_router()

_LIFT = "lift"  # to the API, that is a limit with no dose
_AGREED = [
    Box(
        "approved_by",
        "Approved by",
        hint="Names or roles, between commas",
        read=lambda text: [name.strip() for name in re.split("[,;]", text) if name.strip()],
    ),
    Box("minutes", "Minutes", hint="Where they are filed, such as SRC-03"),
    REASON,
]


def _agreed(given: dict[str, Any]) -> dict[str, Any]:
    return {box.name: given[box.name] for box in _AGREED if given[box.name]}


class Decide(Action):
    """If the form goes stale, it keeps what the committee chose, and the version that it saw."""

    role = Role.STATISTICIAN
    template = "decide"
    always_confirm = True
    title = "Record the committee's decision"

    @cached_property
    def meeting(self) -> Meeting:
        _, events = service.read_with_events(self.visit.db, self.trial.id, self.trial.version)
        return Meeting(self.trial, audit_entries(events))

    @property
    def _standing(self) -> Standing:
        return self.trial.standing or Standing()

    @property
    def _has_stopped(self) -> bool:
        return self.trial.recommendation.action == "stop"

    def _kinds(self) -> dict[str, str]:
        if self._standing.on_hold:
            kinds = {"resume": "Resume the trial"}
        else:
            release = "Release an expansion" if self._has_stopped else "Release a cohort"
            kinds = {"release": release, "hold": "Put the trial on hold"}
        kinds["limit"] = "Limit the dose"
        if self._standing.limit:
            kinds[_LIFT] = "Lift the limit"
        return {"": "Choose one"} | kinds

    def boxes(self) -> list[Box]:
        dose = choices.dose_box(self.trial.design, none="Choose a dose")
        chosen = [
            Box("kind", "Decision", "select", options=self._kinds(), required=True),
            dose._replace(hint="The one released, or the highest allowed", pointer="/dose"),
            Box("patients", "Patients", hint="At most so many", read=typed.read_whole),
            Box(
                "seen",
                "Version that the committee saw",
                hint="It is at the top of the report",
                required=True,
                read=typed.read_whole,
                pointer="/version",
            ),
        ]
        boxes = [box._replace(is_a_choice=True) for box in chosen]
        if TrialView(self.trial).is_blocked:
            title = "The committee has seen the alert, and releases the dose all the same"
            boxes.append(Box("despite_alerts", title, "check"))
        return [*boxes, *_AGREED]

    def initial(self) -> dict[str, str]:
        advice = self.trial.recommendation
        level = advice.highest_allowed_level if self._has_stopped else advice.proposed.next_level
        return {
            "kind": "release" if level and not self._standing.on_hold else "",
            "dose": choices.dose_key(self.trial.design, level),
            "patients": str(advice.proposed.next_cohort_size or ""),
            "seen": str(self.trial.version),
        }

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        unused = {"release": (), "limit": ("patients", "despite_alerts")}.get(
            form.values["kind"], ("dose", "patients", "despite_alerts")
        )
        for name, text in form.values.items():
            if text and name not in unused:
                yield form.boxes[name].title, form.boxes[name].shown(text)

    def rule(self, given: dict[str, Any]) -> service.Rule:
        kind = given["kind"]
        body = _agreed(given) | {"kind": "limit" if kind == _LIFT else kind}
        body["version"] = given["seen"]
        if kind in ("release", "limit"):
            body |= self._dose_named(given["dose"])
        if kind == "release":
            body |= {"patients": given["patients"], "expansion": self._has_stopped}
            body["despite_alerts"] = given.get("despite_alerts", False)
        asked = NewDecision.model_validate(body)
        return decision_service.deciding(
            self.visit.db, self.trial.id, asked, self.visit.caller.name
        )

    def _dose_named(self, level: int | None) -> dict[str, Any]:
        """Name the dose so that it is the same one in the version that the committee saw."""
        if level is None:
            raise InvalidError.at("/dose", "Choose a dose.")
        if amount := self.trial.design.dose(level):
            return {"dose": amount}
        return choices.named(self.trial.design, level)


@router.api_route("/studies/{study}/hold", methods=["GET", "POST"])
def hold_every_arm(study: Annotated[str, Path(max_length=64)], visit: Designing) -> Response:
    arms, _ = service.read_study(visit.db, visit.caller, study)
    form = Form.of(_AGREED, visit.values)
    if visit.is_post:
        given = form.read()
        try:
            if not form.errors:
                agreed = Agreed.model_validate(_agreed(given))
                decision_service.hold_study(visit.db, visit.write(), visit.caller, study, agreed)
                return visit.go(f"/v1/studies/{study}/report")
        except ValidationError as error:
            form.blame(error)
    views = [TrialView(arm) for arm in arms]
    return visit.page("study_hold", 422 if form.errors else 200, study=study, arms=views, form=form)
