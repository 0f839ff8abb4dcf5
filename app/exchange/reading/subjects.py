"""One entry from all the rows of a subject."""

from collections.abc import Callable
from datetime import date
from typing import Any

from app.dosing.entries import DLT_DETAILS, check_trial_size
from app.dosing.fields import name_key
from app.dosing.wording import sentence_case
from app.exchange.faults import quoted
from app.exchange.layout import DOSES
from app.exchange.notation import id_parts, with_site
from app.exchange.odd_rows import NO_SUBJECT
from app.exchange.patient_list import Entry
from app.exchange.reading.agreement import agreed, row_name
from app.exchange.reading.meanings import EntryRows, Meanings
from app.exchange.reading.outcomes import outcome_of_each_row, outcome_of_subject
from app.exchange.reading.rows import bare_ids, numbering_sites
from app.exchange.subject_rows import SubjectRows, group_by_subject
from app.exchange.tables import Line
from app.faults import Fault, Remedy

OF_THE_COHORT = ("cohort", "cohort_is_id", "order", "backfill", "expansion", "deviation_reason")
_RESPONSES_BEST_FIRST = ("yes", "no", "pending", "not_evaluable")
_LONGEST_ID = 100
_BEFORE_ANY_VISIT = -(10**9)
_SUBJECT_AND_COUNTS = Fault(
    "subject_with_counts", "Give a subject with an outcome, or counts, but not both."
)
_IF_LISTED_TWICE = Remedy(
    api="If they are two people, correct an id, or give the layout's site numbers_subjects. If a "
    'subject has several rows, the layout needs "rows": "events".',
    page="If they are two people, correct an id, or tick “Patients are numbered within each site” "
    "for the site's column. If a patient has several rows, say so under “Each row is”.",
)


def read_subjects(meanings: Meanings) -> list[EntryRows]:
    if not meanings.of("subject"):
        return []
    subjects = [subject for subject in _gather(meanings) if _is_listed_once(subject, meanings)]
    dosed = {line for reading in meanings.of(*DOSES) for line in reading.cells}
    check_trial_size(sum(not dosed.isdisjoint(subject.lines) for subject in subjects), "rows")
    _warn_of_ids_alike(subjects, meanings)
    return [EntryRows(_entry(name, lines, meanings), lines) for name, lines in subjects]


def _gather(meanings: Meanings) -> list[SubjectRows]:
    """Group the rows by subject, and refuse each row of data that is nobody's."""
    ids = bare_ids(meanings)
    _check_rows_without_an_id([line for line in meanings.lines if line not in ids], meanings)
    subjects, unplaced = group_by_subject(ids, numbering_sites(meanings))
    for line in unplaced:
        if _has_a_cell(line, meanings, "outcome", *DOSES):
            template = "Subject {subject} is at several sites, so each row needs its site."
            meanings.fault(line, "site", Fault("site_needed", template, subject=ids[line]))
    return subjects


def _check_rows_without_an_id(lines: list[Line], meanings: Meanings) -> None:
    for line in lines:
        outcomes = meanings.in_table(line.table, "outcome")
        has_an_answer = any(reading.asks_for_dlt and line in reading.cells for reading in outcomes)
        has_a_result = _has_a_cell(line, meanings, "outcome", "patients", "dlts")
        if meanings.layout.rows == "mixed" and not has_a_result:
            meanings.findings.leave_out([line], "It has no patient.")
        elif has_an_answer or not _has_a_cell(line, meanings, "patients"):
            meanings.fault(line, "subject", NO_SUBJECT)


def _has_a_cell(line: Line, meanings: Meanings, *uses: str) -> bool:
    return any(line in reading.cells for reading in meanings.in_table(line.table, *uses))


def _is_listed_once(subject: SubjectRows, meanings: Meanings) -> bool:
    """Return whether the subject is on a list of subjects, and not twice. If not, it is a fault."""
    name, lines = subject
    lists = meanings.found.subject_lists
    listed_on = [line for line in lines if line.table in lists]
    if not listed_on:
        sheet = quoted(min(lists, key=meanings.table_order.__getitem__).sheet or "")
        template = "Subject {subject} is not listed on sheet {sheet}."
        fault = Fault("subject_not_listed", template, subject=name, sheet=sheet)
        meanings.fault(lines[0], "subject", fault)
        return False
    if len(name) > _LONGEST_ID and any(meanings.values_on(lines, "site")):
        template = "With its site, an id may have {most} characters."
        meanings.fault(lines[0], "site", Fault("id_too_long", template, most=_LONGEST_ID))
    if meanings.layout.has_events or len(listed_on) == 1:
        return True

    # Sheets with other headings are joined, even if each may bring in a subject.
    first_by_headings: dict[frozenset[str], Line] = {}
    for line in listed_on:
        first = first_by_headings.setdefault(line.table.heading_keys, line)
        if first is not line:
            row = sentence_case(row_name(first, meanings))
            template = "{row} is subject {subject} too."
            fault = Fault("subject_listed_twice", template, _IF_LISTED_TWICE, row=row, subject=name)
            meanings.fault(line, "subject", fault)
            return False
    return True


