"""Importing a file: read it, reconcile it with the trial, and store all of it or none."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from app.dosing.advice import Notice
from app.dosing.fields import DosingError
from app.exchange import proposal, saved
from app.exchange.export import recognised
from app.exchange.formats import read_file
from app.exchange.formats.delimited import WHOLE_HEADER
from app.exchange.formats.grid import Document, Row
from app.exchange.inference.headers import header_score
from app.exchange.layout import Layout, ProposedLayout
from app.exchange.notation import text_key
from app.exchange.options import ImportOptions
from app.exchange.patient_list import Listing
from app.exchange.reconciliation import Reconciled, reconcile
from app.exchange.reconciliation.identities import homes
from app.exchange.reply import ImportReply as ImportReply
from app.exchange.reply import LayoutUsed, reading
from app.exchange.with_layout import read_by_the_one_that_fits
from app.exchange.without_layout import interpret, pointing_to_a_layout
from app.platform.database import Database
from app.platform.errors import ConflictError, InvalidError, ServiceError
from app.platform.writes import Reply, Write
from app.trials import service as trials
from app.trials.trial import Change, Trial

_ATTEMPTS = 3


class _AmendedError(Exception):
    """The design or the layouts that the file was read by are no longer the trial's."""


def import_file(
    db: Database,
    write: Write,
    trial_id: str,
    content: bytes,
    options: ImportOptions,
    layout: Layout | None = None,
) -> Reply:
    """The file is read before the transaction, so that it holds up no other.

    `layout` is one to try, which is not saved.
    """
    sha256 = hashlib.sha256(content).hexdigest()
    parts = write.fingerprint, sha256, *([layout.sha256] if layout else [])
    write = replace(write, fingerprint=" ".join(parts))
    run = trials.rehearse if options.dry_run else trials.change_trial
    for _ in range(_ATTEMPTS):
        attempt = _Import(saved.with_layouts(db, trial_id), options, sha256, len(content))
        attempt.read(content, layout)
        with suppress(_AmendedError):
            rule = trials.worked_ahead(db, trial_id, attempt.rule, past=True)
            return run(db, write, trial_id, rule, attempt.answer, past=True)
    raise ConflictError("Nothing was imported: the design is being amended. Send the file again.")


def propose_layout(
    db: Database, trial_id: str, content: bytes, options: ImportOptions
) -> proposal.Proposal:
    """With `options.layout`, that saved layout with only what the file has changed."""
    trial = saved.with_layouts(db, trial_id)
    if not options.layout:
        return proposal.new_layout(open_file(content, options), trial.design, options, homes(trial))
    [layout] = _layouts(trial, options, None).values()
    return proposal.changed_layout(open_by(content, layout), trial.design, layout)


def open_file(content: bytes, options: ImportOptions) -> Document:
    return read_file(content, options, partial(header_score, options))


def open_by(content: bytes, layout: ProposedLayout) -> Document:
    """The delimiter is the one that shows the most of the layout's headings."""
    headings = set(map(text_key, layout.columns))

    def score(row: Row) -> int:
        return WHOLE_HEADER * len(headings.intersection(map(text_key, row.texts))) // len(headings)

    given = {"encoding": layout.encoding, "subject_column": layout.odm_subject}
    return read_file(content, ImportOptions.model_validate(given), score)


def _layouts(
    trial: Trial, options: ImportOptions, sent: Layout | None
) -> dict[str, ProposedLayout]:
    """By name, those that the file may be read by. One that was sent has no name."""
    if sent and options.layout:
        raise InvalidError.at("/query/layout", "Name a layout or send one, but not both.")
    if sent:
        saved.check_meanings(sent, trial.design)
    names = [options.layout] if options.layout else [] if sent else list(trial.layouts)
    if (names or sent) and (given := options.about_reading):
        detail = f"A layout says how the file is read, so {given[0]} cannot. Put it in the layout."
        raise InvalidError.at(f"/query/{given[0]}", detail)
    layouts = {name: ProposedLayout(**saved.named(trial, name)["layout"]) for name in names}
    return {"": sent} if sent else layouts


@dataclass
class _Import:
    seen: Trial
    options: ImportOptions
    sha256: str
    size: int
    listing: Listing | Exception | None = None
    layout: dict[str, Any] | None = None
    _result: Reconciled | None = None

    def read(self, content: bytes, sent: Layout | None) -> None:
        """A refusal waits its turn: the retry of an import that succeeded gets the first reply."""
        trial, options = self.seen, self.options
        try:
            if layouts := _layouts(trial, options, sent):
                self._read_by(content, layouts)
            else:
                document = open_file(content, options)
                with pointing_to_a_layout(trial.id):
                    listing = interpret(document, trial.design, options, homes(trial))
                self.listing = recognised(listing, document)
        except (ServiceError, DosingError) as refusal:
            self.listing = refusal

    def _read_by(self, content: bytes, layouts: dict[str, ProposedLayout]) -> None:
        documents: dict[str, Document] = {}
        for name, layout in layouts.items():
            # A workbook is the same by any layout, and slow to open.
            opened = (d for d in documents.values() if d.format not in ("csv", "odm"))
            try:
                documents[name] = next(opened, None) or open_by(content, layout)
            except InvalidError:
                if not documents and name == list(layouts)[-1]:
                    raise
        layouts = {name: layouts[name] for name in documents}
        name, listing = read_by_the_one_that_fits(documents, layouts, self.seen.design)
        self.listing = recognised(listing, documents[name])
        self.layout = {"name": name or None, "sha256": layouts[name].sha256}
        # The audit trail has a saved layout already.
        self.layout |= {} if name else {"layout": layouts[name].as_written()}

    def rule(self, trial: Trial) -> Change:
        if (trial.design, trial.layouts) != (self.seen.design, self.seen.layouts):
            raise _AmendedError
        if isinstance(self.listing, Exception):
            raise self.listing
        assert self.listing
        source: dict[str, Any] = {"sha256": self.sha256, "bytes": self.size}
        source |= {"format": self.listing.format, "parameters": self.options.as_recorded()}
        source |= {"layout": self.layout} if self.layout else {}
        with pointing_to_a_layout(None if self.listing.is_certain else trial.id):
            self._result = reconcile(trial, self.listing, self.options, source)
        return self._result.change

    def answer(self, trial: Trial, _: Change, warnings: list[Notice]) -> Reply:
        listing, result = self.listing, self._result
        assert result
        assert isinstance(listing, Listing)
        reply = ImportReply(
            created=result.created,
            updated=result.updated,
            unchanged=result.unchanged,
            changes=result.changes,
            warnings=warnings,
            columns=listing.columns,
            reading=reading(listing, result.entries, trial.design),
            recommendation=trial.recommendation,
            version=trial.version,
            dry_run=self.options.dry_run,
            sha256=self.sha256,
            layout=LayoutUsed(**self.layout) if self.layout else None,
        )
        return Reply(reply.model_dump_json(), version=trial.version)
