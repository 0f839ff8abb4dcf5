"""A trial's saved layouts. They are kept in its audit trail, and nowhere else."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, Field

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.fields import omitted_if_false
from app.exchange.faults import quoted, some
from app.exchange.layout import Layout, Meaning
from app.exchange.phrases import meaning_phrase
from app.exchange.values import Values
from app.faults import Audience, Fault, Message, Phrase, Remedy, fault_of, worded
from app.platform.database import Database
from app.platform.errors import ConflictError, InvalidError, NotFoundError, pointer
from app.platform.paging import Page, Paging
from app.platform.writes import Reply, Write
from app.trials import service as trials
from app.trials import store
from app.trials.remedies import page_of
from app.trials.schemas import NOTHING_STORED
from app.trials.trial import Change, StoredLayouts, Trial

MAX_LAYOUTS = 20


class SavedLayout(BaseModel):
    name: str
    sha256: str = Field(description="An import's audit event names its layout by this.")
    layout: dict[str, Any]


class LayoutReply(SavedLayout):
    changes: list[str] = Field(description="A sentence for each difference from the one before.")
    version: int
    warnings: list[Notice]
    dry_run: bool = omitted_if_false(NOTHING_STORED)


def save_layout(
    db: Database, write: Write, trial_id: str, name: str, layout: Layout, reason: str | None = None
) -> Reply:
    """Save a layout under a name, in place of any that has it. The same one again is no change."""
    new = SavedLayout(name=name, sha256=layout.sha256, layout=layout.as_written()).model_dump()

    def rule(trial: Trial) -> Change:
        check_meanings(layout, trial.design)
        old = trial.past.layouts.get(name)
        if old and old["sha256"] == new["sha256"]:
            return Change(is_retry=True)
        if not old and len(trial.past.layouts) >= MAX_LAYOUTS:
            remedy = Remedy(api="Delete one.", page="Delete one.", link=page_of(trial.id, "import"))
            template = "A trial may have {most} layouts at most."
            fault = Fault("too_many_layouts", template, remedy, most=MAX_LAYOUTS)
            raise ConflictError(fault, code="too-many-layouts")
        return Change("layout_saved", reason, source={"layout": new}, replaced={"layout": old})

    def answer(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
        old = change.replaced.get("layout")
        changes = list(_differences(old["layout"], new["layout"])) if old else []
        body = LayoutReply(
            **new,
            changes=changes,
            version=trial.version,
            warnings=warnings,
            dry_run=change.is_rehearsal,
        )
        is_new = bool(change.type and not old and not change.is_rehearsal)
        location = f"/v1/trials/{trial.id}/layouts/{name}" if is_new else None
        return Reply(body.model_dump_json(), is_new, trial.version, location)

    return trials.change_trial(db, write, trial_id, rule, answer, past=True)


def delete_layout(
    db: Database, write: Write, trial_id: str, name: str, reason: str | None = None
) -> Reply:
    def rule(trial: Trial) -> Change:
        old = named(trial, trial.past.layouts, name).model_dump()
        return Change(
            "layout_deleted", reason, source={"layout": {"name": name}}, replaced={"layout": old}
        )

    def answer(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
        old = change.replaced["layout"]
        body = LayoutReply(
            **old,
            changes=["It is deleted."],
            version=trial.version,
            warnings=warnings,
            dry_run=change.is_rehearsal,
        )
        return Reply(body.model_dump_json(), version=trial.version)

    return trials.change_trial(db, write, trial_id, rule, answer, past=True)


def trial_and_layouts(
    db: Database, trial_id: str, version: int | None = None
) -> tuple[Trial, StoredLayouts]:
    """Return a trial, today's or at an earlier version, and the layouts that it had then."""
    trial = trials.read_trial(db, trial_id, version)
    with db.connect() as connection:
        return trial, store.load_layouts(connection, trial_id, up_to=trial.version)


def read_layout(
    db: Database, trial_id: str, name: str, version: int | None = None
) -> tuple[SavedLayout, int]:
    """Return one layout, and the version of the trial that it was read from."""
    trial, layouts = trial_and_layouts(db, trial_id, version)
    return named(trial, layouts, name), trial.version


def list_layouts(
    db: Database, trial_id: str, paging: Paging, version: int | None = None
) -> tuple[Page[SavedLayout], int]:
    """Return a page of layouts in order of name, and the version of the trial that it is of."""
    trial, layouts = trial_and_layouts(db, trial_id, version)
    names = [name for name in sorted(layouts) if name > (paging.cursor or "")]
    items = [SavedLayout(**layouts[name]) for name in names[: paging.limit]]
    cursor = items[-1].name if len(names) > paging.limit else None
    return Page(items=items, next_cursor=cursor), trial.version


def named(trial: Trial, layouts: StoredLayouts, name: str) -> SavedLayout:
    """Return the one of a trial's layouts that has this name, or refuse the request."""
    if name in layouts:
        return SavedLayout(**layouts[name])
    fault = Fault(
        "no_layout",
        "Trial {id} has no layout {name}. It has {others}.",
        id=trial.id,
        name=quoted(name, 100),
        others=some(map(quoted, layouts), MAX_LAYOUTS) or "none",
    )
    raise NotFoundError(fault)


def check_meanings(layout: Layout, design: Design) -> None:
    """Refuse a layout that gives a value a meaning which does not suit its use, or the design."""
    values = Values(design, layout.decimal, layout.date_order)
    for heading, path_to_rule, rule in layout.rules():
        meanings: dict[tuple[str, ...], Meaning] = {
            ("values", text): meaning for text, meaning in rule.values.items()
        }
        meanings["other",] = rule.other
        for path, meaning in meanings.items():
            try:
                values.mapped(rule.use, meaning)
            except ValueError as error:
                fault = _unsuitable_meaning(heading, meaning, fault_of(error))
                raise InvalidError.at(pointer((*path_to_rule, *path)), fault) from None


def _unsuitable_meaning(heading: str, meaning: Meaning, why: Message) -> Fault:
    # A page's boxes offer only meanings that suit, so it need not say which those are.
    remedy = Remedy(api=worded(why, Audience.API), page="Choose another.")
    return Fault(
        "unsuitable_meaning",
        "{heading} cannot give a value the meaning {meaning}.",
        remedy,
        heading=quoted(heading),
        meaning=Phrase(api=quoted(str(meaning)), page=f"“{meaning_phrase(meaning).page}”"),
    )


def _differences(
    old: dict[str, Any], new: dict[str, Any], path: tuple[str, ...] = ()
) -> Iterator[str]:
    """Yield a sentence for each difference between two layouts, so that only those need a look."""
    for name in old | new:
        where = pointer((*path, name))
        if name not in new:
            yield f"{where} is removed."
        elif name not in old:
            yield f"{where} is added, as {_as_json(new[name])}."
        elif isinstance(old[name], dict) and isinstance(new[name], dict):
            yield from _differences(old[name], new[name], (*path, name))
        elif old[name] != new[name]:
            yield f"{where} changes from {_as_json(old[name])} to {_as_json(new[name])}."


def _as_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
