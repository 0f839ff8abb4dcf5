"""Trying an import, and then making it: the calls that a program would make to the API."""

import re
from dataclasses import dataclass, replace

from app.dosing.fields import DosingError
from app.exchange import saved, service
from app.exchange.reply import ImportReply
from app.forms.imports.draft import Draft
from app.forms.imports.words import plain
from app.forms.visit import Visit
from app.platform.errors import ConflictError, InvalidError, ServiceError
from app.platform.writes import Write, first_reply
from app.trials.trial import Trial

_NOT_YET_GIVEN = "(to be given)"


@dataclass
class Preview:
    reply: ImportReply
    objections: list[str]  # why it needs a reason, if it does


def preview(visit: Visit, trial: Trial, draft: Draft) -> Preview:
    """A dry run, at this version. With no layout or name, by the saved layout that fits."""
    write = replace(visit.write(), if_match=str(trial.version))
    try:
        return Preview(_dry_run(visit, write, trial.id, draft, None), [])
    except ConflictError as refusal:
        if refusal.code != "reason-required":
            raise
        said = [fault.as_json()["detail"] for fault in refusal.errors] or [refusal.detail]
    return Preview(_dry_run(visit, write, trial.id, draft, _NOT_YET_GIVEN), list(map(plain, said)))


def _dry_run(
    visit: Visit, write: Write, trial_id: str, draft: Draft, reason: str | None
) -> ImportReply:
    layout = draft.sound_layout() if draft.layout else None
    name = None if layout else draft.name or None
    options = draft.options(dry_run=True, reason=reason, layout=name)
    reply = service.import_file(visit.db, write, trial_id, draft.content, options, layout)
    return ImportReply.model_validate_json(reply.body)


def record(visit: Visit, trial_id: str, draft: Draft, reason: str | None) -> Write:
    """Save the layout, if it is new or changed, and import by it. Returns the import's write."""
    saving, importing = visit.write("layout"), visit.write("import")
    if draft.is_unsaved:
        try:
            # So that no layout is saved for an import that would be refused.
            _dry_run(visit, saving, trial_id, draft, reason)
        except (ServiceError, DosingError):
            # The second of two clicks finds the trial as the first has left it.
            if not first_reply(visit.db, saving.key_id, saving.idempotency_key or ""):
                raise
        saved.save_layout(visit.db, saving, trial_id, draft.name, draft.sound_layout())
        importing = replace(importing, if_match=str(version_shown(visit) + 1))
    options = draft.options(reason=reason, layout=draft.name)
    service.import_file(visit.db, importing, trial_id, draft.content, options)
    return importing


def version_shown(visit: Visit) -> int:
    text = visit.values.get("version", "")
    if not re.fullmatch("[0-9]{1,9}", text):
        raise InvalidError("The form does not say which version of the trial it was drawn from.")
    return int(text)
