"""Skipping screen failures, and records that the source marks as deleted."""

from app.exchange.drafting.cell_meanings import legible_in
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.skips import skip
from app.exchange.drafting.status_cells import Mark
from app.exchange.layout import DOSES
from app.exchange.phrases import for_both
from app.exchange.subject_rows import SubjectRows
from app.exchange.tables import Line
from app.exchange.vocabulary.statuses import Status
from app.faults import Fault


def skip_untreated(draft: LayoutDraft, subjects: list[SubjectRows]) -> list[SubjectRows]:
    """Skip the rows that a status takes out. Returns each subject's rows that remain."""
    marks: dict[Line, tuple[Status, Mark]] = {}
    for line, statuses in draft.statuses.by_line.items():
        for status, column in statuses:
            if status in ("untreated", "deleted"):
                marks.setdefault(line, (status, Mark(line, column)))
    if not marks:
        return subjects

    signs = _SignsOfTreatment(draft)
    reasons: dict[Line, str] = {}
    for name, lines in subjects:
        marked = [line for line in lines if line in marks]
        if not marked:
            continue
        status, mark = marks[marked[0]]
        unmarked = [line for line in lines if line not in marks]
        # The mark is only its row's if another row says otherwise, as after a second screening.
        is_of_the_subject = not any(
            line in mark.column.cells or (status == "deleted" and line.table is mark.line.table)
            for line in unmarked
        )
        gone = lines if is_of_the_subject else marked
        reasons |= dict.fromkeys(gone, f"{mark.description}.")
        if is_of_the_subject:
            template = "Left out, as never treated: {which}. {mark}."
            warning = Fault("subjects_not_treated", template, mark=mark.description)
            draft.doubts.warn_about("subject", name, warning)

        # Only the rows that are themselves deleted may show a treatment that never was.
        if all(marks[line][0] == "deleted" for line in marked):
            continue
        mark = next(marks[line][1] for line in marked if marks[line][0] == "untreated")
        to_agree = [line for line in gone if line not in marks or marks[line][0] != "deleted"]
        if treated_on := signs.first_on(to_agree, is_whole_subject=is_of_the_subject):
            fault = Fault(
                "untreated_but_treated",
                "{mark}, but row {row} shows subject {subject} as treated.",
                for_both("Correct one."),
                mark=mark.description,
                row=treated_on.number,
                subject=name,
            )
            draft.fault(mark.line, mark.column, fault)

    columns = dict.fromkeys(marks[line][1].column for line in reasons if line in marks)
    owners = {line: name for name, lines in subjects for line in lines}
    skip(draft, reasons, "It is not of a treated subject.", columns, owners)
    for line, reason in reasons.items():
        draft.doubts.leave_out([line], reason)
    remaining = (
        SubjectRows(name, [line for line in lines if line not in reasons])
        for name, lines in subjects
    )
    return [subject for subject in remaining if subject.lines]


class _SignsOfTreatment:
    def __init__(self, draft: LayoutDraft) -> None:
        self.outcomes = legible_in(draft, "dlt")
        self.first_doses = legible_in(draft, "date")
        self.doses = draft.cells(*DOSES)

    def first_on(self, lines: list[Line], *, is_whole_subject: bool) -> Line | None:
        """Return the first of these rows that shows its subject as treated.

        A DLT always does. One dose does not, since a screen failure may have been assigned it.
        """
        is_dosed_again = sum(line in self.doses for line in lines) > 1
        for line in lines:
            if self.outcomes.get(line) == "dlt":
                return line
            if is_whole_subject and (line in self.first_doses or is_dosed_again):
                return line
        return None
