"""From a file's tables and a layout to patients in order of treatment.

It is exact: it has no list of words, and infers no meaning. It knows the design, but not what the
trial has recorded.
"""

from app.dosing import Design
from app.exchange.findings import Findings
from app.exchange.formats.grid import Document
from app.exchange.layout import ProposedLayout
from app.exchange.patient_list import Listing
from app.exchange.provenance import ColumnUse, TableRead
from app.exchange.reading import cohorts, remarks, rows, subjects
from app.exchange.reading.date_checks import check_dates
from app.exchange.reading.fitting import Fit, MisfitError, fit
from app.exchange.reading.meanings import Meanings
from app.exchange.reading.order import put_in_order

__all__ = ["MisfitError", "read"]


def read(document: Document, layout: ProposedLayout, design: Design) -> Listing:
    """Raises MisfitError, with every difference from the layout and every row at fault."""
    found = fit(document, layout)
    findings = Findings(names_sheets=len(found.tables) > 1, left_out=found.left_out)
    meanings = Meanings(found, layout, design, findings)
    withdrawn = rows.screen(meanings)
    meanings.check()
    listed = subjects.read_subjects(meanings) + cohorts.read_counts(meanings)
    listed = cohorts.settled(listed, meanings)
    check_dates(listed, meanings)
    if found.differences or findings.faults:
        raise MisfitError([*found.differences, *meanings.unknown.values()], findings)
    remarks.warn_of_remarks(listed, meanings)

    ordered = put_in_order([entry for entry, _ in listed], design)
    keys = {entry.key for entry in ordered.entries}
    return Listing(
        format=document.format,
        entries=ordered.entries,
        as_listed=[entry for entry, _ in listed],
        basis=ordered.basis,
        rival=ordered.rival,
        columns=_columns(meanings),
        tables=_tables(found),
        sheets_left_out=found.sheets_left_out,
        left_out=findings.left_out,
        warnings=[*document.warnings, *findings.warnings],
        withdrawn={key: why for key, why in withdrawn.items() if key not in keys},
    )


def _columns(meanings: Meanings) -> dict[str, str]:
    """The first column of each field. That of the outcome is the first that can say DLT."""
    readings = sorted(meanings.readings, key=lambda reading: not reading.asks_for_dlt)
    named = [("dlt" if r.use == "outcome" else r.use, r.heading) for r in readings]
    return {field: heading for field, heading in reversed(named) if field != "filter"}


def _tables(found: Fit) -> list[TableRead]:
    return [
        TableRead(
            sheet=table.sheet,
            header_row=table.header_row,
            columns=[
                ColumnUse(name=column.heading[:200], use=", ".join(uses) or None)
                for column in table.columns
                for uses in [[rule.use for rule in found.rules.get(column, ())]]
            ],
        )
        for table in found.tables
    ]
