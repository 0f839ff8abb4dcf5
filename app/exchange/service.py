"""Importing a file: read it, reconcile it with the trial, and store all of it or none."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.exchange import proposal, saved
from app.exchange.drafting.headers import header_score
from app.exchange.export import with_what_an_export_adds
from app.exchange.faults import not_imported
from app.exchange.formats import read_file
from app.exchange.formats.delimited import WHOLE_HEADER
from app.exchange.formats.grid import Document, Row
from app.exchange.layout import Layout, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.reconciliation import Reconciled, reconcile
from app.exchange.reconciliation.identities import subjects_by_key
from app.exchange.reply import ImportReply as ImportReply
from app.exchange.reply import LayoutUsed, reading_of
from app.exchange.with_layout import read_by_the_one_that_fits
from app.exchange.without_layout import interpret, pointing_to_a_layout
from app.faults import Audience, Phrase, worded
from app.platform.database import Database
from app.platform.errors import ConflictError, InvalidError, ServiceError
from app.platform.writes import Reply, Write
from app.trials import service as trials
from app.trials.trial import Change, StoredLayouts, Trial

_MOST_ATTEMPTS = 3
_NAME_OF_A_SENT_LAYOUT = ""  # which no saved one can have
_FORMATS_THAT_A_LAYOUT_AFFECTS = ("csv", "odm")  # by its encoding, headings or `odm_subject`
_KEEPS_CHANGING = Phrase(
    api="the design is being amended. Send the file again.",
    page="The design is being amended. Try again in a moment.",
)
Answer = TypeVar("Answer")


class Rehearsal(NamedTuple):
    """What an import would do. The reply's warnings still have their faults, for a page to link."""

    reply: ImportReply
    trial: Trial  # as it would be


def import_file(
    db: Database,
    write: Write,
    trial_id: str,
    content: bytes,
    options: ImportOptions,
    layout: Layout | None = None,
) -> Reply:
    """Import a file, or with `options.dry_run` only say what that would do.

    `layout` is one to read the file by, in place of the trial's. It is not saved.
    """
    upload = _Upload(content, hashlib.sha256(content).hexdigest(), options, layout)
    # An Idempotency-Key that comes again with another file or layout is a mistake, not a retry.
    fingerprint = f"{write.fingerprint} {upload.sha256}"
    if layout:
        fingerprint += f" {layout.sha256}"
    write = replace(write, fingerprint=fingerprint, dry_run=options.dry_run)

    def commit(attempt: _Attempt) -> Reply:
        def answer(trial: Trial, _: Change, warnings: list[Notice]) -> Reply:
            body = attempt.reply(trial, warnings, write.audience).model_dump_json()
            return Reply(body, version=trial.version)

        rule = trials.worked_ahead(db, trial_id, attempt.rule, past=True)
        return trials.change_trial(db, write, trial_id, rule, answer, past=True)

    return _read_and_then(commit, db, trial_id, upload)


def rehearse_import(
    db: Database,
    write: Write,
    trial_id: str,
    content: bytes,
    options: ImportOptions,
    layout: Layout | None = None,
    name_to_be: str | None = None,
) -> Rehearsal:
    """Work out an import as `import_file` does, and store nothing.

    `name_to_be` is the name under which `layout` would be saved first.
    """

    def rehearse(attempt: _Attempt) -> Rehearsal:
        trial, _, warnings = trials.rehearsal(db, write, trial_id, attempt.rule, past=True)
        return Rehearsal(attempt.reply(trial, warnings, write.audience), trial)

    upload = _Upload(content, hashlib.sha256(content).hexdigest(), options, layout, name_to_be)
    return _read_and_then(rehearse, db, trial_id, upload)


def propose_layout(
    db: Database, trial_id: str, content: bytes, options: ImportOptions
) -> proposal.Proposal:
    """Propose a new layout for a file, or the changes that it needs to the one that is named."""
    trial, stored = saved.trial_and_layouts(db, trial_id)
    if not options.layout:
        document = open_file(content, options)
        return proposal.new_layout(document, trial.design, options, subjects_by_key(trial))
    [layout] = _layouts_to_try(trial, stored, options, sent=None).values()
    return proposal.changed_layout(open_by(content, layout), trial.design, layout)


def open_file(content: bytes, options: ImportOptions) -> Document:
    """Open a file without a layout. Its delimiter is the one that shows most known headings."""
    return read_file(content, options, partial(header_score, options))


def open_by(content: bytes, layout: ProposedLayout) -> Document:
    """Open a file by a layout. Its delimiter is the one that shows the most of those headings."""
    headings = {text_key(heading) for heading in layout.columns}

    def score(row: Row) -> int:
        found = headings.intersection(map(text_key, row.texts))
        return WHOLE_HEADER * len(found) // len(headings)

    given = {"encoding": layout.encoding, "subject_column": layout.odm_subject}
    return read_file(content, ImportOptions.model_validate(given), score)


class _Upload(NamedTuple):
    content: bytes
    sha256: str
    options: ImportOptions
    layout: Layout | None  # one that was sent with the file
    name_to_be: str | None = None  # of that layout, if it is about to be saved


class _FileRead(NamedTuple):
    listing: Listing
    layout: ProposedLayout | None = None  # None if what the file means was inferred
    layout_name: str | None = None  # None unless the layout is a saved one


class _AmendedError(Exception):
    """The design or the layouts that the file was read by are no longer the trial's."""


