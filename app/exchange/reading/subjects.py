"""One entry from all the rows of a subject."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, cast

from app.dosing.entries import DLT_DETAILS, Outcome, check_trial_size
from app.dosing.fields import name_key
from app.dosing.wording import sentence_case
from app.exchange.faults import quoted
from app.exchange.layout import DOSES, OUTCOMES
from app.exchange.notation import cohort_key, id_parts, with_site
from app.exchange.patient_list import Entry
from app.exchange.reading.meanings import Meanings, Reading
from app.exchange.reading.rows import subject_of
from app.exchange.tables import Line

Listed = tuple[Entry, list[Line]]
OF_THE_COHORT = ("cohort", "cohort_is_id", "order", "backfill", "expansion", "deviation_reason")


def read_subjects(meanings: Meanings) -> list[Listed]:
    people = _gathered(meanings)
    dosed = {line for reading in meanings.of(*DOSES) for line in reading.cells}
    check_trial_size(sum(not dosed.isdisjoint(lines) for _, lines in people), "rows")
    spellings: dict[tuple[str, ...], str] = {}
    for name, _ in [] if any(r.rule.verbatim for r in meanings.of("subject")) else people:
        if (other := spellings.setdefault(id_parts(name_key(name)), name)) != name:
            message = "Counted as different people, though their ids are nearly the same: {}."
            meanings.findings.warn("ids_alike", message, "pair", f"{other} and {name}")
    return [(_entry(name, lines, meanings), lines) for name, lines in people]


def _gathered(meanings: Meanings) -> list[tuple[str, list[Line]]]:
    """Each subject's id and rows. Sites may each number their subjects from 1."""
    if not meanings.by_use["subject"]:
        return []
    people: dict[str, tuple[str, list[Line]]] = {}
    counts = {line for reading in meanings.of("patients") for line in reading.cells}
    counts -= {line for r in meanings.of("outcome") if r.asks_for_dlt for line in r.cells}
    results = {line for r in meanings.of("outcome", "patients", "dlts") for line in r.cells}
    is_by_site = any(reading.rule.numbers_subjects for reading in meanings.of("site"))
    bare_ids: dict[str, set[str]] = defaultdict(set)
    unplaced = []
    for line in meanings.lines:
        name = subject_of(line, meanings)
        if name and is_by_site and not any(meanings.said([line], "site")):
            unplaced.append((name, line))
        elif name:
            people.setdefault(key := name_key(name), (name, []))[1].append(line)
            if is_by_site:
                bare_ids[name_key(_bare_id(line, meanings))].add(key)
        elif meanings.layout.rows == "mixed" and line not in results:
            meanings.findings.leave_out([line], "It has no patient.")
        elif line not in counts:
            meanings.fault(line, "subject", "The row has data but no subject.")
    for name, line in unplaced:
        if len(keys := bare_ids[name_key(name)] or {name_key(name)}) == 1:
            people.setdefault(min(keys), (name, []))[1].append(line)
        elif any(line in reading.cells for reading in meanings.of("outcome", *DOSES)):
            detail = f"Subject {name} is at several sites, so each row needs its site."
            meanings.fault(line, "site", detail)
    return [person for person in people.values() if _is_listed_once(*person, meanings)]


def _bare_id(line: Line, meanings: Meanings) -> str:
    return next((name for *_, name in meanings.said([line], "subject")), "")


def _is_listed_once(name: str, lines: list[Line], meanings: Meanings) -> bool:
    listing = meanings.fit.listing
    own = [line for line in lines if line.table in listing]
    if not own:
        if listing:
            sheet = quoted(listing[0].sheet or "")
            meanings.fault(lines[0], "subject", f"Subject {name} is not listed on sheet {sheet}.")
        return False
    if len(name) > 100 and any(meanings.said(lines, "site")):
        meanings.fault(lines[0], "site", "With its site, an id may have 100 characters.")
    if meanings.layout.has_events:
        return True
    # Sheets with other headings are joined, even if they may bring in a subject.
    firsts: dict[frozenset[str], Line] = {}
    for line in own if len(own) > 1 else ():
        first = firsts.setdefault(frozenset(c.heading.lower() for c in line.table.columns), line)
        if first is not line:
            meanings.fault(
                line,
                "subject",
                f"{sentence_case(_row(first, meanings))} is subject {name} too. If they are two "
                "people, correct an id, or give the layout's site numbers_subjects. If a subject "
                'has several rows, the layout needs "rows": "events".',
            )
            return False
    return True


def _entry(name: str, lines: list[Line], meanings: Meanings) -> Entry:
    """A level of 0 is one that the rows do not give."""
    is_events, first = meanings.layout.has_events, lines[0]
    visits = {line: visit for line, _, visit in meanings.said(lines, "visit")}
    lines = _in_order(lines, visits, meanings) if is_events else lines
    entry = Entry(first.number, meanings.findings.sheet(first), name, cells=first.row.cells)
    if site := agreed(lines, meanings, "site"):
        bare = _bare_id(first, meanings) or name
        entry.site, entry.alias = site, with_site(site, bare) if bare == name else bare
    if len(meanings.by_use["subject"]) > len(meanings.fit.tables):
        agreed(lines, meanings, "subject")
    for use in *OF_THE_COHORT, "response":
        setattr(entry, use, agreed(lines, meanings, use))
    entry.level = agreed(lines, meanings, *DOSES, first=is_events) or 0
    entry.ends_titration = _most(max, lines, meanings, "ends_titration")
    entry.enrolled_on = _most(min, lines, meanings, "enrolled")
    outcomes = _outcomes(lines, meanings)
    entry.outcome = _combined(outcomes, visits, meanings)
    _read_dates(entry, lines, meanings)
    _read_details(entry, lines, outcomes, meanings)
    for line, reading, _ in meanings.said(lines, "patients", "dlts"):
        detail = "Give a subject with an outcome, or counts, but not both."
        meanings.findings.fault(line, reading.heading, detail)
    return entry