def _warn_of_ids_alike(subjects: list[SubjectRows], meanings: Meanings) -> None:
    if any(reading.rule.verbatim for reading in meanings.of("subject")):
        return
    warning = Fault(
        "ids_alike", "Counted as different people, though their ids are nearly the same: {which}."
    )
    first_spellings: dict[tuple[str, ...], str] = {}
    for name, _ in subjects:
        first = first_spellings.setdefault(id_parts(name_key(name)), name)
        if first != name:
            meanings.findings.warn_about("pair", f"{first} and {name}", warning)


def _entry(name: str, lines: list[Line], meanings: Meanings) -> Entry:
    """Read one subject. Their level stays 0 if their rows give none."""
    has_events, first = meanings.layout.has_events, lines[0]
    visits = {line: visit for line, _, visit in meanings.values_on(lines, "visit")}
    if has_events:
        lines = _in_order_of_time(lines, visits, meanings)
    entry = Entry(first.number, meanings.findings.sheet(first), name, cells=first.row.cells)

    if site := agreed(lines, meanings, "site"):
        bare_id = next((text for *_, text in meanings.values_on([first], "subject")), name)
        entry.site = site
        entry.alias = with_site(site, name) if bare_id == name else bare_id
    if len(meanings.beside(lines, "subject")) > len({line.table for line in lines}):
        agreed(lines, meanings, "subject")  # a second column of ids must agree with the first
    for use in OF_THE_COHORT:
        setattr(entry, use, agreed(lines, meanings, use))
    entry.response = _response(lines, meanings)
    entry.level = agreed(lines, meanings, *DOSES, first=has_events) or 0
    entry.ends_titration = max(_values(lines, meanings, "ends_titration"), default=None)
    entry.enrolled_on = min(_values(lines, meanings, "enrolled"), default=None)

    outcomes = outcome_of_each_row(lines, meanings)
    entry.outcome = outcome_of_subject(outcomes, visits, meanings)
    _read_dates(entry, lines, meanings)
    if entry.outcome == "dlt":
        _read_dlt_details(entry, lines, outcomes, meanings)
    elif not has_events:
        _warn_of_unused_details(entry, lines, meanings)

    for line, reading, _ in meanings.values_on(lines, "patients", "dlts"):
        meanings.findings.fault(line, reading.heading, _SUBJECT_AND_COUNTS)
    return entry


def _response(lines: list[Line], meanings: Meanings) -> Any:
    """Return a subject's response. If each visit has one, it is the best of them."""
    readings = meanings.beside(lines, "response")
    if not (readings and meanings.layout.has_events) or any(r.rule.first for r in readings):
        return agreed(lines, meanings, "response")
    by_visit = filter(None, (agreed([line], meanings, "response") for line in lines))
    return min(by_visit, key=_RESPONSES_BEST_FIRST.index, default=None)


def _values(lines: list[Line], meanings: Meanings, use: str) -> list[Any]:
    return [value for *_, value in meanings.values_on(lines, use)]


def _in_order_of_time(lines: list[Line], visits: dict[Line, Any], meanings: Meanings) -> list[Line]:
    """Sort a subject's rows by date, then by visit, and then as they are in the file."""
    days = {}
    if meanings.layout.event_order == "dates":
        days = {line: day for line, _, day in meanings.values_on(lines, "date")}
    if not (days or visits):
        return lines
    return sorted(
        lines, key=lambda line: (days.get(line, date.max), visits.get(line, _BEFORE_ANY_VISIT))
    )


def _read_dates(entry: Entry, lines: list[Line], meanings: Meanings) -> None:
    def day_of(use: str, earliest_or_latest: Callable[..., Any]) -> Any:
        if not meanings.layout.has_events:
            return agreed(lines, meanings, use)
        # Events have dates of their own, but two columns on one row must still agree.
        if len(meanings.beside(lines, use)) > 1:
            for line in lines:
                agreed([line], meanings, use)
        return earliest_or_latest(_values(lines, meanings, use), default=None)

    entry.dosed_on = day_of("date", min)
    if entry.outcome == "pending":
        entry.as_of = day_of("as_of", max)
    elif entry.outcome == "no_dlt" and meanings.design.follow_up:
        entry.no_dlt_as_of = max(_values(lines, meanings, "as_of"), default=None)
    is_unless_dlt = any(
        reading.rule.unless_dlt for reading in meanings.beside(lines, "followed_to")
    )
    if not (entry.outcome == "dlt" and is_unless_dlt):
        entry.followed_to = day_of("followed_to", max)


def _read_dlt_details(
    entry: Entry, lines: list[Line], outcomes: dict[Line, str], meanings: Meanings
) -> None:
    """Take the details from the first row with a DLT, and from sheets that give no outcomes."""
    first_dlt = next(line for line in lines if outcomes.get(line) == "dlt")
    joined = [line for line in lines if not meanings.in_table(line.table, "outcome")]
    for use in DLT_DETAILS:
        setattr(entry, use, agreed([first_dlt, *joined], meanings, use, first=True))


def _warn_of_unused_details(entry: Entry, lines: list[Line], meanings: Meanings) -> None:
    for reading in meanings.beside(lines, *DLT_DETAILS):
        if not reading.cells.keys().isdisjoint(lines):
            template = "{heading} tells of a DLT, but none was counted for {which}."
            warning = Fault("dlt_details_unused", template, heading=quoted(reading.heading))
            meanings.findings.warn_about("subject", entry.subject, warning)
            return
