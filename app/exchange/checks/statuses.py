"""The doubts that flags, statuses and notes cast on the outcomes that were read."""

from app.exchange.checks.patients import ListedPatient, Patients
from app.exchange.drafting.cell_meanings import legible, legible_in, require_legible
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.outcome_rules import propose_blank_as_no_dlt, propose_not_counted
from app.exchange.drafting.status_cells import Mark
from app.exchange.faults import quoted
from app.exchange.phrases import CHOOSE_THE_USE, for_both
from app.exchange.tables import Table
from app.exchange.vocabulary.statuses import COHORT_IS_UNFINISHED, Status
from app.faults import Fault, Remedy

Marks = dict[Status, Mark]

_NOT_EVALUABLE_ASSUMED = Fault(
    "not_evaluable_assumed",
    "Left out of the counts, with no outcome and marked not evaluable: {which}.",
    Remedy(
        api="If one is still under observation, write pending as the outcome.",
        page="If one is still under observation, write “Pending” as their outcome in the file.",
    ),
)
_DLT_NOT_EVALUABLE = Fault(
    "dlt_not_evaluable",
    "A subject with a DLT cannot be left out as not evaluable.",
    Remedy(api="By a layout, the DLT counts.", page="As proposed, the DLT counts."),
)
_EVALUABLE_ASSUMED = Fault(
    "evaluable_assumed",
    "Counted as free of DLT, though they left the study: {which}.",
    for_both("Check that each was observed in full."),
)
_PENDING_WITH_AN_OUTCOME = Fault(
    "pending_with_an_outcome", "A pending subject has a blank outcome."
)
_COUNTS_NOT_FINAL = Fault(
    "counts_not_final", "Give a row for each pending subject, with a blank outcome."
)
_COUNTS_MAY_INCLUDE = Fault(
    "counts_may_include_others",
    "The patients may include these.",
    Remedy(api="Name the evaluable ones with patients_column.", page=CHOOSE_THE_USE),
)


def check_outcomes_against_statuses(draft: LayoutDraft, patients: Patients) -> None:
    flags, answer_cells = _flags_that_say_yes(draft), draft.cells("dlt")
    for patient in patients.subjects:
        marks = draft.statuses.marks_on(patient.lines)
        outcome = patient.entry.outcome
        if outcome == "pending":
            if patient.answers == {"no_dlt"} and (waiting := marks.get("pending")):
                template = "Taken as pending, with no DLT so far: {which}. {mark}."
                warning = Fault("outcome_not_final", template, mark=waiting.description)
                draft.doubts.warn_about("subject", patient.name, warning)
        elif "not_evaluable" in marks:
            is_answered = not answer_cells.keys().isdisjoint(patient.lines)
            _check_not_evaluable(draft, patient, marks, is_answered=is_answered)
        elif outcome == "no_dlt" and "evaluable" not in marks:
            # Where the evaluable are marked Y, as in ADaM, a blank may mean no.
            answered = (line for line in patient.lines if line in answer_cells)
            blanks = (Mark(line, flags[line.table]) for line in answered if line.table in flags)
            if doubt := marks.get("doubtful") or next(blanks, None):
                _refuse_doubtful(draft, patient, doubt)
            elif "ended" in marks:
                draft.doubts.warn_about("subject", patient.name, _EVALUABLE_ASSUMED)


def _flags_that_say_yes(draft: LayoutDraft) -> dict[Table, GuessedColumn]:
    """Return each table's flag for the evaluable, if it marks anybody so."""
    flags = draft.firsts("evaluable")
    return {flag.table: flag for flag in flags if any(legible(draft, flag).values())}


def _check_not_evaluable(
    draft: LayoutDraft, patient: ListedPatient, marks: Marks, *, is_answered: bool
) -> None:
    mark = marks["not_evaluable"]
    if not is_answered and mark.column.field == "evaluable":
        draft.doubts.warn_about("subject", patient.name, _NOT_EVALUABLE_ASSUMED)
    if "dlt" in patient.answers:
        draft.fault(mark.line, mark.column, _DLT_NOT_EVALUABLE)
    elif other := marks.get("evaluable"):
        template = "This disagrees with row {row}, where {mark}."
        fault = Fault("statuses_disagree", template, row=other.line.number, mark=other.description)
        draft.fault(mark.line, mark.column, fault)


def _refuse_doubtful(draft: LayoutDraft, patient: ListedPatient, mark: Mark) -> None:
    fault = Fault(
        "may_not_count",
        "{mark}, so subject {subject}, who had no DLT, may not count, or not yet.",
        Remedy(api="Say which in the outcome.", page="Check what that value is taken to mean."),
        mark=mark.description,
        subject=patient.name,
    )
    draft.fault(mark.line, mark.column, fault)
    propose_not_counted(draft, mark)


def check_pending_flags(draft: LayoutDraft, patients: Patients) -> None:
    flagged = {line for line, is_pending in legible_in(draft, "pending").items() if is_pending}
    if not flagged:
        return
    for patient in patients.subjects:
        for line in flagged.intersection(patient.lines):
            if patient.entry.outcome != "pending":
                draft.fault(line, "pending", _PENDING_WITH_AN_OUTCOME)


def check_counts_are_final(draft: LayoutDraft, patients: Patients) -> None:
    """Refuse a row of counts whose cohort has patients who are pending or may not be evaluable."""
    if not patients.counts:
        return
    require_legible(draft, *draft.firsts("not_evaluable"))
    pending, not_evaluable = legible_in(draft, "pending"), legible_in(draft, "not_evaluable")
    for patient in patients.counts:
        [line] = patient.lines
        columns = draft.candidate(line.table).columns
        statuses = [
            column.cells[line].text for column in columns.of("status") if line in column.cells
        ]
        # Only a count that is named as such, or called evaluable, has a rank below 1.
        may_count_everyone = any(column.rank > 0 for column in columns.firsts("patients"))
        if any(map(COHORT_IS_UNFINISHED.search, statuses)):
            draft.fault(line, "status", _COUNTS_NOT_FINAL)
        elif pending.get(line):
            draft.fault(line, "pending", _COUNTS_NOT_FINAL)
        elif not_evaluable.get(line) and may_count_everyone:
            draft.fault(line, "not_evaluable", _COUNTS_MAY_INCLUDE)


def check_blank_means_pending(draft: LayoutDraft, patients: Patients) -> None:
    """Refuse a DLT flag that is only ever Y or blank, as in ADaM, where the blank means no.

    The sign is an evaluable subject with a blank, below the highest dose that has been given.
    """
    if set(patients.answer_on.values()) != {"dlt"} or not _flags_that_say_yes(draft):
        return
    highest = max((patient.entry.level for patient in patients.subjects), default=0)
    answer_cells = draft.cells("dlt")
    if not any(
        patient.entry.outcome == "pending"
        and patient.entry.level < highest
        and answer_cells.keys().isdisjoint(patient.lines)
        and "evaluable" in draft.statuses.marks_on(patient.lines)
        for patient in patients.subjects
    ):
        return
    column = draft.firsts("dlt")[0]
    blank = "{column} is blank for evaluable subjects at doses that the trial has left."
    template = blank + " A blank is pending, but here it may mean no DLT."
    fault = Fault("blank_may_mean_no", template, column=quoted(column.name))
    draft.doubts.stop(fault, column.heading)
    propose_blank_as_no_dlt(draft)
    template += " Does it, in one who is evaluable? As proposed, it does."
    draft.doubts.guessed_at(fault, Fault("confirm_blank", template, column=quoted(column.name)))
