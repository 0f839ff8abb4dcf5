"""A trial's saved layouts. They are kept in its audit trail, and nowhere else."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, Field

from app.dosing import Design
from app.dosing.advice import Notice
from app.dosing.fields import omitted_if_false
from app.exchange.faults import quoted, some
from app.exchange.layout import Layout
from app.exchange.values import Values
from app.platform.database import Database
from app.platform.errors import ConflictError, InvalidError, NotFoundError, pointer
from app.platform.paging import Page, Paging
from app.platform.writes import Reply, Write
from app.trials import service as trials
from app.trials import store
from app.trials.schemas import NOTHING_STORED
from app.trials.trial import Change, Trial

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
    new = SavedLayout(name=name, sha256=layout.sha256, layout=layout.as_written()).model_dump()

    def rule(trial: Trial) -> Change:
        check_meanings(layout, trial.design)
        old = trial.layouts.get(name)
        if old and old["sha256"] == new["sha256"]:
            return Change(is_retry=True)
        if not old and len(trial.layouts) >= MAX_LAYOUTS:
            detail = f"A trial may have {MAX_LAYOUTS} layouts at most. Delete one."
            raise ConflictError(detail, code="too-many-layouts")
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
        old = named(trial, name)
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


def with_layouts(db: Database, trial_id: str, version: int | None = None) -> Trial:
    trial = trials.read_trial(db, trial_id, version)
    with db.connect() as connection:
        trial.layouts = store.load_layouts(connection, trial_id, up_to=trial.version)
    return trial


def read_layout(
    db: Database, trial_id: str, name: str, version: int | None = None
) -> tuple[SavedLayout, int]:
    trial = with_layouts(db, trial_id, version)
    return SavedLayout(**named(trial, name)), trial.version


def list_layouts(
    db: Database, trial_id: str, paging: Paging, version: int | None = None
) -> tuple[Page[SavedLayout], int]:
    trial = with_layouts(db, trial_id, version)
    names = [name for name in sorted(trial.layouts) if name > (paging.cursor or "")]
    items = [SavedLayout(**trial.layouts[name]) for name in names[: paging.limit]]
    cursor = items[-1].name if names[paging.limit :] else None
    return Page(items=items, next_cursor=cursor), trial.version


def named(trial: Trial, name: str) -> dict[str, Any]:
    if name not in trial.layouts:
        known = (
            f"It has {some(map(quoted, trial.layouts), 20)}." if trial.layouts else "It has none."
        )
        raise NotFoundError(f"Trial {trial.id} has no layout {quoted(name, 100)}. {known}")
    return trial.layouts[name]


def check_meanings(layout: Layout, design: Design) -> None:
    """Each must be a value of its use, in this trial."""
    values = Values(design, layout.decimal, layout.date_order)
    for heading, place, rule in layout.rules():
        meanings = {("values", text): meaning for text, meaning in rule.values.items()}
        for path, meaning in (*meanings.items(), (("other",), rule.other)):
            try:
                values.mapped(rule.use, meaning)
            except ValueError as error:
                said = f"{quoted(heading)} cannot give a value the meaning {quoted(str(meaning))}."
                raise InvalidError.at(pointer((*place, *path)), f"{said} {error}") from None


def _differences(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """So that only what has changed needs a second look."""
    for name in old | new:
        place = pointer((*path, name))
        if name not in new:
            yield f"{place} is removed."
        elif name not in old:
            yield f"{place} is added, as {json.dumps(new[name], ensure_ascii=False)}."
        elif isinstance(old[name], dict) and isinstance(new[name], dict):
            yield from _differences(old[name], new[name], (*path, name))
        elif old[name] != new[name]:
            was, now = (json.dumps(side[name], ensure_ascii=False) for side in (old, new))
            yield f"{place} changes from {was} to {now}."
