"""The one reader: from a file's grids and a layout to the patients that the file lists.

It is exact: it has no list of words, and guesses nothing. It knows the design, but not what the
trial has recorded. It leaves the patients in the file's order, for `reconciliation.order` to sort.
"""

from dataclasses import dataclass

from app.dosing import Design
from app.exchange.faults import quoted, unreadable
from app.exchange.findings import FileFindings
from app.exchange.formats.grid import Document
from app.exchange.layout import ProposedLayout
from app.exchange.patient_list import Listing
from app.exchange.phrases import for_both
from app.exchange.provenance import ColumnUse, TableRead
from app.exchange.reading import cohorts, dlt_account, remarks, rows, subjects
from app.exchange.reading.date_checks import check_dates
from app.exchange.reading.fitting import FoundTables, MisfitError, fit
from app.exchange.reading.meanings import EntryRows, Meanings
from app.exchange.tables import Column, Line
from app.faults import Fault

__all__ = ["MisfitError", "RowsRead", "read", "read_rows"]


@dataclass
class RowsRead:
    """All that the reader made of a file, even if some of its rows are at fault."""

    document: Document
    meanings: Meanings
    everyone: list[EntryRows]  # with those who have no dose yet, and those with a cell at fault
    treated: list[EntryRows]
    withdrawn: dict[str, str]  # by a subject's key, why a row of theirs was left out
    with_a_dlt: dict[Line, str]  # every row that reports one, and its name in a warning

    @property
    def findings(self) -> FileFindings:
        return self.meanings.findings

    def listing(self) -> Listing:
        """Return the listing, or raise MisfitError with every difference and every row at fault."""
        meanings, findings, found = self.meanings, self.findings, self.meanings.found
        # The last row of a file that was cut short may have faults, which would only mislead.
        if found.is_cut_short and not found.differences:
            raise unreadable(_cut_short(meanings.layout))
        if found.differences or findings.faults:
            raise MisfitError([*found.differences, *meanings.unknown.values()], findings)
        dlt_account.warn_of_dlts_left_out(self.with_a_dlt, self.treated, meanings)
        remarks.warn_of_remarks(self.treated, meanings)
        entries = [entry for entry, _ in self.treated]
        keys = {entry.key for entry in entries}
        return Listing(
            format=self.document.format,
            entries=entries,
            as_listed=entries,
            columns=_column_of_each_field(meanings),
            tables=_tables_read(found),
            sheets_left_out=found.sheets_left_out,
            left_out=findings.left_out,
            warnings=[*self.document.warnings, *findings.warnings],
            withdrawn={key: why for key, why in self.withdrawn.items() if key not in keys},
            is_whole=meanings.layout.whole,
        )


def _cut_short(layout: ProposedLayout) -> Fault:
    return Fault(
        "cut_short",
        "The file does not end with the line {marker}, so it may have been cut short.",
        for_both("Export it again."),
        marker=quoted(layout.end_marker or ""),
    )


def read(document: Document, layout: ProposedLayout, design: Design) -> Listing:
    """Read a file by a layout. Raises MisfitError if it differs, or has rows at fault."""
    return read_rows(document, layout, design).listing()


def read_rows(document: Document, layout: ProposedLayout, design: Design) -> RowsRead:
    """Read as much of a file as the layout allows, and note each fault instead of raising it."""
    found = fit(document, layout)
    findings = FileFindings(names_sheets=len(found.tables) > 1, left_out=found.left_out)
    meanings = Meanings(found, layout, design, findings)
    with_a_dlt = dlt_account.rows_with_a_dlt(meanings)
    withdrawn = rows.keep_only_data(meanings)
    meanings.check_every_value()
    everyone = subjects.read_subjects(meanings) + cohorts.read_counts(meanings)
    treated = cohorts.treated_in_cohorts(everyone, meanings)
    check_dates(treated, meanings)
    return RowsRead(document, meanings, everyone, treated, withdrawn, with_a_dlt)


def _column_of_each_field(meanings: Meanings) -> dict[str, str]:
    """Name the first column of each use. That of the outcome is the first that can say DLT."""
    readings = sorted(meanings.readings, key=lambda reading: not reading.asks_for_dlt)
    return {
        "dlt" if reading.use == "outcome" else reading.use: reading.heading
        for reading in reversed(readings)
        if reading.use != "filter"
    }


def _tables_read(found: FoundTables) -> list[TableRead]:
    def use_of(column: Column) -> ColumnUse:
        uses = ", ".join(rule.use for rule in found.rules.get(column, ()))
        return ColumnUse(name=column.heading[:200], use=uses or None)

    return [
        TableRead(
            sheet=table.sheet, header_row=table.header_row, columns=[*map(use_of, table.columns)]
        )
        for table in found.tables
    ]
