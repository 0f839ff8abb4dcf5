"""Arms, parts, schedules and studies: one trial follows one of each."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from app.dosing import Design
from app.dosing.wording import number
from app.exchange.checks.patients import ListedPatient, Patients
from app.exchange.drafting.columns import STRATA, GuessedColumn
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.drafting.strata import stratum_in
from app.exchange.faults import quoted, some
from app.exchange.layout import DOSES, Meaning
from app.exchange.notation import cohort_key, shown
from app.exchange.patient_list import Entry
from app.exchange.vocabulary import strata as words
from app.exchange.vocabulary.answers import word
from app.exchange.vocabulary.doses import USUAL_SCHEDULES, schedule_in
from app.exchange.vocabulary.heading_hints import OF_A_STRATUM
from app.faults import Fault, Remedy

_LEAVE_OUT_BY_VALUE = "choose which values of that column leave their rows out."


@dataclass
class _Division:
    """The strata that one heading names, such as the arms under `Arm`, on every sheet."""

    kind: str
    heading: str
    is_beside_the_dose: bool  # a schedule that is written after the amount
    patients: dict[str, list[ListedPatient]] = field(default_factory=dict)  # by each stratum's name
    # For each column, the stratum that each of its texts names.
    names: dict[GuessedColumn, dict[str, str]] = field(default_factory=dict)
    first_spellings: dict[str, str] = field(default_factory=dict)  # by each stratum's key

    def levels_of_each(self) -> list[list[int]]:
        return [sorted(p.entry.level for p in patients) for patients in self.patients.values()]


def check_one_stratum(draft: LayoutDraft, patients: Patients) -> None:
    for division in _divisions(draft, patients):
        if division.kind == "schedule" and _levels_are_schedules(draft.design, division):
            _check_schedules_match_levels(draft, division)
        elif len(division.patients) == 1:
            if division.is_beside_the_dose and not draft.design.dose_labels:
                _check_schedule_is_always_given(draft, division, patients)
        elif _divides_nobody(draft.design, division, len(patients.dosed)):
            continue
        elif why := _why_probably_one_escalation(draft, division):
            _warn_of_pooling(draft, division, why)
        else:
            _refuse_several(draft, division)


def _divisions(draft: LayoutDraft, patients: Patients) -> list[_Division]:
    only = draft.options.only_columns
    chosen = {column for t in draft.tables for name in only for column in t.columns.named(name)}
    divisions: dict[tuple[str, str, bool], _Division] = {}
    for column in draft.columns(*STRATA, *DOSES, "visit"):
        if column in chosen:
            continue
        strata = {c: s for c in column.distinct_cells if (s := stratum_in(column, c.meaning))}
        if not strata:
            continue
        key = next(iter(strata.values())).kind, column.name, column.field in DOSES
        division = divisions.setdefault(key, _Division(*key))
        name_of = {
            cell: division.first_spellings.setdefault(stratum.key, stratum.name)
            for cell, stratum in strata.items()
        }
        division.names[column] = {shown(cell): name for cell, name in name_of.items()}

        for patient, lines in patients.in_table(column.table).items():
            if not patient.entry.level:
                continue
            cells = dict.fromkeys(map(column.cells.get, lines))
            names = list(dict.fromkeys(name_of[cell] for cell in cells if cell in name_of))
            if draft.rows_are_events and division.kind == "schedule":
                names = names[:1]  # a schedule may be reduced later, as a dose may
            for name in names:
                division.patients.setdefault(name, []).append(patient)
    return [division for division in divisions.values() if division.patients]


def _refuse_several(draft: LayoutDraft, division: _Division) -> None:
    """Refuse the file. A proposal marks the backfill and expansion, or reads the first stratum."""
    first, heading = next(iter(division.patients)), division.heading[:100]
    all_names = "".join(division.patients).replace(" ", "")
    parts = [part for part in ("backfill", "expansion") if part in all_names]
    if "backfill" in parts:
        api = f"If it marks backfill, give backfill_column={heading}."
    else:
        api = f"Choose with only={heading}={first[:100]}, once for each value to read."
    template = "{column} shows more than one {kind}: {strata}. A trial follows one."
    facts = {
        "column": quoted(division.heading),
        "kind": "treatment" if division.kind == "drug" else division.kind,
        "strata": some(
            f"{quoted(name)} (row {members[0].entry.row})"
            for name, members in division.patients.items()
        ),
    }
    remedy = Remedy(api=api, page=_LEAVE_OUT_BY_VALUE.capitalize())
    fault = Fault("several_strata", template, remedy, **facts)
    draft.doubts.stop(fault, division.heading)

    values: dict[str, Meaning]
    for column, names in division.names.items():
        for part in parts:
            values = {text: part in name.replace(" ", "") for text, name in names.items()}
            draft.use(column, DraftRule(part, values, is_sure=False))
        if not parts:
            texts = map(shown, column.distinct_cells)  # one such as `n/a` names no stratum
            skip = "skip_subject" if _is_given_on_some_rows_only(column, division) else "skip"
            values = {text: "keep" if names.get(text, first) == first else skip for text in texts}
            draft.use(column, DraftRule("filter", values | {"": "keep"}, is_sure=False))

    if not parts:
        template += " Is {first} this trial's? As proposed, only its rows are read."
        remedy = Remedy(
            api=f"To read another, give only={heading}=VALUE.",
            page=f"If not, {_LEAVE_OUT_BY_VALUE}",
        )
        question = Fault("confirm_stratum", template, remedy, first=quoted(first), **facts)
        draft.doubts.guessed_at(fault, question)
        return
    template += (
        " Does it mark the {parts}? As proposed, it does, and all other rows count together."
    )
    question = Fault("confirm_parts", template, parts=" and the ".join(parts), **facts)
    others = [n for n in division.patients if not any(part in n.replace(" ", "") for part in parts)]
    note = draft.doubts.answered if len(others) <= 1 else draft.doubts.guessed_at
    note(fault, question)


def _is_given_on_some_rows_only(column: GuessedColumn, division: _Division) -> bool:
    """Return whether a patient has a row without the stratum, as all but one are in REDCap."""
    patients = (patient for members in division.patients.values() for patient in members)
    lines = (line for patient in patients for line in patient.lines)
    return any(line.table is column.table and line not in column.cells for line in lines)


def _warn_of_pooling(draft: LayoutDraft, division: _Division, why: str) -> None:
    if_separate = "If they are separate escalations,"
    draft.doubts.warn(
        Fault(
            "strata_pooled",
            "{column} has {strata}, which were counted together, since {why}.",
            Remedy(
                api=f"{if_separate} choose one with only.",
                page=f"{if_separate} {_LEAVE_OUT_BY_VALUE}",
            ),
            column=quoted(division.heading),
            strata=some(map(quoted, division.patients)),
            why=why,
        )
    )


def _check_schedule_is_always_given(
    draft: LayoutDraft, division: _Division, patients: Patients
) -> None:
    """Refuse a plain `20 mg` beside `20 mg BID`, which may be twice as much."""
    [(schedule, with_it)] = division.patients.items()
    if schedule in USUAL_SCHEDULES:
        return
    doses, known = draft.cells("dose").keys(), set(with_it)
    without = [p for p in patients.dosed if p not in known and not doses.isdisjoint(p.lines)]
    if not without:
        return
    fault = Fault(
        "schedule_not_always_given",
        "{column} gives the schedule {schedule} in row {row}, and none in row {other_row}. A trial "
        "follows one.",
        Remedy(
            api="Write it in every row or in none, or choose rows with only.",
            page=f"Write it in every row or in none, or {_LEAVE_OUT_BY_VALUE}",
        ),
        column=quoted(division.heading),
        schedule=quoted(schedule),
        row=with_it[0].entry.row,
        other_row=without[0].entry.row,
    )
    draft.doubts.stop(fault, division.heading)


def _levels_are_schedules(design: Design, division: _Division) -> bool:
    """Return whether each level that was given has a schedule in its label, as `100 mg BID` has."""
    levels = {level for levels in division.levels_of_each() for level in levels}
    return all(schedule_in(design.dose_label(level) or "") for level in levels)


def _check_schedules_match_levels(draft: LayoutDraft, division: _Division) -> None:
    for name, patients in division.patients.items():
        for patient in patients:
            label = draft.design.dose_label(patient.entry.level) or ""
            if schedule_in(name) in ("", schedule_in(label)):
                continue
            fault = Fault(
                "schedule_and_level_disagree",
                "Row {row}: {column} says {schedule}, but that dose's level is {label}.",
                Remedy(
                    api="Correct it, or choose rows with only.",
                    page=f"Correct it, or {_LEAVE_OUT_BY_VALUE}",
                ),
                row=patient.entry.row,
                column=quoted(division.heading),
                schedule=quoted(name),
                label=quoted(label),
            )
            draft.doubts.stop(fault, division.heading)


def _divides_nobody(design: Design, division: _Division, patient_count: int) -> bool:
    """Return whether the strata are the same for everybody, or only restate the dose or cohort."""
    strata = division.patients
    sizes = {len(set(patients)) for patients in strata.values()}
    match division.kind:
        case "study":
            is_each_subjects_number = sizes == {1} and len(strata) == patient_count
            are_versions = all(map(words.PROTOCOL_VERSION.match, strata))
            return (is_each_subjects_number and patient_count > 2) or are_versions
        case "part":
            escalating = [any(p.entry.leads for p in patients) for patients in strata.values()]
            return sizes == {patient_count} or sum(escalating) <= 1
        case "schedule":
            return False

    levels = division.levels_of_each()
    if any(each[0] != each[-1] for each in levels):
        return False
    stems = {_without_the_dose(name, members[0].entry, design) for name, members in strata.items()}
    if len(stems) == 1:
        return True
    # There may be a name for each dose. Groups may also be cohorts, of which a dose has several.
    differ_only_in_a_letter = len({re.sub(r"\b(\d+|[a-z])\b", "", name) for name in strata}) == 1
    if differ_only_in_a_letter and division.kind == "group":
        return True
    are_graded = all(map(words.GRADED_DOSE.match, strata))
    has_a_dose_each = len({each[0] for each in levels}) == len(strata)
    return has_a_dose_each and (are_graded or (differ_only_in_a_letter and len(strata) > 2))


def _without_the_dose(name: str, entry: Entry, design: Design) -> str:
    """Take out of a stratum's name each number that is its patient's level, dose or cohort."""
    dose = design.dose(entry.level)
    numbers = {str(entry.level), design.dose_label(entry.level), number(dose) if dose else None}
    numbers |= set(re.findall(r"\d+", cohort_key(entry.cohort)))
    stem = re.sub(r"\d+(\.\d+)?", lambda n: "" if cohort_key(n[0]) in numbers else n[0], name)
    return stem.strip()


def _why_probably_one_escalation(draft: LayoutDraft, division: _Division) -> str | None:
    if division.kind == "part" and _are_steps_of_one_escalation(division):
        return "each has doses of its own"
    if division.kind == "study" and _differ_only_by_site(draft, division):
        return "they differ only in the site"
    if division.kind == "group" and all(map(words.KIND_OF_PATIENT.fullmatch, division.patients)):
        return "they describe the patients"
    may_describe_patients = division.kind == "group" or OF_A_STRATUM.search(division.heading)
    if may_describe_patients and _are_mixed_within_cohorts(division, draft.design.cohort_size):
        return "they are mixed within cohorts"
    return None


def _are_steps_of_one_escalation(division: _Division) -> bool:
    """Return whether parts such as 1a and 1b lie one above the other, or each at a single dose."""
    keys = {words.stratum_key(division.kind, name) for name in division.patients}
    # Of parts 1 and 2, the second is the expansion.
    if keys == {"1", "2"} or not all(map(words.STEP_OF_ESCALATION.fullmatch, keys)):
        return False
    levels = sorted(division.levels_of_each())
    rise = all(lower[-1] < higher[0] for lower, higher in pairwise(levels))
    are_cohorts = len(levels) > 2 and all(each[0] == each[-1] for each in levels)
    return rise or are_cohorts


def _differ_only_by_site(draft: LayoutDraft, division: _Division) -> bool:
    """OpenClinica writes `ABC-7 - 101`. Others add the site, with which the ids may begin."""

    def site_of(patient: ListedPatient) -> str:
        site = patient.entry.site
        return word(site) if site else word(patient.name).partition(" ")[0]

    stems = {
        name.rstrip(")").removesuffix(site_of(patient))
        for name, patients in division.patients.items()
        for patient in patients
    }
    parents = {cell.text.partition(" - ")[0] for cell in set(draft.cells("study").values())}
    return len(stems) == 1 or len(parents) == 1


def _are_mixed_within_cohorts(division: _Division, cohort_size: int) -> bool:
    """Return whether strata share a cohort of usual size. Two escalations would each fill one."""
    if any(map(words.KIND_OF_TREATMENT.search, division.patients)):
        return False
    sizes = Counter[tuple[str, int]]()
    strata_in = Counter[tuple[str, int]]()
    for patients in division.patients.values():
        cohorts = [(cohort_key(patient.entry.cohort), patient.entry.level) for patient in patients]
        sizes.update(cohorts)
        strata_in.update(set(cohorts))
    return any(strata_in[cohort] > 1 and size <= cohort_size + 1 for cohort, size in sizes.items())


def check_one_series(draft: LayoutDraft, patients: Patients) -> None:
    """Refuse cohorts such as A1, A2, B1 and B2: if a letter rises through doses, it is an arm."""
    if draft.options.only or draft.cells("order"):
        return
    series: dict[str, dict[str, int]] = defaultdict(dict)  # by letter, each number's level
    for patient in patients.dosed:
        parts = re.fullmatch(r"(\D+?)\W*(\d+)", cohort_key(patient.entry.cohort))
        if parts and patient.entry.leads:
            letter = re.sub(r"^(cohort|c)$|cohort|\W", "", parts[1])
            series[letter][parts[2]] = patient.entry.level
    counted_from_one = [levels for levels in series.values() if "1" in levels]
    if len(counted_from_one) < 2 or all(len(set(each.values())) == 1 for each in counted_from_one):
        return
    heading = draft.firsts("cohort")[0].name
    fault = Fault(
        "several_series",
        "{column} numbers its cohorts in several series, as arms or parts do. A trial follows one.",
        Remedy(
            api=f"Choose with only={heading[:100]}=NAME, once for each cohort to read, or add a "
            "cohort_order column if all count together.",
            page="Leave out the cohorts of the others, or add a column for the order of treatment "
            "if all count together.",
        ),
        column=quoted(heading),
    )
    draft.doubts.stop(fault, heading)
