"""The rest of the file must not tell of patients or DLTs that the tables which were read lack."""

import re
from collections import Counter, defaultdict

from app.dosing import Design
from app.dosing.fields import name_key
from app.dosing.wording import count
from app.exchange.checks.patients import Patients
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.cell_meanings import legible, legible_in
from app.exchange.drafting.doubts import Doubts
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.misleading_headings import settle_columns
from app.exchange.drafting.status_cells import Mark
from app.exchange.drafting.table_choice import TableChoice
from app.exchange.faults import quoted, some
from app.exchange.formats.grid import Grid, Row
from app.exchange.layout import DOSES
from app.exchange.phrases import CHOOSE_THE_SHEETS, HEADER_ROW
from app.exchange.tables import Line, remark_on
from app.exchange.vocabulary.answers import is_outcome_word, tells_of_a_dlt
from app.exchange.vocabulary.doses import level_by_label, level_by_position
from app.exchange.vocabulary.headings import OTHER_ENDPOINT
from app.exchange.vocabulary.statuses import ABOUT_THE_OUTCOME
from app.faults import Fault, Remedy

Tally = Counter[tuple[int, str]]  # by level, and by what is counted: "patient" or "DLT"


def check_rest_of_the_file(draft: LayoutDraft, patients: Patients) -> None:
    rest = _RestOfTheFile(draft, patients)
    rest.note_other_tables_as_left_out()
    if draft.options.header_row or draft.options.only:
        return  # the caller has said that the rest is something else
    for candidate in draft.choice.others:
        rest.check_table(candidate)
    for grid in draft.choice.grids:
        rest.check_for_strays(grid)
        if grid.sheet not in rest.sheets_read:
            rest.warn_of_remarks(grid)


class _RestOfTheFile:
    def __init__(self, draft: LayoutDraft, patients: Patients) -> None:
        self.draft = draft
        self.main = draft.tables[0]
        self.tables_read = set(draft.tables)
        self.sheets_read = {candidate.sheet for candidate in draft.tables}
        self.tables_by_sheet: dict[str | None, list[CandidateTable]] = defaultdict(list)
        for candidate in *draft.tables, *draft.choice.others:
            self.tables_by_sheet[candidate.sheet].append(candidate)

        entries = [patient.entry for patient in patients.dosed]
        self.listed = Tally()
        for entry in entries:
            self.listed[entry.level, "patient"] += 1 if entry.subject else entry.patients or 0
            self.listed[entry.level, "DLT"] += entry.dlts or int(entry.outcome == "dlt")
        self.outcomes = {entry.key: entry.outcome for entry in entries if entry.subject}
        # Another sheet may give an id without its site, which will do if only one subject has it.
        times_used = Counter(name_key(entry.alias) for entry in entries)
        for entry in entries:
            if entry.alias and times_used[name_key(entry.alias)] == 1:
                self.outcomes.setdefault(name_key(entry.alias), entry.outcome)
        self.ids = {*self.outcomes, *times_used} - {""}
        self.without_a_dlt = {key for key, outcome in self.outcomes.items() if outcome == "no_dlt"}

    def note_other_tables_as_left_out(self) -> None:
        for other in self.draft.choice.others:
            if other.sheet in self.sheets_read:
                above = [row.number for row in (*other.titles, *other.table.header)]
                for number in *above, *other.row_numbers:
                    self.draft.doubts.left_out[other.sheet, number] = f"It belongs to {other.name}."

    def check_table(self, candidate: CandidateTable) -> None:
        # It gets a draft of its own, since faults in a table that is not read are of no account.
        alone = TableChoice(to_read=[candidate], others=[], grids=[], sheets_left_out=[])
        draft = self.draft
        other = LayoutDraft(draft.design, draft.options, alone, Doubts(), dict(draft.settings))
        settle_columns(other, candidate)
        if other.doubts.stops:
            return
        if candidate.lists_subjects and self.outcomes:
            self._compare_form_with_subjects(other, candidate)
        elif candidate.lists_subjects:
            self._compare_form_with_counts(candidate)
        elif candidate.columns.is_complete:
            self._compare_summary(other, candidate)

    def _correct_or_choose(self, candidate: CandidateTable) -> Remedy:
        if candidate.sheet == self.main.sheet:
            return Remedy(
                api="Correct one, or choose with header_row.",
                page=f"Correct one, or choose with {HEADER_ROW}.",
            )
        return Remedy(
            api="Correct one, or choose with sheet, given once for each sheet to read.",
            page="Correct one, or check which sheets are read.",
        )

    def _compare_form_with_counts(self, form: CandidateTable) -> None:
        counted = sum(n for (_, what), n in self.listed.items() if what == "patient")
        if form.columns.has("dlt", *DOSES) and len(set(form.cells("subject").values())) > counted:
            self.draft.doubts.stop(
                Fault(
                    "more_subjects_elsewhere",
                    "Sheet {sheet} lists more subjects than {main} counts, but some of its columns "
                    "are not known.",
                    Remedy(
                        api="Name them with dlt_column and the like, or choose with sheet.",
                        page=CHOOSE_THE_SHEETS,
                    ),
                    sheet=quoted(form.sheet or ""),
                    main=self.main.name,
                )
            )

    def _compare_form_with_subjects(self, other: LayoutDraft, form: CandidateTable) -> None:
        """Refuse a form that gives a subject a DLT, or says that one without a DLT is left out."""
        with_a_dlt = _lines_with_a_dlt(other)
        for line, subject in form.cells("subject").items():
            outcome = self.outcomes.get(name_key(subject.text))
            mark = _mark_against_counting(other, line) if outcome == "no_dlt" else None
            if subject.struck or not (mark or (line in with_a_dlt and outcome != "dlt")):
                continue
            self.draft.doubts.stop(
                Fault(
                    "contradicted_elsewhere",
                    "Row {row} of sheet {sheet} says of subject {subject} that {claim}, and {main} "
                    "does not.",
                    self._correct_or_choose(form),
                    row=line.number,
                    sheet=quoted(form.sheet or ""),
                    subject=subject.text[:100],
                    claim=mark.description if mark else "they had a DLT",
                    main=self.main.name,
                )
            )
            return

    def _compare_summary(self, other: LayoutDraft, summary: CandidateTable) -> None:
        """A summary that lags is common. One that is ahead means that the list is the stale one."""
        tally = _tally_of_counts(other)
        if ahead := tally - self.listed:
            level, what = min(ahead)
            self.draft.doubts.stop(
                Fault(
                    "summary_is_ahead",
                    "At {dose}, {summary} counts {counted}, but {main} lists {listed}.",
                    self._correct_or_choose(summary),
                    dose=self.draft.design.label(level),
                    summary=summary.name,
                    counted=count(tally[level, what], what),
                    main=self.main.name,
                    listed=self.listed[level, what],
                )
            )
        elif self.listed - tally:
            template = "The counts in {summary} differ from the list of subjects, which was read."
            self.draft.doubts.warn(Fault("summary_not_read", template, summary=summary.name))

    def warn_of_remarks(self, grid: Grid) -> None:
        """A sheet of notes may overrule what the list says of a subject who had no DLT."""
        template = "Not read, on sheet {sheet}: {which}."
        warning = Fault("notes_not_read", template, sheet=quoted(grid.sheet or ""))
        for row in grid.rows():
            remark = remark_on(row, self.without_a_dlt)
            if remark and ABOUT_THE_OUTCOME.search(remark):
                self.draft.doubts.warn_about("row", f"{row.number}, {quoted(remark, 200)}", warning)

    def check_for_strays(self, grid: Grid) -> None:
        """Look for rows that are like patients, under headings that are not known."""
        tables = self.tables_by_sheet[grid.sheet]
        is_read = grid.sheet in self.sheets_read
        known = [
            table
            for table in tables
            if table in self.tables_read or (table.lists_subjects and table.columns.has("dlt"))
        ]
        is_wholly_read = is_read and len(tables) == 1 and not tables[0].titles
        if is_wholly_read or (known and not is_read):
            return
        in_known_tables = {number for table in known for number in table.row_numbers}
        strays = [
            row.number
            for row in grid.rows()
            if row.number not in in_known_tables
            and _is_like_a_patient(row, self.draft.design)
            and self.ids.isdisjoint(map(name_key, filter(None, row.texts)))
        ]
        if len(strays) < 2:
            return

        template = "Rows {rows}{of_sheet} look like patients, but are in no table that is known."
        of_sheet = f" of sheet {quoted(grid.sheet)}" if grid.sheet else ""
        facts = {"rows": some(strays), "of_sheet": of_sheet}
        if self.ids and not is_read:
            self.draft.doubts.warn(
                Fault("rows_not_read", template + " They were not read.", **facts)
            )
            return
        remedy = Remedy(
            api="If they are, put a header above them, or name their columns with subject_column, "
            f"dlt_column and the like. If not, choose {self.main.name} with "
            f"{'header_row' if is_read else 'sheet'}.",
            page="If they are, give them the same headings as the other patients.",
        )
        self.draft.doubts.stop(Fault("stray_patients", template, remedy, **facts))


