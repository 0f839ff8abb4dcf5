"""Arms, parts, schedules and studies: one trial follows one of each."""

import re
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from app.dosing import Design
from app.dosing.wording import number
from app.exchange.faults import quoted, some
from app.exchange.inference.cell_words import word
from app.exchange.inference.columns import Guess
from app.exchange.inference.dose_words import schedule_in
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.layout import DOSES, Meaning
from app.exchange.notation import cohort_key, is_placeholder, shown

STRATA = ("study", "part", "arm", "schedule", "drug", "group")
_KINDS = {"study": "study", "drug": "treatment"}
_SYNONYMS = {"oral": "po", "intravenous": "iv", "subcutaneous": "sc", "i": "1", "ii": "2"}
_VERSION = re.compile(r"v\d|version |amendment |original|\d\.\d$")
_GRADED = re.compile(r"low|mid|medium|intermediate|high")
_STEP = re.compile(r"(\d|i+)?\W?[a-z]?\d?|(accelerated|standard|titration|single|3\+3)\w*")
_OF_PEOPLE = re.compile(
    r"[mfw]|(fe)?male|(wo)?m[ae]n|adults?|p(a)?ediatric|elderly|[<>≥≤]=? ?\d\d.*|\d\d ?(\+| \d\d).*"
)
Strata = dict[str, list[Person]]


class _Source(NamedTuple):
    kind: str
    column: str
    is_dose: bool = False  # the schedule is written beside the amount


