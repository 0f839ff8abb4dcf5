"""Trying an import, and then making it: the calls that a program would make to the API."""

import hashlib
import json
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.exchange import saved, service
from app.exchange.faults import cause_of
from app.exchange.reply import ImportReply
from app.faults import Audience, Message, worded
from app.forms.imports.draft import Draft
from app.forms.visit import Visit
from app.platform.errors import ConflictError, FaultAt, InvalidError, ServiceError, StaleError
from app.platform.writes import Write, first_reply
from app.trials.consequences import DOSED_UNDER_ALERT
from app.trials.trial import Trial

_REASON_TO_COME = "(to be given)"
# The page shows the advice as it is and as it would be, so these would only say that again.
_SHOWN_BY_THE_ADVICE = ("next_dose_changed", "stop_changed")
_NOT_AS_PREVIEWED = (
    "This file would no longer do what that page showed, since time has passed. This page shows "
    "what it would do now: check it again."
)


@dataclass
class Preview:
    """What an import would do."""

    reply: ImportReply
    trial_after: Trial
    objections: list[Message]  # why it needs a reason, if it does

    def warnings(self, besides: list[Notice]) -> list[Message]:
        """Return each warning once, but for those that the page shows in another place."""
        not_shown = (*_SHOWN_BY_THE_ADVICE, DOSED_UNDER_ALERT)
        faults = {}
        for notice in (*self.reply.warnings, *self.reply.recommendation.warnings):
            if notice.code not in not_shown and notice not in besides:
                faults[worded(notice.fault, Audience.PAGE)] = notice.fault
        return list(faults.values())

    @property
    def held_back(self) -> set[str]:
        """The keys of the patients whose "No DLT" is too early, and who would count as pending."""
        return {subject.key for _, subject in self.trial_after.patients if subject.held_back}

    @property
    def sha256(self) -> str:
        return _sha256(self.reply)


class Recorded(NamedTuple):
    """The idempotency keys of the writes that recorded something. A page finds their replies so."""

    layout_key: str | None
    import_key: str | None


def preview(visit: Visit, trial: Trial, draft: Draft) -> Preview:
    """Try the import on this version of the trial, and record nothing.

    A draft with no layout is read by the saved one that it names, or else by the one that fits.
    """
    write = replace(visit.write(), if_match=str(trial.version))
    objections: list[Message] = []
    try:
        rehearsal = _rehearse(visit, write, trial.id, draft, reason=None)
    except ConflictError as refusal:
        if refusal.code != "reason-required":
            raise
        objections = [error.fault for error in refusal.errors] or [cause_of(refusal)]
        rehearsal = _rehearse(visit, write, trial.id, draft, _REASON_TO_COME)
    return Preview(rehearsal.reply, rehearsal.trial, objections + _under_an_alert(rehearsal.reply))


def record(visit: Visit, trial_id: str, draft: Draft, reason: str | None) -> Recorded:
    """Save the layout, if it is new or changed, and import by it."""
    saving, importing = visit.write("layout"), visit.write("import")
    first_write = saving if draft.is_unsaved else importing
    try:
        _check_as_previewed(visit, first_write, trial_id, draft, reason)
    except (ServiceError, DosingError):
        # The second of two clicks finds the trial as the first left it, and gets the first's reply.
        if not first_reply(visit.db, first_write.key_id, first_write.idempotency_key or ""):
            raise

    if draft.is_unsaved:
        saved.save_layout(visit.db, saving, trial_id, draft.layout_name, draft.finished_layout())
        importing = replace(importing, if_match=str(version_shown(visit) + 1))
    options = draft.options(reason=reason, layout=draft.layout_name)
    reply = service.import_file(visit.db, importing, trial_id, draft.content, options)
    has_changed_the_trial = str(reply.version) != importing.if_match
    return Recorded(
        layout_key=saving.idempotency_key if draft.is_unsaved else None,
        import_key=importing.idempotency_key if has_changed_the_trial else None,
    )


def _check_as_previewed(
    visit: Visit, write: Write, trial_id: str, draft: Draft, reason: str | None
) -> None:
    """Refuse an import before its layout is saved, if it would fail or do what was not previewed.

    The version does not show every change. A day later, a "No DLT" may no longer be too early.
    """
    reply = _rehearse(visit, write, trial_id, draft, reason).reply
    if _sha256(reply) != draft.preview_sha256:
        raise StaleError(_NOT_AS_PREVIEWED, errors=[FaultAt("", _NOT_AS_PREVIEWED)])
    if not reason and (objections := _under_an_alert(reply)):
        raise ConflictError(objections[0], code="reason-required")


def _under_an_alert(reply: ImportReply) -> list[Message]:
    """Return the alerts that a new patient goes against. The API warns, but a page asks why."""
    return [warning.fault for warning in reply.warnings if warning.code == DOSED_UNDER_ALERT]


def _sha256(reply: ImportReply) -> str:
    """Return a hash of what a preview shows would be recorded, and of the advice after it."""
    shown = [reply.changes, reply.reading.model_dump(mode="json"), reply.recommendation.headline]
    return hashlib.sha256(json.dumps(shown).encode()).hexdigest()


def _rehearse(
    visit: Visit, write: Write, trial_id: str, draft: Draft, reason: str | None
) -> service.Rehearsal:
    if draft.layout and draft.is_unsaved:
        layout, saved_name = draft.finished_layout(), None
    else:
        layout, saved_name = None, draft.layout_name or None
    options = draft.options(dry_run=True, reason=reason, layout=saved_name)
    name_to_be = draft.layout_name if layout else None
    return service.rehearse_import(
        visit.db, write, trial_id, draft.content, options, layout, name_to_be
    )


def version_shown(visit: Visit) -> int:
    """Return the version of the trial at which a form was drawn, or refuse the form."""
    text = visit.values.get("version", "")
    if not re.fullmatch("[0-9]{1,9}", text):
        raise InvalidError("The form does not say which version of the trial it was drawn from.")
    return int(text)
