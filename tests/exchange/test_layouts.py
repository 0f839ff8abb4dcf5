"""A random trial in a random layout comes back as that trial, or is refused. Never as another."""

import datetime
import random
from itertools import groupby

from app.dosing import Cohort, Design, recommend
from tests.exchange import writing
from tests.harness import THOROUGH
from tests.support import DESIGN, Trial, codes

DESIGNS = [
    {"max_patients": 24},
    {"max_patients": 24, "method": "3+3", "target": 1 / 3},
    {"max_patients": 18, "method": "boin", "cohort_size": 2, "doses": [2.5, 5, 10, 20]},
    {"max_patients": 18, "titration": True},
    {"max_patients": 24, "start_level": 2, "dose_labels": ["-1", "1", "2", "3"]},
]
HEADINGS = {
    "subject": ["Subject", "USUBJID", "Pt #", "patient_id", "Participant ID"],
    "cohort": ["Cohort", "COHORT", "Cohort no."],
    "dose": ["Dose", "Dose (mg)", "EXDOSE", "Assigned dose", "dose_mg"],
    "level": ["Dose Level", "DL"],
    "date": ["First dose date", "TRTSDT", "C1D1", "Date of first dose", "dosed_on"],
    "evaluable": ["DLTEVLFL", "Evaluable", "DLT evaluable?"],
}
CODINGS = [
    ("DLT", "Yes", "No"),
    ("DLTYN", "Y", "N"),
    ("DLT in cycle 1?", 1, 0),
    ("DLT (1=No, 2=Yes)", 2, 1),
    ("DLT (0=Yes 1=No)", 0, 1),
    ("Dose-limiting toxicity", "Yes (G3 ALT)", "no"),
    ("DLT", "Ano", "Ne"),
]
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%d.%m.%y", "%b %d, %Y", None]
EXTRAS = {
    "Arm": ["Mono"],
    "Sex": ["F", "M"],
    "Weight": [61, 70, 88],
    "Best response": ["PR", "SD", "NE"],
    "AE outcome": ["Recovered", None],
    "Birth date": ["1960-03-04", "1971-11-30"],
    "Toxicity": ["Yes", "No"],
    "Comments": [None, "Seen on time, no concerns", "10 mg tablets"],
}


def random_trial(rng, design, may_deviate):
    """The patients in order of treatment, and the advice that follows."""
    patients, cohorts, day = [], [], datetime.date(2024, 1, rng.randint(1, 28))
    advice = recommend(design, [])
    for number in range(1, rng.randint(2, 8)):
        level, size = advice.next_level, advice.next_cohort_size
        if level is None:
            break
        if may_deviate and cohorts and rng.random() < 0.15:
            level = rng.randint(1, design.levels)
        outcomes = ["dlt" if rng.random() < 0.08 * level else "no_dlt" for _ in range(size)]
        if rng.random() < 0.1:
            outcomes[-1] = "pending"
        counts = size - outcomes.count("pending"), outcomes.count("dlt"), outcomes.count("pending")
        cohorts.append(Cohort(level, *counts, deviation=level != advice.next_level))
        for outcome in ["not_evaluable"] * (rng.random() < 0.15) + outcomes:
            day += datetime.timedelta(rng.randint(1, 3))
            name = f"{rng.choice([101, 102])}-{len(patients) + 1:03}"
            patients.append(
                {"id": name, "cohort": number, "level": level, "outcome": outcome, "day": day}
            )
        day += datetime.timedelta(28)
        advice = recommend(design, cohorts)
    return patients, advice


def random_columns(rng, design, patients, naming, is_dated):
    """Each column's values, by its heading."""

    def name(level):
        return design.dose_label(level) or level

    def column(field, read):
        columns[rng.choice(HEADINGS[field])] = [read(patient) for patient in patients]

    columns = {}
    column("subject", lambda p: p["id"])
    if naming:
        pattern = rng.choice(["{}", "Cohort {}", "C{}"])
        column(
            "cohort",
            lambda p: pattern.format(name(p["level"]) if naming == "level" else p["cohort"]),
        )
    ways = rng.choice(["dose", "dose", "level", "dose level"])
    if "dose" in ways:
        pattern = rng.choice([None, "{:g} mg", "{:g}mg QD"])
        column("dose", lambda p: (pattern.format if pattern else float)(design.dose(p["level"])))
    if "level" in ways:
        column("level", lambda p: f"DL{name(p['level'])}")
    heading, yes, no = rng.choice(CODINGS)
    words = {"dlt": yes, "no_dlt": no, "pending": None, "not_evaluable": "not evaluable"}
    if rng.random() < 0.5:
        words["not_evaluable"] = no
        if rng.random() < 0.5:
            column("evaluable", lambda p: "N" if p["outcome"] == "not_evaluable" else "Y")
        else:
            statuses = {"not_evaluable": "Replaced"}
            columns["Status"] = [statuses.get(p["outcome"], "Treated") for p in patients]
    columns[heading] = [words[patient["outcome"]] for patient in patients]
    if is_dated:
        spelling = rng.choice(SPELLINGS)
        column("date", lambda p: p["day"].strftime(spelling) if spelling else p["day"])
    for extra in rng.sample(sorted(EXTRAS), rng.randint(0, 3)):
        columns[extra] = [rng.choice(EXTRAS[extra]) for _ in patients]
    return columns