def _mark_against_counting(other: LayoutDraft, line: Line) -> Mark | None:
    marks = other.statuses.marks_on([line])
    mark = marks.get("not_evaluable") or marks.get("untreated") or marks.get("deleted")
    # On a sheet of scans or samples, a status is that of the scan.
    if mark and mark.column.field == "status" and OTHER_ENDPOINT.search(line.table.sheet or ""):
        return None
    return mark


def _lines_with_a_dlt(other: LayoutDraft) -> set[Line]:
    if other.firsts("dlt"):
        return {line for line, outcome in legible_in(other, "dlt").items() if outcome == "dlt"}
    # A log of DLTs has their terms or dates, and no column that asks whether there was one.
    columns = other.columns("dlt_detail")
    return {line for c in columns for line, cell in c.cells.items() if tells_of_a_dlt(cell)}


def _tally_of_counts(other: LayoutDraft) -> Tally:
    """Add up a summary. A row with nothing under the DLTs is a plan, and is passed over."""
    levels = legible(other, *reversed(other.firsts(*DOSES)))
    patients, dlts = legible_in(other, "patients"), legible_in(other, "dlts")
    tally = Tally()
    for line in levels.keys() & other.cells("dlts").keys():
        tally[levels[line], "patient"] += patients.get(line, 0)
        tally[levels[line], "DLT"] += dlts.get(line, 0)
    return tally


def _is_like_a_patient(row: Row, design: Design) -> bool:
    """Return whether a row has a yes or a no, and a dose of the design."""

    def is_a_dose(text: str) -> bool:
        if not design.amounts:
            return bool(level_by_label(design, text) or level_by_position(design, text))
        amount = re.match(r"[0-9]{1,9}(\.[0-9]{1,9})?", text.replace(",", "."))
        return bool(amount and design.level_of(float(amount[0])))

    texts = [text for text in row.texts[:200] if text]
    return len(texts) > 2 and any(map(is_outcome_word, texts)) and any(map(is_a_dose, texts))
