"""The course of every write to a trial: fill in, see what the advice would become, confirm."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from fastapi import Response
from pydantic import ValidationError

from app.access.roles import Role
from app.dosing import Recommendation
from app.dosing.fields import DosingError
from app.faults import Audience, Fault
from app.forms.boxes import Box, Form
from app.forms.visit import Visit, status_of
from app.platform.errors import ConflictError, ServiceError, StaleError
from app.platform.writes import first_reply
from app.reports.trial_view import TrialView
from app.trials import service
from app.trials.schemas import TrialReply
from app.trials.trial import Trial

REASON = Box("reason", "Reason", "area", "It is kept in the audit trail.", required=True)


@dataclass
class Action(ABC):
    """One kind of write, on a trial as it stands. `query` says of which patient or cohort."""

    trial: Trial
    query: Mapping[str, str]

    role: ClassVar[Role] = Role.RECORDER
    template: ClassVar[str] = "action"
    always_confirm: ClassVar[bool] = False  # even if the advice would stay as it is
    may_deviate: ClassVar[bool] = False  # its reason is asked for only after an `objection`

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    def lead(self) -> str:
        """What the reader should know before filling it in."""
        return ""

    @abstractmethod
    def boxes(self) -> list[Box]: ...

    def initial(self) -> dict[str, str]:
        """What the boxes hold when the form is drawn."""
        return {}

    def as_typed(self, values: Mapping[str, str]) -> Mapping[str, str]:
        return values

    @abstractmethod
    def rule(self, given: dict[str, Any]) -> service.Rule:
        """The request that the API would get for the boxes' values."""

    def entered(self, form: Form) -> Iterator[tuple[str, str]]:
        """What was entered, to be checked before confirming: a title and its words."""
        drawn = self.initial()
        for name, box in form.boxes.items():
            was, now = drawn.get(name, ""), form.values[name]
            if now != was:
                before = f" (it was {box.shown(was)})" if was else ""
                yield box.title, f"{box.shown(now)}{before}"

    def objection(self, given: dict[str, Any]) -> Fault | None:
        """Why it would be a deviation, if it would, and no reason has been given."""
        return None


def perform(visit: Visit, trial_id: str, kind: type[Action]) -> Response:
    """Draw the action's form, or take the next step with the one that was sent."""
    action = kind(service.read_trial(visit.db, trial_id), visit.request.query_params)
    values = action.as_typed(visit.values) if visit.is_post else action.initial()
    form = Form.of(action.boxes(), values)
    if not visit.is_post:
        return _form_page(visit, action, form)
    try:
        return _sent(visit, action, form)
    except StaleError:
        write = visit.write()
        if first_reply(visit.db, write.key_id, write.idempotency_key or ""):  # a second click
            return visit.go(f"/trials/{trial_id}", done=write.idempotency_key)
        return _stale_page(visit, action, form)
    except ValidationError as error:
        form.blame(error)
        return _form_page(visit, action, form, 422)
    except (ServiceError, DosingError) as error:
        form.blame(error)
        if isinstance(error, ConflictError) and error.code == "reason-required":
            form.errors = {"reason" if "reason" in form.boxes else "": error.detail}
        return _form_page(visit, action, form, status_of(error))


def _sent(visit: Visit, action: Action, form: Form) -> Response:
    trial, write = action.trial, visit.write()
    if visit.values.get("version") != str(trial.version):
        raise StaleError("The page is of another version.")
    if visit.values.get("step") == "back":
        return _form_page(visit, action, form)
    given = form.read()
    if form.errors:
        return _form_page(visit, action, form, 422)
    rule = action.rule(given)
    if objection := action.objection(given):
        return _form_page(visit, action, form, 409, objection=objection.worded(Audience.PAGE))
    if visit.values.get("step") != "confirm":
        rehearsal = service.rehearse(visit.db, write, trial.id, rule, service.trial_reply)
        after = TrialReply.model_validate_json(rehearsal.body)
        if action.always_confirm or _gist(after.recommendation) != _gist(trial.recommendation):
            return visit.page("confirm", **_context(action, form), after=after)
    service.change_trial(visit.db, write, trial.id, rule, service.trial_reply)
    return visit.go(f"/trials/{trial.id}", done=write.idempotency_key)


def _gist(advice: Recommendation) -> tuple[object, ...]:
    """What people act on. How many patients a place still takes changes with every one."""
    places = [(place.kind, place.level) for place in advice.places or ()]
    return (
        advice.headline,
        advice.highest_allowed_level,
        places,
        advice.mtd.final and advice.mtd.level,
    )


def _stale_page(visit: Visit, action: Action, form: Form) -> Response:
    """The form on the trial as it is now, with only what this person had changed in it."""
    now = type(action)(service.read_trial(visit.db, action.trial.id), action.query)
    version, drawn = visit.values.get("version", ""), dict[str, str]()
    if version.isascii() and version.isdecimal() and len(version) < 9 and int(version):
        then, _ = service.read_with_events(visit.db, now.trial.id, int(version))
        drawn = type(action)(then, action.query).initial()
    typed = {name: text for name, text in form.values.items() if text != drawn.get(name, "")}
    return _form_page(visit, now, Form.of(now.boxes(), now.initial() | typed), 412, is_stale=True)


def _form_page(
    visit: Visit,
    action: Action,
    form: Form,
    status: int = 200,
    *,
    objection: str | None = None,
    is_stale: bool = False,
) -> Response:
    context = _context(action, form)
    return visit.page(action.template, status, **context, objection=objection, is_stale=is_stale)


def _context(action: Action, form: Form) -> dict[str, Any]:
    trial = action.trial
    findings = TrialView(trial).findings
    return {
        "action": action,
        "form": form,
        "trial": trial,
        "design": trial.design,
        "findings": findings,
    }
