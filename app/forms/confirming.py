"""The course of every write to a trial: fill in, see what the advice would become, confirm."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from fastapi import Response
from pydantic import ValidationError

from app.access.roles import Role
from app.dosing import Recommendation
from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.faults import Audience, Fault, Message, worded
from app.forms import stale
from app.forms.boxes import Box, Form
from app.forms.visit import Visit, status_of
from app.platform.errors import ConflictError, ServiceError, StaleError
from app.platform.writes import first_reply
from app.reports.audit_text import AuditEntry, audit_entries
from app.reports.trial_view import TrialView
from app.trials import service
from app.trials.consequences import DOSED_UNDER_ALERT
from app.trials.differences import description
from app.trials.trial import Trial

REASON = Box("reason", "Reason", "area", "It is kept in the audit trail.", required=True)
_TO_BE_SEEN_FIRST = (
    "no_dlt_too_early",
    "follow_up_not_taken_back",
    "beyond_open_places",
    "put_on_hold",
    "release_lapsed",
)
_SHOWN_BY_THE_ADVICE = ("next_dose_changed", "stop_changed")


@dataclass
class Action(ABC):
    """One kind of write, on a trial as it stands."""

    trial: Trial
    visit: Visit

    role: ClassVar[Role] = Role.RECORDER
    template: ClassVar[str] = "action"
    always_confirm: ClassVar[bool] = False  # even if the advice would stay as it is
    doses_a_patient: ClassVar[bool] = False  # its reason is asked for only if one is needed

    @property
    def query(self) -> Mapping[str, str]:
        """What the form's address says, such as of which patient or cohort it is."""
        return self.visit.request.query_params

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
        """Return what a posted form is taken to say."""
        return values

    def merged(self, opened: Self, sent: Form) -> stale.Merged:
        """Return this form, with what was changed in one that was `opened` on an older trial."""
        return stale.merged(sent, opened.initial(), self.boxes(), self.initial())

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


@dataclass
class _Said:
    """What a form says above its boxes, when it comes back with nothing recorded."""

    objection: str | None = None  # why it is a deviation
    is_under_alert: bool = False
    is_unchanged: bool = False
    warnings: list[Notice] = field(default_factory=list)
    is_stale: bool = False
    meanwhile: list[AuditEntry] = field(default_factory=list)  # what others did
    dropped: list[str] = field(default_factory=list)


def perform(visit: Visit, trial_id: str, kind: type[Action]) -> Response:
    """Draw the action's form, or take the next step with the one that was sent."""
    action = kind(service.read_trial(visit.db, trial_id), visit)
    if not visit.is_post:
        return _form_page(visit, action, Form.of(action.boxes(), action.initial()))
    if visit.values.get("version") != str(action.trial.version):
        return _stale_page(visit, action)
    form = Form.of(action.boxes(), action.as_typed(visit.values))
    try:
        return _sent(visit, action, form)
    except StaleError:
        return _stale_page(visit, action)
    except ValidationError as error:
        form.blame(error)
        return _form_page(visit, action, form, 422)
    except (ServiceError, DosingError) as error:
        form.blame(error)
        if isinstance(error, ConflictError) and error.code == "reason-required":
            box = "reason" if "reason" in form.boxes else ""
            form.errors = {box: worded(error.fault, Audience.PAGE)}
        return _form_page(visit, action, form, status_of(error))


def _sent(visit: Visit, action: Action, form: Form) -> Response:
    trial, write, step = action.trial, visit.write(), visit.values.get("step")
    if step == "back":
        return _form_page(visit, action, form)
    given = form.read()
    if form.errors:
        return _form_page(visit, action, form, 422)
    rule = action.rule(given)
    if objection := action.objection(given):
        said = _Said(objection=objection.worded(Audience.PAGE))
        return _form_page(visit, action, form, 409, said)

    result = service.rehearsal(visit.db, write, trial.id, rule, past=True)
    if result.change.type is None:
        return _form_page(
            visit, action, form, 200, _Said(is_unchanged=True, warnings=result.warnings)
        )
    codes = {warning.code for warning in result.warnings}
    if DOSED_UNDER_ALERT in codes and not given.get("reason"):
        return _form_page(visit, action, form, 409, _Said(is_under_alert=True))
    if step != "confirm" and (action.always_confirm or _needs_a_second_look(trial, result)):
        return _confirmation_page(visit, action, form, result)
    service.change_trial(visit.db, write, trial.id, rule, service.trial_reply, past=True)
    return visit.go(f"/trials/{trial.id}", done=write.idempotency_key)


