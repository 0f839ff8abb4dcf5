"""Importing a file: read it, reconcile it with the trial, and store all of it or none."""

import hashlib
from dataclasses import replace

from pydantic import BaseModel, Field

from app.dosing import Recommendation
from app.dosing.advice import Notice
from app.exchange.delimited import decode, read_delimited
from app.exchange.excel import read_excel
from app.exchange.odm import read_odm
from app.exchange.options import ImportOptions
from app.exchange.reconcile import Reconciliation
from app.exchange.sheet import Sheet
from app.exchange.table import Table, unreadable
from app.platform.database import Database
from app.platform.writes import Reply, Write
from app.trials import service as trials
from app.trials.trial import Change, Trial

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as plain .xlsx",
    b"\x1f\x8b": "compressed with gzip: unpack it",
    b"%PDF": "a PDF: send CSV, TSV, .xlsx or ODM XML",
}


class ImportReply(BaseModel):
    created: int = Field(description="Cohorts, as are the next two.")
    updated: int
    unchanged: int
    changes: list[str] = Field(description="A sentence for each cohort created or updated.")
    warnings: list[Notice]
    columns: dict[str, str] = Field(description="The column that each field was read from.")
    recommendation: Recommendation
    version: int
    dry_run: bool
    sha256: str


def import_file(
    db: Database, write: Write, trial_id: str, content: bytes, options: ImportOptions
) -> Reply:
    sheet = Sheet.of(read_table(content, options), options)
    sha256 = hashlib.sha256(content).hexdigest()
    parameters = options.model_dump(exclude_none=True, exclude={"dry_run", "reason"})
    source = {"sha256": sha256, "bytes": len(content), "format": sheet.kind}
    rule = Reconciliation(sheet, options, source | {"parameters": parameters})

    def answer(trial: Trial, change: Change, warnings: list[Notice]) -> Reply:
        reply = ImportReply(
            created=rule.created,
            updated=len(change.cohorts) - rule.created,
            unchanged=rule.unchanged,
            changes=rule.changes,
            warnings=warnings,
            columns=sheet.names,
            recommendation=trial.recommendation,
            version=trial.version,
            dry_run=options.dry_run,
            sha256=sha256,
        )
        return Reply(reply.model_dump_json(), version=trial.version)

    write = replace(write, fingerprint=f"{write.fingerprint} {sha256}")
    run = trials.rehearse if options.dry_run else trials.change_trial
    return run(db, write, trial_id, rule, answer, past=True)


def read_table(content: bytes, options: ImportOptions) -> Table:
    """Formats are told apart by content, since a raw body has no name and no reliable type."""
    if content.startswith(b"PK\x03\x04"):
        return read_excel(content, options)
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise unreadable(f"The file is {description}.")
    text, warnings = decode(content, options.encoding)
    if not text.strip():
        raise unreadable("The file is empty. With curl, send it with --data-binary @FILE.")
    is_xml = text.lstrip().startswith("<")
    table = read_odm(text, options) if is_xml else read_delimited(text, options)
    table.warnings += warnings
    return table
