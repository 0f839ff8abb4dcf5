"""A subject's rows must agree, unless they are events. An id typed twice hides a patient."""

from collections.abc import Mapping

from app.dosing.fields import name_key
from app.exchange.checks.patients import ListedPatient, Patients
from app.exchange.drafting.cell_meanings import legible_in
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.layout import DOSES
from app.exchange.phrases import for_both
from app.exchange.tables import Line
from app.exchange.vocabulary.heading_hints import OF_THE_FIRST_DOSE
from app.faults import Fault, Remedy

MAY_BE_AT_TWO_SITES = "may_be_at_two_sites"
_IF_EVENTS = Remedy(
    api="If each row is an event, visit or cycle, give repeated_rows=events.",
    page="If each row is an event, visit or cycle, say so under “Each row is”.",
)
_ROWS_ARE_EVENTS = Fault(
    "rows_are_events", "Each row was taken for an adverse event, and any DLT counted, for {which}."
)
_DLT_OUTSIDE_WINDOW = Fault(
    "dlt_outside_window",
    "Counted as a DLT, though at a visit after the window: {which}.",
    Remedy(
        api="A layout can skip it.",
        page="If it is not to count, let that visit's name leave the row out.",
    ),
)
_SUBJECTS_REPEATED = Fault(
    "subjects_repeated",
    "On several rows, and counted once each: {which}.",
    for_both("Check that no id is mistyped."),
)


def check_one_dose_each(draft: LayoutDraft, patients: Patients) -> None:
    """Among events only the first dose has a level in the draft, so there this finds nothing."""
    for patient in patients.subjects:
        _check_rows_agree(draft, patient, draft.row_levels, "level", _IF_EVENTS)


def check_one_outcome_each(draft: LayoutDraft, patients: Patients) -> None:
    for patient in patients.subjects:
        late_visit = _visit_of_a_late_dlt(draft, patient, patients)
        if len(patient.answers) > 1 and not draft.rows_are_events:
            if _answers_go_with_adverse_events(draft, patient, patients):
                draft.doubts.warn_about("subject", patient.name, _ROWS_ARE_EVENTS)
            else:
                # To call the rows events would count a DLT that came too late.
                remedy = None if late_visit else _IF_EVENTS
                _check_rows_agree(draft, patient, patients.answer_on, "dlt", remedy)
        if late_visit:
            draft.doubts.warn_about("subject", f"{patient.name}, {late_visit}", _DLT_OUTSIDE_WINDOW)


def _answers_go_with_adverse_events(
    draft: LayoutDraft, patient: ListedPatient, patients: Patients
) -> bool:
    """Return whether each answered row names an adverse event, and each event has one answer."""
    answer_cells: dict[tuple[str, ...], Cell] = {}
    for line in filter(patients.answer_on.__contains__, patient.lines):
        candidate = draft.candidate(line.table)
        columns = candidate.columns.of("event")
        event = tuple(column.cells[line].text for column in columns if line in column.cells)
        answer = candidate.cells("dlt")[line]
        if not event or answer_cells.setdefault(event, answer) != answer:
            return False
    return True


def _visit_of_a_late_dlt(
    draft: LayoutDraft, patient: ListedPatient, patients: Patients
) -> str | None:
    """Return the visit's name, if a subject has DLTs and all are in cycles after the window."""
    if "dlt" not in patient.answers:
        return None
    names = []
    for line in patient.lines:
        if patients.answer_on.get(line) != "dlt":
            continue
        visit = draft.visits.get(line)
        if not (visit and visit.is_during_treatment and visit.cycle):
            return None
        if visit.is_within(draft.window_days) is not False:
            return None
        names.append(visit.name)
    return names[0]


def check_one_person_each(draft: LayoutDraft, patients: Patients) -> None:
    """Refuse an id whose rows have two dates of the first dose, two sexes or the like."""
    if _dates_are_of_the_first_dose(draft) and not draft.rows_are_events:
        days = legible_in(draft, "date")
        for patient in patients.subjects:
            _check_rows_agree(draft, patient, days, "date", _IF_EVENTS)
    for column in draft.columns("trait"):
        for patient, lines in patients.in_table(column.table).items():
            _check_one_trait(draft, patient, lines, column)