def _needs_a_second_look(trial: Trial, result: service.Result) -> bool:
    """Return whether a write alters the record or the advice, or is not what it seems to be."""
    return (
        result.change.type == "cohort_corrected"
        or _gist(result.trial.recommendation) != _gist(trial.recommendation)
        or any(warning.code in _TO_BE_SEEN_FIRST for warning in result.warnings)
        or _begins_a_deviation(result)
    )


def _begins_a_deviation(result: service.Result) -> bool:
    change = result.change
    return change.type == "cohort_recorded" and change.cohorts[0].deviation


def _gist(advice: Recommendation) -> tuple[object, ...]:
    """Return what people act on. How many patients a place still takes changes with every one."""
    places = [(place.kind, place.level) for place in advice.places or ()]
    final_mtd = advice.mtd.level if advice.mtd.final else None
    return advice.headline, advice.highest_allowed_level, places, final_mtd


def _confirmation_page(
    visit: Visit, action: Action, form: Form, result: service.Result
) -> Response:
    trial, change = action.trial, result.change
    changes: list[Message] = []
    if change.type in ("cohort_updated", "cohort_corrected"):
        changes = [description(trial.design, trial.cohort(c.number), c) for c in change.cohorts]
    return visit.page(
        "confirm",
        **_context(action, form),
        changes=changes,
        is_deviation=_begins_a_deviation(result),
        after=TrialView(result.trial),
        # The page shows both pieces of advice, so it need not say that they differ.
        warnings_of_change=[w for w in result.warnings if w.code not in _SHOWN_BY_THE_ADVICE],
    )


def _stale_page(visit: Visit, action: Action) -> Response:
    """Draw the form on the trial as it is now, with only what this person had changed in it."""
    trial_id, write = action.trial.id, visit.write()
    if first_reply(visit.db, write.key_id, write.idempotency_key or ""):  # it was a second click
        return visit.go(f"/trials/{trial_id}", done=write.idempotency_key)

    trial, events = service.read_with_events(visit.db, trial_id)
    now = type(action)(trial, visit)
    version = _version_drawn(visit, trial)
    if version is None:  # so nobody can say what this person changed
        form = Form.of(now.boxes(), now.initial())
        return _form_page(visit, now, form, 412, _Said(is_stale=True))
    opened = type(action)(service.read_trial(visit.db, trial_id, version), visit)
    values, dropped = now.merged(opened, Form.of(opened.boxes(), opened.as_typed(visit.values)))
    said = _Said(is_stale=True, meanwhile=audit_entries(events)[version:], dropped=dropped)
    return _form_page(visit, now, Form.of(now.boxes(), values), 412, said)


def _version_drawn(visit: Visit, trial: Trial) -> int | None:
    text = visit.values.get("version", "")
    if not (text.isascii() and text.isdecimal() and len(text) < 10):
        return None
    return int(text) if 1 <= int(text) <= trial.version else None


def _form_page(
    visit: Visit, action: Action, form: Form, status: int = 200, said: _Said | None = None
) -> Response:
    return visit.page(action.template, status, **_context(action, form), said=said or _Said())


def _context(action: Action, form: Form) -> dict[str, Any]:
    view = TrialView(action.trial)
    form.on_record = action.initial()
    return {
        "action": action,
        "form": form,
        "trial": action.trial,
        "design": action.trial.design,
        "view": view,
        "findings": view.findings,
    }
