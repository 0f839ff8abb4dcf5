"""What each subject's rows seem to say, whether they agree, and the rules that follow."""

import re

from app.dosing.entries import Outcome
from app.dosing.fields import name_key
from app.exchange.faults import quoted
from app.exchange.inference.cell_meanings import meanings, peek, read
from app.exchange.inference.cell_words import opposite
from app.exchange.inference.date_columns import use_dates
from app.exchange.inference.dose_columns import read_levels
from app.exchange.inference.outcomes import EVENTS, OutcomeRules, disagree
from app.exchange.inference.second_columns import check_rivals
from app.exchange.inference.status import Statuses
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.inference.visits import Visits
from app.exchange.layout import DOSES, FLAGS
from app.exchange.notation import cohort_key, shown
from app.exchange.tables import Line

_OF_REDCAP = re.compile("redcap.(event|repeat)|repeat.inst", re.I)
_UNFINISHED = re.compile(r"ongoing|in progress|enrolling|pending|in (the )?dlt", re.I)


def survey_people(survey: Survey, people: list[Person], statuses: Statuses) -> None:
    subjects, visits = [person for person in people if person.id], Visits(survey)
    _find_levels(survey, people, visits)
    outcomes = OutcomeRules(survey, statuses, visits)
    stated: dict[Person, Outcome | None] = {person: outcomes.stated(person) for person in people}
    for found in survey.tables:
        check_rivals(survey, found, stated)
    for person in subjects:
        person.outcome = outcomes.settle(person, stated[person])
    _check_counts(survey, [person.lines[0] for person in people if not person.id])
    _check_one_person_each(survey, [person for person in subjects if len(person.lines) > 1])
    _use_cohorts(survey, people)
    use_dates(survey, people)
    survey.settings["rows"] = _kind_of_rows(survey, subjects)
    if survey.firsts("subject"):
        statuses.check_legible()
        is_one_row = survey.settings["rows"] == "subjects" and len(survey.firsts("dlt")) == 1
        outcomes.use(subjects, is_one_row=is_one_row)


def _kind_of_rows(survey: Survey, subjects: list[Person]) -> str:
    if not survey.firsts("subject"):
        return "counts" if survey.firsts("patients") else "subjects"
    if survey.firsts("patients") and survey.firsts("dlts"):
        return "mixed"
    if survey.is_events or not survey.tables[0].table.header:
        return "events"
    forms = len({frozenset(c.heading for c in t.table.columns) for t in survey.tables})
    signs = (
        any(len(p.lines) > min(forms, len({line.table for line in p.lines})) for p in subjects),
        forms > 1 and any(len(survey.firsts(f)) > 1 for f in ("date", "followed_to", "as_of")),
        any(_OF_REDCAP.search(column.name) for column in survey.all("visit", "form")),
    )
    return "events" if any(signs) else "subjects"


def _find_levels(survey: Survey, people: list[Person], visits: Visits) -> None:
    firsts = {person: visits.first_dose(person) for person in people} if survey.is_events else {}
    wanted = set(filter(None, firsts.values())) if survey.is_events else None
    levels: dict[Line, int] = {}
    for found in survey.tables:
        levels |= read_levels(survey, found, wanted)
    cohorts = survey.cells("cohort")
    for person in people:
        own = dict.fromkeys(filter(None, map(levels.get, person.lines)))
        person.level = next(iter(own), 0)
        cohort = next(filter(None, map(cohorts.get, person.lines)), None)
        person.cohort = cohort.text if cohort else ""
        if len(own) > 1:
            disagree(survey, person, person.lines, levels, "level", EVENTS)
    of_cohort = {cohort_key(p.cohort): p.level for p in people if p.cohort and p.level}
    for person in people:
        person.level = person.level or of_cohort.get(cohort_key(person.cohort), 0)


