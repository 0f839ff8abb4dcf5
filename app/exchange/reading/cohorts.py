"""Rows of counts, and the cohorts that a file names."""

from collections import Counter

from app.dosing.entries import check_trial_size
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.exchange.layout import DOSES
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Entry
from app.exchange.phrases import for_both
from app.exchange.reading.agreement import agreed
from app.exchange.reading.meanings import EntryRows, Meanings
from app.exchange.reading.rows import bare_ids, leave_out_undosed
from app.exchange.reading.subjects import OF_THE_COHORT
from app.exchange.tables import Line
from app.faults import Fault, Remedy

_COUNT_MERGED = Fault(
    "count_merged", "The cell is merged over several rows.", for_both("Give each its own count.")
)
_NO_PATIENTS = Fault(
    "patients_out_of_range",
    "Give the number of evaluable patients, from 1 to {most}.",
    most=MAX_COHORT_PATIENTS,
)
_BLANK_DLTS = Fault(
    "dlts_blank",
    "A blank is not 0.",
    for_both("While outcomes are pending, give a row for each subject."),
)
_FILL_DOWN = Remedy(
    api="If a blank means as above, give fill_down.",
    page="If a blank means as above, say so under “A blank cell”.",
)
_EXPANSION_AND_MORE = Fault(
    "expansion_with_other_marks", "An expansion is not backfill, and ends no titration."
)
_NO_COHORT = Fault("cohort_blank", "Other rows name a cohort; this must too.")
_COHORT_TOO_LARGE = Fault(
    "cohort_too_large", "A cohort may have {most} patients at most.", most=MAX_COHORT_PATIENTS
)
_MAY_BE_RESERVED = Fault(
    "subjects_assumed_dosed",
    "Counted as pending at their cohort's dose, though with no dose or date of their own: {which}.",
    for_both("Check that none is only a reserved slot."),
)


def read_counts(meanings: Meanings) -> list[EntryRows]:
    """Return an entry for each row that counts a cohort's patients instead of naming one."""
    if not meanings.of("patients"):
        return []
    ids = bare_ids(meanings)
    lines = [line for line in meanings.lines if line not in ids]
    if meanings.layout.rows == "mixed":
        with_a_count = {line for reading in meanings.of("patients") for line in reading.cells}
        lines = [line for line in lines if line in with_a_count]
    check_trial_size(len(lines), "rows")
    counts = []
    for line in lines:
        entry = Entry(line.number, meanings.findings.sheet(line))
        entry.level = agreed([line], meanings, *DOSES) or 0
        for use in *OF_THE_COHORT, "ends_titration", "patients", "dlts":
            setattr(entry, use, agreed([line], meanings, use))
        entry.dosed_on = agreed([line], meanings, "date")
        if not meanings.has_a_fault([line]):
            _check_counts(entry, line, meanings)
        counts.append(EntryRows(entry, [line]))
    return counts


def _check_counts(entry: Entry, line: Line, meanings: Meanings) -> None:
    for reading in meanings.in_table(line.table, "patients", "dlts"):
        if line in reading.cells and reading.cells[line].merged_from:
            meanings.fault(line, reading.use, _COUNT_MERGED)
            return
    if not entry.patients or entry.patients > MAX_COHORT_PATIENTS:
        meanings.fault(line, "patients", _NO_PATIENTS)
    elif entry.dlts is None:
        meanings.fault(line, "dlts", _BLANK_DLTS)
    elif entry.dlts > entry.patients:
        template = "{dlts} DLTs cannot occur in {patients} patients."
        fault = Fault("more_dlts_than_patients", template, dlts=entry.dlts, patients=entry.patients)
        meanings.fault(line, "dlts", fault)