def agreed(lines: Sequence[Line], meanings: Meanings, *uses: str, first: bool = False) -> Any:
    """The value that all the columns and rows give; or with `first`, each column's first."""
    found: tuple[Line, Reading, Any] | None = None
    taken: set[int] = set()
    readings = meanings.of(*uses)
    for line in lines if readings else ():
        for reading in readings:
            if line not in reading.said or id(reading.rule) in taken:
                continue
            if first or reading.rule.first:
                taken.add(id(reading.rule))
            if (value := meanings.value(reading, line)) is None:
                continue
            found = found or (line, reading, value)
            if value != found[2] and cohort_key(str(value)) != cohort_key(str(found[2])):
                there, other, _ = found
                where = "" if there is line else f" in {_row(there, meanings)}"
                one, two = quoted(reading.text(line)), quoted(other.text(there))
                detail = f"{one} disagrees with {two}, under {quoted(other.heading)}{where}."
                meanings.findings.fault(line, reading.heading, detail)
                return found[2]
    return found and found[2]


def _row(line: Line, meanings: Meanings) -> str:
    sheet = meanings.findings.sheet(line)
    return f"row {line.number}" + (f" of {quoted(sheet)}" if sheet else "")


def _most(pick: Any, lines: list[Line], meanings: Meanings, use: str) -> Any:
    return pick((value for *_, value in meanings.said(lines, use)), default=None)


def _in_order(lines: list[Line], visits: dict[Line, Any], meanings: Meanings) -> list[Line]:
    """By date, then by visit, and then as in the file."""
    said = meanings.said(lines, "date") if meanings.layout.event_order == "dates" else ()
    days = {line: day for line, _, day in said}
    if not (days or visits):
        return lines
    return sorted(lines, key=lambda line: (days.get(line, date.max), visits.get(line, -(10**9))))


def _outcomes(lines: list[Line], meanings: Meanings) -> dict[Line, str]:
    """The outcome of each row that says anything."""
    said: dict[Line, list[tuple[bool, str]]] = defaultdict(list)
    top = min(line.number for line in lines)
    for line, reading, outcome in meanings.said(lines, "outcome"):
        said[line].append((reading.rule.overrides, outcome))
        cell = reading.cells.get(line) if outcome == "dlt" else None
        if cell and cell.merged_from and cell.merged_from < top:
            detail = "The cell is merged over several subjects. Give each their own outcome."
            meanings.findings.fault(line, reading.heading, detail)
    return {line: _settled(own) for line, own in said.items()}


def _settled(said: list[tuple[bool, str]]) -> str:
    """Each is whether a column overrides, and what it says."""
    if len(said) == 1:
        return said[0][1]
    cancelled = ("dlt", "no_dlt") if any(overrides for overrides, _ in said) else ()
    standing = (outcome for overrides, outcome in said if overrides or outcome not in cancelled)
    return min(standing, key=OUTCOMES.index)


def _combined(outcomes: dict[Line, str], visits: dict[Line, Any], meanings: Meanings) -> Outcome:
    said = set(outcomes.values())
    if any(_is_still_asked(reading, visits) for reading in meanings.by_use["outcome"]):
        said.add("pending")
    outcome = min(said, key=OUTCOMES.index, default="pending")
    return cast("Outcome", outcome.removesuffix("_unless_pending"))


def _is_still_asked(reading: Reading, visits: dict[Line, Any]) -> bool:
    """A No on day 8 is not the outcome while day 28 is blank."""
    own = {line: visit for line, visit in visits.items() if line.table is reading.column.table}
    answered = [visit for line, visit in own.items() if line in reading.cells]
    asked = [visit for visit in own.values() if visit in reading.rule.asked_at]
    return bool(answered and asked) and max(asked) > max(answered)


def _read_dates(entry: Entry, lines: list[Line], meanings: Meanings) -> None:
    def day(use: str, pick: Any) -> Any:
        if not meanings.layout.has_events:
            return agreed(lines, meanings, use)
        for line in lines if len(meanings.by_use[use]) > 1 else ():
            agreed([line], meanings, use)
        return _most(pick, lines, meanings, use)

    entry.dosed_on = day("date", min)
    entry.as_of = day("as_of", max) if entry.outcome == "pending" else None
    if entry.outcome != "dlt" or not any(r.rule.unless_dlt for r in meanings.of("followed_to")):
        entry.followed_to = day("followed_to", max)


def _read_details(
    entry: Entry, lines: list[Line], outcomes: dict[Line, str], meanings: Meanings
) -> None:
    """Those of the first row with a DLT, and of a joined sheet that gives no outcomes."""
    if entry.outcome != "dlt":
        filled = (r for r in meanings.of(*DLT_DETAILS) if not r.cells.keys().isdisjoint(lines))
        if not meanings.layout.has_events and (reading := next(filled, None)):
            message = f"{quoted(reading.heading)} tells of a DLT, but none was counted for {{}}."
            meanings.findings.warn("dlt_details_unused", message, "subject", entry.subject)
        return
    first = next(line for line in lines if outcomes.get(line) == "dlt")
    judged = {reading.column.table for reading in meanings.of("outcome")}
    own = [first, *(line for line in lines if line.table not in judged)]
    for use in DLT_DETAILS:
        setattr(entry, use, agreed(own, meanings, use, first=True))