def _use_cohorts(survey: Survey, people: list[Person]) -> None:
    first = {"first": True} if survey.is_events else {}
    for column in survey.firsts("cohort", "order", "deviation_reason"):
        survey.use(column, Rule(column.field or "", settings=dict(first)))
    for column in survey.firsts("patients", "dlts"):
        survey.use(column, Rule(column.field or ""))
    beside: set[Line] = set()
    for column in survey.firsts(*FLAGS):
        said = read(survey, column)
        beside |= {line for line in said if said[line] and column.field in FLAGS[:2]}
        known = meanings(survey, column).items()
        rule = Rule(column.field or "", {shown(c): m for c, m in known if isinstance(m, bool)})
        rule.settings = {} if column.field == "ends_titration" else dict(first)
        others = {opposite(text): not said for text, said in rule.values.items()}
        rule.partners = {text: m for text, m in others.items() if text and text not in rule.values}
        survey.use(column, rule)
    # A cohort named `Backfill 1` says so, if no column does.
    for column in [] if survey.firsts("backfill") else survey.firsts("cohort"):
        names = {c for c in set(column.cells.values()) if re.search("back.?fill", c.text, re.I)}
        if names:
            beside |= {line for line, cell in column.cells.items() if cell in names}
            values = dict.fromkeys(sorted(map(shown, names)), True)
            survey.use(column, Rule("backfill", dict(values), {"other": None}))
    for person in people:
        person.leads = beside.isdisjoint(person.lines)


def _check_counts(survey: Survey, lines: list[Line]) -> None:
    pending = peek(survey, *survey.firsts("pending"))
    left_out = read(survey, *survey.firsts("not_evaluable")) if lines else {}
    for line in lines:
        statuses = (column.cells.get(line) for column in survey.all("status"))
        is_open = any(cell and _UNFINISHED.search(cell.text) for cell in statuses)
        if is_open or pending.get(line):
            detail = "Give a row for each pending subject, with a blank outcome."
            survey.fault(line, "status" if is_open else "pending", detail)
        elif left_out.get(line) and survey.table_of(line).columns.fields["patients"][0].rank > 0:
            detail = "The patients may include these. Name the evaluable ones with patients_column."
            survey.fault(line, "not_evaluable", detail)


def _check_one_person_each(survey: Survey, people: list[Person]) -> None:
    """An id that was typed twice hides a patient."""
    says_first = any(re.search("first|dosed.on", c.name, re.I) for c in survey.firsts("date"))
    days = peek(survey, *survey.firsts("date")) if says_first and not survey.is_events else {}
    whole = {t.table for t in survey.tables if t.columns.is_whole and t.table.header}
    told_apart = set[Line]().union(*(c.cells for c in survey.all("visit", "event", "form")))
    doses = survey.cells(*DOSES).keys() - told_apart if not survey.is_events else set()
    for person in people:
        if len(set(filter(None, map(days.get, person.lines)))) > 1:
            disagree(survey, person, person.lines, days, "date", EVENTS)
        for column in survey.all("trait"):
            traits = {ln: column.cells[ln].text for ln in person.lines if ln in column.cells}
            if len(firsts := {name_key(text): ln for ln, text in reversed(traits.items())}) > 1:
                first, other = sorted(firsts.values(), key=lambda line: line.number)[:2]
                said = f"Row {first.number} is subject {person.id} too, but has"
                remedy = "If they are two people, correct an id."
                survey.fault(other, column, f"{said} {quoted(traits[first])}. {remedy}")
        if len(own := [ln for ln in person.lines if ln in doses and ln.table in whole]) > 1:
            _check_not_at_two_sites(survey, person, own)
            message = "On several rows, and counted once each: {}. Check that no id is mistyped."
            survey.questions.warn("subjects_repeated", message, "subject", person.id)


def _check_not_at_two_sites(survey: Survey, person: Person, lines: list[Line]) -> None:
    """A first column of unknown use whose values subjects share may be the site."""
    other = next((line for line in lines if line.opening != lines[0].opening), None)
    site = survey.table_of(other).columns.all[0] if other else None
    if other and site and not (site.field or site.is_ignored) and site.column.repeats_a_value:
        survey.fault(
            other,
            site,
            f"Row {lines[0].number} is subject {person.id} too. If this is the site, and they are "
            f"two people, give site_column={site.name[:100]}. {EVENTS}",
        )