def _read_and_then(
    finish: Callable[["_Attempt"], Answer], db: Database, trial_id: str, upload: _Upload
) -> Answer:
    """Read a file and finish its import. Begin again if the trial is amended in between."""
    for _ in range(_MOST_ATTEMPTS):
        trial, layouts = saved.trial_and_layouts(db, trial_id)
        with suppress(_AmendedError):
            return finish(_Attempt(trial, layouts, upload))
    raise ConflictError(not_imported(_KEEPS_CHANGING, mark=":"))


class _Attempt:
    """A file that is read before the transaction begins, so that it holds up no other write."""

    def __init__(self, trial: Trial, layouts: StoredLayouts, upload: _Upload) -> None:
        self._design = trial.design
        self._layouts = layouts
        self._upload = upload
        self._reconciled: Reconciled | None = None
        # A refusal is kept until the rule runs. The retry of an import that succeeded never gets
        # that far, and so has its first reply even if the file would be refused now.
        self._read: _FileRead | ServiceError | DosingError
        try:
            self._read = _read(trial, layouts, upload)
        except (ServiceError, DosingError) as refusal:
            self._read = refusal

    def rule(self, trial: Trial) -> Change:
        if trial.design != self._design or trial.past.layouts != self._layouts:
            raise _AmendedError
        if not isinstance(self._read, _FileRead):
            raise self._read
        listing, about_file = self._read.listing, _for_the_audit_event(self._upload, self._read)
        with pointing_to_a_layout(None if listing.is_certain else trial.id):
            self._reconciled = reconcile(trial, listing, self._upload.options, about_file)
        return self._reconciled.change

    def reply(self, trial: Trial, warnings: list[Notice], audience: Audience) -> ImportReply:
        """Return the reply, once the rule has run. `trial` is as the import leaves it."""
        read, reconciled = self._read, self._reconciled
        assert isinstance(read, _FileRead)
        assert reconciled
        layout = (
            LayoutUsed(name=read.layout_name, sha256=read.layout.sha256) if read.layout else None
        )
        return ImportReply(
            created=reconciled.created,
            updated=reconciled.updated,
            unchanged=reconciled.unchanged,
            changes=[worded(change, audience) for change in reconciled.changes],
            warnings=warnings,
            columns=read.listing.columns,
            reading=reading_of(read.listing, reconciled.entries, trial.design),
            recommendation=trial.recommendation,
            version=trial.version,
            dry_run=self._upload.options.dry_run,
            sha256=self._upload.sha256,
            layout=layout,
        )


def _read(trial: Trial, stored: StoredLayouts, upload: _Upload) -> _FileRead:
    layouts = _layouts_to_try(trial, stored, upload.options, upload.layout)
    if not layouts:
        document = open_file(upload.content, upload.options)
        with pointing_to_a_layout(trial.id):
            listing = interpret(document, trial.design, upload.options, subjects_by_key(trial))
        return _FileRead(with_what_an_export_adds(listing, document))

    documents = _open_by_each(upload.content, layouts)
    opened = {name: layouts[name] for name in documents}
    name, listing = read_by_the_one_that_fits(documents, opened, trial.design)
    saved_name = None if name == _NAME_OF_A_SENT_LAYOUT else name
    listing = replace(listing, source=saved_name or upload.name_to_be)
    return _FileRead(with_what_an_export_adds(listing, documents[name]), layouts[name], saved_name)


def _layouts_to_try(
    trial: Trial, stored: StoredLayouts, options: ImportOptions, sent: Layout | None
) -> dict[str, ProposedLayout]:
    """Return, by name, the layout that was sent, or the one that is named, or all saved ones."""
    if sent and options.layout:
        raise InvalidError.at("/query/layout", "Name a layout or send one, but not both.")
    if sent:
        saved.check_meanings(sent, trial.design)
    has_a_layout = sent or options.layout or stored
    if has_a_layout and options.about_reading:
        parameter = options.about_reading[0]
        detail = f"A layout says how the file is read, so {parameter} cannot. Put it in the layout."
        raise InvalidError.at(f"/query/{parameter}", detail)

    if sent:
        return {_NAME_OF_A_SENT_LAYOUT: sent}
    names = [options.layout] if options.layout else list(stored)
    return {name: ProposedLayout(**saved.named(trial, stored, name).layout) for name in names}


def _open_by_each(content: bytes, layouts: dict[str, ProposedLayout]) -> dict[str, Document]:
    """Open a file by each layout that can. If none can, the last one's refusal is raised."""
    documents: dict[str, Document] = {}
    refusals = []
    for name, layout in layouts.items():
        try:
            documents[name] = open_by(content, layout)
        except InvalidError as refusal:
            refusals.append(refusal)
            continue
        if documents[name].format not in _FORMATS_THAT_A_LAYOUT_AFFECTS:
            return dict.fromkeys(layouts, documents[name])  # and a workbook is slow to open
    if not documents:
        raise refusals[-1]
    return documents


def _for_the_audit_event(upload: _Upload, read: _FileRead) -> dict[str, Any]:
    about_file: dict[str, Any] = {
        "sha256": upload.sha256,
        "bytes": len(upload.content),
        "format": read.listing.format,
        "parameters": upload.options.as_recorded(),
    }
    if read.layout:
        about_file["layout"] = {"name": read.layout_name, "sha256": read.layout.sha256}
        if read.layout_name is None:  # the audit trail has a saved layout already
            about_file["layout"]["layout"] = read.layout.as_written()
    return about_file
