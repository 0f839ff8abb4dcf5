"""A random trial in a random layout reads back exactly by it, and any one change is refused."""

import datetime
import random

import pytest

from app.dosing import Design
from tests.exchange import writing
from tests.exchange.by_layout import layout, rule, try_layout
from tests.exchange.test_layouts import DESIGNS, random_trial
from tests.harness import THOROUGH
from tests.support import DESIGN, ok, refused

# No heading or code says what it means, and some say the opposite.
HEADINGS = [
    "Dose",
    "DLT",
    "Subject",
    "Q1",
    "Größe",
    "状態",
    "a/b",
    "Total",
    "x, y",
    "Date",
    "7",
    "Arm",
]
CODES = ["Yes", "No", "0", "1", "2", "-98", "NE", "pending", "10", "20 mg", "é", "n/a", "x y"]
ORDERS = {"%d/%m/%y": "dmy", "%m-%d-%Y": "mdy", "%y.%m.%d": "ymd", "%d%m%Y": "dmy", "%d%b%Y": None}


def coded(rng, use, meanings):
    """A column in which each meaning has a random code, and its rule."""
    codes = dict(zip(dict.fromkeys(meanings), rng.sample(CODES, len(CODES)), strict=False))
    return [codes[m] for m in meanings], rule(use, {code: m for m, code in codes.items()})


def random_columns(rng, design, patients):
    """Each column's values and its rule, with the subject's first; and the layout's other words."""

    def each(field):
        return [patient[field] for patient in patients]

    use = rng.choice(["dose", "level", *(["label"] if design.dose_labels else [])])
    name = {"dose": design.dose, "level": int, "label": design.dose_label}[use]
    doses = list(map(name, each("level")))
    spelling = rng.choice([*ORDERS, None])
    days = [day.strftime(spelling) if spelling else day for day in each("day")]
    columns = [
        (each("id"), rule("subject")),
        coded(rng, use, doses) if rng.random() < 0.6 else (doses, rule(use)),
        (days, rule("date")),
        ([f"K{number}" for number in each("cohort")], rule("cohort")),
        ([rng.choice(CODES) for _ in patients], rule("ignore")),
        coded(rng, "filter", ["keep"] * len(patients)),
    ]
    outcomes = each("outcome")
    if rng.random() < 0.5:
        flags = [None if outcome.endswith("dlt") else outcome for outcome in outcomes]
        columns.append(coded(rng, "outcome", flags))
        outcomes = ["dlt" if outcome == "dlt" else "no_dlt" for outcome in outcomes]
    columns.append(coded(rng, "outcome", outcomes))
    words = {"date_order": ORDERS[spelling]} if ORDERS.get(spelling) else {"swapped_dates": False}
    return columns, words


def random_sheets(rng, columns, headings, kind):
    """The rows of each sheet, with the headings first; and what the layout needs for this kind."""
    count, places = len(columns[0][0]), rng.sample(range(len(columns)), len(columns))
    order, rules = rng.sample(range(count), count), [dict(own) for _, own in columns]

    def rows(own, numbers, shown=None):
        cells = (
            [columns[p][0][n] if shown is None or p in shown else None for p in own]
            for n in numbers
        )
        return [[headings[place] for place in own], *cells]

    first = {0, *rng.sample(range(1, len(columns)), 3)}
    second = {0, *set(places) - first}
    if kind == "stacked":
        return [rows(places, order[:1]), rows(places, order[1:])], rules, {"sheets": ["S1", "S2"]}
    if kind == "joined":
        for place in places:
            rules[place] |= {"sheets": ["S1" if place in first else "S2"]} if place else {}
        own = ([place for place in places if place in side] for side in (first, second))
        return (
            [rows(side, rng.sample(order, count)) for side in own],
            rules,
            {"sheets": ["S1", "S2"]},
        )
    if kind == "events":
        for own in (own for own in rules if own["use"] in ("outcome", "filter")):
            own["values"] = own["values"] | {"": None}
        return [rows(places, order, first) + rows(places, order, second)[1:]], rules, {"rows": kind}
    return [rows(places, order)], rules, {}


def written(form, sheets, title):
    sheets = [[*title, *rows] for rows in sheets]
    if len(sheets) > 1:
        return writing.xlsx(*sheets)
    if len(form) == 1:
        return writing.delimited(sheets[0], form).encode()
    content = getattr(writing, form)(sheets[0])
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("seed", range(1000 if THOROUGH else 20))
def test_a_trial_reads_back_exactly_and_any_one_change_is_refused_by_name(api, seed):
    rng = random.Random(seed)
    settings = rng.choice(DESIGNS)
    design = Design(**DESIGN | settings)
    patients, advice = random_trial(rng, design, may_deviate=True)
    columns, words = random_columns(rng, design, patients)
    headings = rng.sample(HEADINGS, len(columns))
    kind = rng.choice(["subjects", "subjects", "events", "stacked", "joined"])
    sheets, rules, more = random_sheets(rng, columns, headings, kind)
    confirmed = layout(base=dict(zip(headings, rules, strict=True)), **words, **more)
    form = rng.choice([",", ";", "\t", "xlsx", "xls", "ods", "spreadsheetml"])
    title = rng.choice([[], [["Review of", datetime.date(2026, 1, 1)], []]])

    def send():
        return try_layout(api, written(form, sheets, title), confirmed, settings)

    reply = ok(send())
    fields = "id", "level", "outcome"
    assert {tuple(s[n] for n in (*fields, "dosed_on")) for s in reply["reading"]["subjects"]} == {
        (*(patient[n] for n in fields), patient["day"].isoformat()) for patient in patients
    }
    for name in "current_level", "next_level", "stop_reason":
        assert reply["recommendation"][name] == getattr(advice, name)

    head, *rows = rng.choice([rows for rows in sheets if rows[1:]])
    place = rng.randrange(len(head))
    heading, head[place] = head[place], "Renamed"
    problem = refused(send(), 422, '"Renamed" is new', f'"{heading}" is missing')
    assert problem["type"].endswith(":layout-changed")
    head[place] = heading

    closed = [n for n, heading in enumerate(head) if "values" in confirmed["columns"][heading]]
    for place in rng.sample(closed, min(1, len(closed))):
        rng.choice(rows)[place] = "40"
        problem = refused(send(), 422, f'"40" under "{head[place]}"')
        assert problem["type"].endswith(":layout-changed")
