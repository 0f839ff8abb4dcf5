"""Rows of counts, and the cohorts that a file names."""

from app.dosing.entries import check_trial_size
from app.dosing.fields import MAX_COHORT_PATIENTS
from app.exchange.layout import DOSES
from app.exchange.notation import cohort_key
from app.exchange.patient_list import Entry
from app.exchange.reading.meanings import Meanings
from app.exchange.reading.rows import NO_DOSE, subject_of, warn_of_no_dose
from app.exchange.reading.subjects import OF_THE_COHORT, Listed, agreed
from app.exchange.tables import Line


def read_counts(meanings: Meanings) -> list[Listed]:
    if not meanings.by_use["patients"]:
        return []
    lines = [line for line in meanings.lines if not subject_of(line, meanings)]
    if meanings.layout.rows == "mixed":
        lines = [line for line in lines if any(line in r.cells for r in meanings.of("patients"))]
    check_trial_size(len(lines), "rows")
    listed = []
    for line in lines:
        entry = Entry(line.number, meanings.findings.sheet(line))
        entry.level = agreed([line], meanings, *DOSES) or 0
        for use in *OF_THE_COHORT, "ends_titration", "patients", "dlts":
            setattr(entry, use, agreed([line], meanings, use))
        entry.dosed_on = agreed([line], meanings, "date")
        if not meanings.is_spoilt([line]) and (fault := _fault_in_counts(entry, line, meanings)):
            meanings.fault(line, *fault)
        listed.append((entry, [line]))
    return listed


def _fault_in_counts(entry: Entry, line: Line, meanings: Meanings) -> tuple[str, str] | None:
    for reading in meanings.of("patients", "dlts"):
        if (cell := reading.cells.get(line)) and cell.merged_from:
            return reading.use, "The cell is merged over several rows. Give each its own count."
    if not 1 <= (entry.patients or 0) <= MAX_COHORT_PATIENTS:
        most = MAX_COHORT_PATIENTS
        return "patients", f"Give the number of evaluable patients, from 1 to {most}."
    if entry.dlts is None:
        return "dlts", "A blank is not 0. While outcomes are pending, give a row for each subject."
    if entry.dlts > (entry.patients or 0):
        return "dlts", f"{entry.dlts} DLTs cannot occur in {entry.patients} patients."
    return None


def settled(listed: list[Listed], meanings: Meanings) -> list[Listed]:
    """In the file's order, without the subjects who have not been treated, and in their cohorts."""
    places = {table: place for place, table in enumerate(meanings.fit.tables)}
    listed.sort(key=lambda pair: (places[pair[1][0].table], pair[1][0].number))
    levels = {cohort_key(e.cohort): e.level for e, _ in listed if e.cohort and e.level}
    asking = [r for r in meanings.readings if r.asks_for_dlt or r.use == "patients"]
    treated = []
    for entry, lines in listed:
        if meanings.is_spoilt(lines):
            continue
        answers = (line for line in lines for reading in asking if line in reading.cells)
        answer = next(answers, lines[0] if entry.outcome.endswith("dlt") else None)
        if not (entry.level or answer):
            # Enrolled in a cohort that has been dosed: pending there, so the trial waits.
            entry.level = levels.get(cohort_key(entry.cohort), 0)
        if entry.level:
            treated.append((entry, lines))
        elif answer or entry.dosed_on:
            hint = " If a blank means as above, give fill_down." if entry.subject else ""
            meanings.fault(answer or lines[0], "level", f"There is no dose or level.{hint}")
        else:
            meanings.findings.leave_out(lines, NO_DOSE)
            warn_of_no_dose(entry.subject, meanings)
    check_trial_size(sum(entry.patients or 1 for entry, _ in treated), "rows")
    _number_cohorts(treated, meanings)
    return treated


def _number_cohorts(listed: list[Listed], meanings: Meanings) -> None:
    """All in one cohort must be treated alike."""
    firsts: dict[object, Entry] = {}
    sizes: dict[object, int] = {}
    has_order = all(entry.order for entry, _ in listed)
    if not any(entry.cohort for entry, _ in listed) and not has_order:
        return
    for entry, (line, *_) in listed:
        if entry.expansion and (entry.backfill or entry.ends_titration):
            detail = "An expansion is not backfill, and ends no titration."
            meanings.fault(line, "expansion", detail)
        if not entry.cohort and not has_order:
            meanings.fault(line, "cohort", "Other rows name a cohort; this must too.")
            continue
        # A label that only names the level may come again: for backfill, or later in the order.
        marks = bool(entry.backfill), bool(entry.expansion)
        key = cohort_key(entry.cohort), entry.order if has_order else None, marks
        first = firsts.setdefault(key, entry)
        entry.group = len(firsts) if first is entry else first.group
        sizes[key] = sizes.get(key, 0) + 1
        name = f"cohort {entry.cohort or entry.order}"[:60]
        if first is not entry and not (first.subject and entry.subject):
            detail = f"Row {first.row} is {name} too. Counts take one row a cohort."
            meanings.fault(line, "cohort", detail)
        elif entry.level != first.level:
            detail = f"This disagrees with row {first.row}, which is in {name} too."
            meanings.fault(line, "level", detail)
        elif sizes[key] == MAX_COHORT_PATIENTS + 1:
            detail = f"A cohort may have {MAX_COHORT_PATIENTS} patients at most."
            meanings.fault(line, "cohort", detail)
    if not has_order and (ordered := next((entry for entry, _ in listed if entry.order), None)):
        _spread_order(listed, ordered, meanings)


def _spread_order(listed: list[Listed], ordered: Entry, meanings: Meanings) -> None:
    """One row may give the order of its whole cohort."""
    orders: dict[int | None, Entry] = {}
    for entry, _ in listed:
        if entry.order:
            orders.setdefault(entry.group, entry)
    for entry, (line, *_) in listed:
        source = orders.get(entry.group)
        if source is None:
            detail = f"Row {ordered.row} gives its cohort's order; this must too."
            meanings.fault(line, "order", detail)
        elif entry.order not in (None, source.order):
            meanings.fault(line, "order", f"This disagrees with row {source.row}.")
        entry.order = source.order if source else None