def check_one_stratum(survey: Survey, people: list[Person]) -> None:
    named = survey.options.only_columns
    chosen = {column for t in survey.tables for name in named for column in t.columns.named(name)}
    found: dict[_Source, Strata] = defaultdict(lambda: defaultdict(list))
    spellings: dict[tuple[_Source, str], str] = {}
    texts: dict[_Source, dict[Guess, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for column in survey.all(*STRATA, *DOSES, "visit"):
        said = {}
        for cell in () if column in chosen else dict.fromkeys(column.cells.values()):
            if stratum := _stratum(column, cell.meaning[:200]):
                source, value = stratum
                said[cell] = source, spellings.setdefault((source, _gist(source, value)), value)
                texts[source][column][shown(cell)] = said[cell][1]
        for person in people if said else ():
            cells = filter(None, map(column.cells.get, person.lines))
            own = list(dict.fromkeys(filter(None, map(said.get, cells))))
            # A schedule may be reduced later, as a dose may.
            is_first_only = survey.is_events and own and own[0][0].kind == "schedule"
            for source, value in own[:1] if is_first_only else own:
                found[source][value].append(person)
    for source, values in found.items():
        if source.kind == "schedule" and _is_in_labels(survey, values, source):
            continue
        if len(values) > 1 and not _is_harmless(survey, source, values, len(people)):
            _ask_which(survey, source, values, texts[source])
        elif len(values) == 1 and source.is_dose and not survey.design.dose_labels:
            _check_always_stated(survey, source, values, people)


def _ask_which(
    survey: Survey, source: _Source, values: Strata, texts: dict[Guess, dict[str, str]]
) -> None:
    first, kind = next(iter(values)), _KINDS.get(source.kind, source.kind)
    said = f"{quoted(source.column)} shows more than one {kind}"
    said += f": {some(f'{quoted(v)} (row {own[0].row})' for v, own in values.items())}."
    marks = [m for m in ("backfill", "expansion") if m in "".join(values).replace(" ", "")]
    if "backfill" in marks:
        remedy = f"If it marks backfill, give backfill_column={source.column[:100]}."
    else:
        remedy = (
            f"Choose with only={source.column[:100]}={first[:100]}, once for each value to read."
        )
    survey.questions.stop(f"{said} A trial follows one. {remedy}", source.column)
    for column, own in texts.items():
        for mark in marks:
            flags: dict[str, Meaning] = {t: mark in v.replace(" ", "") for t, v in own.items()}
            survey.use(column, Rule(mark, flags, is_sure=False))
        if not marks:
            kept: dict[str, Meaning] = {t: "keep" if v == first else "skip" for t, v in own.items()}
            survey.use(column, Rule("filter", kept | {"": "keep"}, is_sure=False))


def _check_always_stated(
    survey: Survey, source: _Source, values: Strata, people: list[Person]
) -> None:
    """Beside a plain `20 mg`, `20 mg BID` may be twice as much."""
    [(schedule, stated)] = values.items()
    doses, known = survey.cells("dose").keys(), set(stated)
    other = next((p for p in people if p not in known and not doses.isdisjoint(p.lines)), None)
    if other and schedule not in ("qd", "iv", "sc"):
        survey.questions.stop(
            f"{quoted(source.column)} gives the schedule {quoted(schedule)} in row "
            f"{stated[0].row}, and none in row {other.row}. A trial follows one. Write it in "
            "every row or in none, or choose rows with only.",
            source.column,
        )


def _gist(source: _Source, value: str) -> str:
    """`Part A` is `A`, and `Oral` is `PO`."""
    value = re.sub(rf"^({source.kind}|phase) |\s|\.$", "", value)
    return _SYNONYMS.get(value) or re.sub(r"(?<=[a-z]{4})s$", "", value)


def _stratum(column: Guess, text: str) -> tuple[_Source, str] | None:
    if column.field in STRATA and not is_placeholder(text):
        if column.field == "schedule":  # `10 mg daily` and `20 mg daily` have one
            text = re.sub(r"(?i)^[\d.,]+ ?[mµμu]?c?g\b ?|\s[\d.,]+ ?[mµμu]?c?g\b", "", text)
            text = (len(text) < 12 and schedule_in(text)) or text
        return _Source(column.field, column.name), word(text)
    if column.field in DOSES and (schedule := schedule_in(text)):
        return _Source("schedule", column.name, is_dose=True), schedule
    if column.field == "visit" and (arm := re.search(r"arm[_ ]\d+", text, re.I)):
        return _Source("arm", column.name), word(arm[0])  # REDCap's events name their arm
    return None


def is_of_stratum(column: Guess, text: str, name: str) -> bool:
    """Whether a cell is of the arm or schedule that a refusal would call by this name."""
    found = _stratum(column, text[:200])
    return bool(found and _gist(*found) == _gist(found[0], name))


def _is_in_labels(survey: Survey, values: Strata, source: _Source) -> bool:
    """Whether the design's levels are themselves schedules, as `100 mg BID` is."""
    for value, people in values.items():
        for person in people:
            label = survey.design.dose_label(person.level) or ""
            if not schedule_in(label):
                return False
            if schedule_in(value) not in ("", schedule_in(label)):
                survey.questions.stop(
                    f"Row {person.row}: {quoted(source.column)} says {quoted(value)}, but that "
                    f"dose's level is {quoted(label)}. Correct it, or choose rows with only.",
                    source.column,
                )
    return True


def _is_harmless(survey: Survey, source: _Source, values: Strata, patients: int) -> bool:
    if _divides_nobody(source, values, survey.design, patients):
        return True
    if not (why := _may_divide_nobody(survey, source, values)):
        return False
    message = (
        f"{quoted(source.column)} has {some(map(quoted, values))}, which were counted together, "
        f"since {why}. If they are separate escalations, choose one with only."
    )
    survey.questions.warn("strata_pooled", message)
    return True


def _divides_nobody(source: _Source, values: Strata, design: Design, patients: int) -> bool:
    """Whether the values are the same for all, or only restate the dose or the cohort."""
    sizes = {len(set(people)) for people in values.values()}
    if source.kind == "study":  # but it may be each subject's number in it, or a version
        return (sizes == {1} and patients == len(values) > 2) or all(map(_VERSION.match, values))
    if source.kind == "part":
        leading = [any(person.leads for person in people) for people in values.values()]
        return sizes == {patients} or sum(leading) <= 1
    levels = [{person.level for person in people} for people in values.values()]
    if source.kind == "schedule" or any(len(own) > 1 for own in levels):
        return False
    if len({_without_dose(value, people[0], design) for value, people in values.items()}) == 1:
        return True
    # A name for each dose. Groups may be cohorts, of which a dose has several.
    is_lettered = len({re.sub(r"\b(\d+|[a-z])\b", "", value) for value in values}) == 1
    if is_lettered and source.kind == "group":
        return True
    is_graded = all(map(_GRADED.match, values)) or (is_lettered and len(values) > 2)
    return is_graded and len(set.union(*levels)) == len(values)


def _may_divide_nobody(survey: Survey, source: _Source, values: Strata) -> str | None:
    """Why they are likely to be one escalation, though that is not sure."""
    if source.kind == "part" and _are_steps(source, values):
        return "each has doses of its own"
    if source.kind == "study" and _differ_by_site(survey, values):
        return "they differ only in the site"
    if source.kind == "group" and all(map(_OF_PEOPLE.fullmatch, values)):
        return "they describe the patients"
    may_be_of_people = source.kind == "group" or "strat" in source.column.lower()
    if may_be_of_people and _are_mixed(values, survey.design.cohort_size):
        return "they are mixed within cohorts"
    return None


def _are_steps(source: _Source, values: Strata) -> bool:
    """Parts 1a and 1b, one above the other. But of parts 1 and 2, the second is the expansion."""
    names = {_gist(source, value) for value in values}
    levels = sorted(sorted(person.level for person in people) for people in values.values())
    are_named_so = all(map(_STEP.fullmatch, names))
    rises = all(lower[-1] < higher[0] for lower, higher in pairwise(levels))
    are_cohorts = len(levels) > 2 and all(own[0] == own[-1] for own in levels)
    return are_named_so and (rises or are_cohorts) and names != {"1", "2"}


def _differ_by_site(survey: Survey, values: Strata) -> bool:
    """OpenClinica writes `ABC-7 - 101`. Others add the site, with which the ids may begin."""
    sites = survey.cells("site")

    def site_of(person: Person) -> str:
        site = sites.get(person.lines[0])
        return word(site.text) if site else word(person.id).partition(" ")[0]

    stems = {
        value.rstrip(")").removesuffix(site_of(p)) for value, own in values.items() for p in own
    }
    parents = {cell.text.partition(" - ")[0] for cell in set(survey.cells("study").values())}
    return len(stems) == 1 or len(parents) == 1


def _are_mixed(values: Strata, cohort_size: int) -> bool:
    """Two escalations would each fill a cohort of their own at a dose."""
    own = [[(cohort_key(p.cohort), p.level) for p in people] for people in values.values()]
    sizes = Counter(cohort for cohorts in own for cohort in cohorts)
    shared = [sizes[cohort] for cohort in sizes if sum(cohort in cohorts for cohorts in own) > 1]
    are_treatments = any(re.search(r"mono|comb|\+|alone|\barm", value) for value in values)
    return 0 < min(shared, default=0) <= cohort_size + 1 and not are_treatments


def _without_dose(value: str, person: Person, design: Design) -> str:
    dose = design.dose(person.level)
    own = {str(person.level), design.dose_label(person.level), dose and number(dose)}
    own |= set(re.findall(r"\d+", cohort_key(person.cohort)))
    stem = re.sub(r"\d+(\.\d+)?", lambda n: "" if cohort_key(n[0]) in own else n[0], value)
    return stem.strip()


def check_one_series(survey: Survey, people: list[Person]) -> None:
    """Cohorts A1, A2, B1 and B2, each letter rising through the doses, are two arms."""
    if survey.options.only or survey.cells("order"):
        return
    series: dict[str, dict[str, int]] = defaultdict(dict)
    for person in people:
        found = re.fullmatch(r"(\D+?)\W*(\d+)", cohort_key(person.cohort))
        if found and person.leads:
            series[re.sub(r"^(cohort|c)$|cohort|\W", "", found[1])][found[2]] = person.level
    firsts = [levels for levels in series.values() if "1" in levels]
    if len(firsts) > 1 and any(len(set(levels.values())) > 1 for levels in firsts):
        column = survey.firsts("cohort")[0].name
        survey.questions.stop(
            f"{quoted(column)} numbers its cohorts in several series, as arms or parts do. A trial "
            f"follows one. Choose with only={column[:100]}=NAME, once for each cohort to read, or "
            "add a cohort_order column if all count together.",
            column,
        )