def treated_in_cohorts(everyone: list[EntryRows], meanings: Meanings) -> list[EntryRows]:
    """Return those who have been treated, in the file's order and each with their `group`."""

    def place_in_file(each: EntryRows) -> tuple[int, int]:
        return meanings.table_order[each.lines[0].table], each.lines[0].number

    in_order = sorted(everyone, key=place_in_file)
    cohort_levels = {
        cohort_key(entry.cohort): entry.level
        for entry, _ in in_order
        if entry.cohort and entry.level
    }
    treated = []
    for entry, lines in in_order:
        if meanings.has_a_fault(lines):
            continue
        answered_on = _line_with_an_outcome(entry, lines, meanings)
        if not entry.level and not answered_on:
            # One who is enrolled in a cohort that has been dosed is pending there.
            entry.level = cohort_levels.get(cohort_key(entry.cohort), 0)
            if entry.level and not entry.dosed_on:
                meanings.findings.warn_about("subject", entry.subject, _MAY_BE_RESERVED)
        if entry.level:
            treated.append(EntryRows(entry, lines))
        elif answered_on or entry.dosed_on:
            remedy = _FILL_DOWN if entry.subject else None
            fault = Fault("dose_blank", "There is no dose or level.", remedy)
            meanings.fault(answered_on or lines[0], "level", fault)
        else:
            leave_out_undosed(lines, entry.subject, meanings)
    check_trial_size(sum(entry.patients or 1 for entry, _ in treated), "rows")

    all_have_an_order = all(entry.order for entry, _ in treated)
    if all_have_an_order or any(entry.cohort for entry, _ in treated):
        _group_into_cohorts(treated, meanings, by_order=all_have_an_order)
        if not all_have_an_order:
            _spread_order(treated, meanings)
    return treated


def _line_with_an_outcome(entry: Entry, lines: list[Line], meanings: Meanings) -> Line | None:
    """Return the first row that gives an outcome or a count, which shows that a dose was given."""
    for line in lines:
        for reading in meanings.in_table(line.table, "outcome", "patients"):
            if (reading.asks_for_dlt or reading.use == "patients") and line in reading.cells:
                return line
    return lines[0] if entry.outcome in ("dlt", "no_dlt") else None


def _group_into_cohorts(treated: list[EntryRows], meanings: Meanings, *, by_order: bool) -> None:
    """Give the members of each cohort one `group`, and check that they were treated alike."""
    first_members: dict[object, Entry] = {}
    sizes = Counter[object]()
    for entry, (line, *_) in treated:
        if entry.expansion and (entry.backfill or entry.ends_titration):
            meanings.fault(line, "expansion", _EXPANSION_AND_MORE)
        if not entry.cohort and not by_order:
            meanings.fault(line, "cohort", _NO_COHORT)
            continue
        # A label that only names the level may come again: for backfill, or later in the order.
        order = entry.order if by_order else None
        key = cohort_key(entry.cohort), order, bool(entry.backfill), bool(entry.expansion)
        first = first_members.setdefault(key, entry)
        entry.group = len(first_members) if first is entry else first.group
        sizes[key] += 1

        cohort = f"cohort {entry.cohort or entry.order}"[:60]
        if first is not entry and not (first.subject and entry.subject):
            template, remedy = (
                "Row {row} is {cohort} too.",
                for_both("Counts take one row a cohort."),
            )
            fault = Fault("cohort_counted_twice", template, remedy, row=first.row, cohort=cohort)
            meanings.fault(line, "cohort", fault)
        elif entry.level != first.level:
            template = "This disagrees with row {row}, which is in {cohort} too."
            fault = Fault("cohort_at_two_levels", template, row=first.row, cohort=cohort)
            meanings.fault(line, "level", fault)
        elif sizes[key] == MAX_COHORT_PATIENTS + 1:
            meanings.fault(line, "cohort", _COHORT_TOO_LARGE)


def _spread_order(treated: list[EntryRows], meanings: Meanings) -> None:
    """Give every member of a cohort the order that one of its rows gives."""
    with_an_order = [entry for entry, _ in treated if entry.order]
    if not with_an_order:
        return
    source_by_group = {entry.group: entry for entry in reversed(with_an_order)}
    for entry, (line, *_) in treated:
        source = source_by_group.get(entry.group)
        if source is None:
            template = "Row {row} gives its cohort's order; this must too."
            meanings.fault(line, "order", Fault("order_blank", template, row=with_an_order[0].row))
        elif entry.order not in (None, source.order):
            fault = Fault("orders_disagree", "This disagrees with row {row}.", row=source.row)
            meanings.fault(line, "order", fault)
        entry.order = source.order if source else None