def random_file(rng, columns, order):
    headings = rng.sample(list(columns), len(columns))
    rows = [[columns[heading][place] for heading in headings] for place in order]
    kind = rng.choice(["csv", "csv", "xlsx", "xls", "ods", "spreadsheetml", "odm"])
    if kind == "odm":
        # An OID is cut at its last point, which a name is not.
        items = "".join(f'<ItemDef OID="I{n}" Name="{h}"/>' for n, h in enumerate(headings))
        metadata = f'<Study OID="S"><MetaDataVersion OID="1">{items}</MetaDataVersion></Study>'
        who = headings.index(next(iter(columns)))
        values = ({f"I{n}": value for n, value in enumerate(row)} for row in rows)
        blocks = (writing.clinical_data(items[f"I{who}"], items) for items in values)
        return writing.odm(*blocks, metadata=metadata)
    titles = rng.choice([[], [["DLT tracker"], []], [["Study ABC-101", None, "Confidential"]]])
    rows = [*titles, headings, *rows, *rng.choice([[], [[], ["* The window is 28 days"]]])]
    if kind == "csv":
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        return writing.delimited(rows, rng.choice(",;\t")).encode(encoding)
    return getattr(writing, kind)(rows)


def levels_visited(patients):
    return [level for level, _ in groupby(patient["level"] for patient in patients)]


def comes_back(api, seed):
    """Whether the trial was read. If it was, it must be the one that was written."""
    rng = random.Random(seed)
    settings = rng.choice(DESIGNS)
    design = Design(**DESIGN | settings)
    naming, is_dated = rng.choice([None, "number", "number", "level"]), rng.random() < 0.6
    sorting = rng.choice(["day", "day", "id", "level", "reversed", "shuffled"])
    # Unless the file holds its order, a deviation cannot be told from a trial that had none.
    patients, advice = random_trial(rng, design, may_deviate=is_dated and naming != "level")
    order = list(range(len(patients)))
    if sorting == "shuffled":
        rng.shuffle(order)
    else:
        key = "day" if sorting == "reversed" else sorting
        order.sort(key=lambda place: patients[place][key], reverse=sorting == "reversed")
    file = random_file(rng, random_columns(rng, design, patients, naming, is_dated), order)

    reply = writing.rehearse(api, file, settings)
    if reply.status_code != 200:
        assert reply.status_code in (409, 422), seed
        return False
    reply = reply.json()
    read = reply["reading"]["subjects"]
    has_dates = is_dated and "dates_not_stored" not in codes(reply)
    assert {s["id"]: (s["level"], s["outcome"], s["dosed_on"]) for s in read} == {
        p["id"]: (p["level"], p["outcome"], p["day"].isoformat() if has_dates else None)
        for p in patients
    }, seed
    if has_dates:
        assert levels_visited(read) == levels_visited(patients), seed
    for name in "current_level", "next_level", "stop_reason", "eliminated_from_level":
        assert reply["recommendation"][name] == getattr(advice, name), seed
    return True


def test_a_trial_in_any_layout_comes_back_the_same_or_is_refused(api):
    seeds = range(3000 if THOROUGH else 50)
    assert sum(comes_back(api, seed) for seed in seeds) > 0.8 * len(seeds)


def keeps_up(api, seed):
    """Whether a trial could be kept from its growing file, sorted in one way, with no reason."""
    rng = random.Random(seed)
    settings = rng.choice(DESIGNS)
    design, trial = Design(**DESIGN | settings), Trial(api, **settings)
    naming, is_dated = rng.choice([None, "number", "level"]), rng.random() < 0.5
    patients, advice = random_trial(rng, design, may_deviate=False)
    columns = random_columns(rng, design, patients, naming, is_dated)
    key = rng.choice(["day", "id", "level"])
    for size in sorted({*rng.choices(range(1, len(patients) + 1), k=4), len(patients)}):
        order = sorted(range(size), key=lambda place: patients[place][key])
        reply = trial.upload(random_file(rng, columns, order), no_dlt_values="Ne")
        if reply.status_code != 200:
            assert reply.status_code in (409, 422), seed
            return False
        if "order_assumed" in codes(reply.json()):
            return False  # one more patient under a name: a return, or a large cohort
        last = patients[size - 1]
        if last["outcome"] != "not_evaluable":
            assert trial.advice["current_level"] == last["level"], seed
    assert writing.counts(trial.advice) == writing.counts(advice.model_dump()), seed
    assert trial.advice["next_level"] == advice.next_level, seed
    return True


def test_a_file_that_grows_keeps_the_trial_true_or_is_refused(api):
    seeds = range(1000 if THOROUGH else 8)
    assert sum(keeps_up(api, seed) for seed in seeds) > 0.7 * len(seeds)