def _dates_are_of_the_first_dose(draft: LayoutDraft) -> bool:
    return any(OF_THE_FIRST_DOSE.search(column.name) for column in draft.firsts("date"))


def _check_one_trait(
    draft: LayoutDraft, patient: ListedPatient, lines: list[Line], column: GuessedColumn
) -> None:
    cells = column.cells
    texts = {line: cells[line].text for line in lines if line in cells}
    if len(set(texts.values())) < 2:
        return
    first = next(iter(texts))
    for line, text in texts.items():
        if name_key(text) != name_key(texts[first]):
            fault = Fault(
                "traits_differ",
                "Row {row} is subject {subject} too, but has {text}.",
                for_both("If they are two people, correct an id."),
                row=first.number,
                subject=patient.name,
                text=quoted(texts[first]),
            )
            draft.fault(line, column, fault)
            return


def check_rows_are_told_apart(draft: LayoutDraft, patients: Patients) -> None:
    """Warn of a subject who has two whole records, with no visit, event or form to explain it."""
    if draft.rows_are_events:
        return
    records = _whole_records(draft)
    for patient in patients.subjects:
        lines = list(filter(records.__contains__, patient.lines))
        if len(lines) > 1:
            _check_not_at_two_sites(draft, patient, lines)
            draft.doubts.warn_about("subject", patient.name, _SUBJECTS_REPEATED)


def may_be_two_people(draft: LayoutDraft, subjects: list[ListedPatient]) -> list[ListedPatient]:
    """Return the subjects who have two whole records that not even a date shows to be events."""
    records = _whole_records(draft)
    fields = ["row_date"] if _dates_are_of_the_first_dose(draft) else ["row_date", "date"]
    days = legible_in(draft, *fields)
    found = []
    for patient in subjects:
        record_days = [days.get(line) for line in patient.lines if line in records]
        if len(set(record_days)) < len(record_days):
            found.append(patient)
    return found


def _whole_records(draft: LayoutDraft) -> set[Line]:
    """Return the rows that could each be all of a subject: they name no visit, event or form."""
    records: set[Line] = set()
    for candidate in draft.tables:
        if candidate.columns.is_complete and candidate.table.header:
            explaining = candidate.columns.of("visit", "event", "form")
            records |= set(candidate.cells(*DOSES)).difference(*(c.cells for c in explaining))
    return records


def _check_not_at_two_sites(draft: LayoutDraft, patient: ListedPatient, lines: list[Line]) -> None:
    """A first column of unknown use, whose values subjects share, may be the site."""
    other = next((line for line in lines if line.opening != lines[0].opening), None)
    if not other:
        return
    column = draft.candidate(other.table).columns.all[0]
    if column.field or column.is_ignored or not column.source.repeats_a_value:
        return
    template, facts = (
        "Row {row} is subject {subject} too.",
        {"row": lines[0].number, "subject": patient.name},
    )
    if_the_site = "If this is the site, and they are two people,"
    as_the_site = Remedy(
        api=f"{if_the_site} give site_column={column.name[:100]}.",
        page=f"{if_the_site} use it as the site, and tick “Patients are numbered within each "
        "site”.",
    )
    either = Remedy(api=f"{as_the_site.api} {_IF_EVENTS.api}", page=as_the_site.page)
    fault = Fault(MAY_BE_AT_TWO_SITES, template, either, **facts)
    draft.fault(other, column, fault)
    template += " As proposed, they are one person."
    draft.doubts.guessed_at(fault, Fault(MAY_BE_AT_TWO_SITES, template, as_the_site, **facts))


def _check_rows_agree(
    draft: LayoutDraft,
    patient: ListedPatient,
    values: Mapping[Line, object],
    field: str,
    remedy: Remedy | None,
) -> None:
    """Record a fault on each of the first two of a subject's rows whose values differ."""
    if len(set(map(values.get, patient.lines)) - {None}) < 2:
        return
    first, *rest = (line for line in patient.lines if line in values)
    other = next(line for line in rest if values[line] != values[first])
    template = "This disagrees with row {row} about subject {subject}."
    for here, there in (first, other), (other, first):
        fault = Fault("rows_disagree", template, remedy, row=there.number, subject=patient.name)
        draft.fault(here, field, fault)
