"""The page /design: a design, outcomes to try it on, and the link that holds them both."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlencode

from app.dosing import Cohort, Design, parse_outcomes
from app.dosing.methods import METHODS
from app.forms.boxes import Box
from app.forms.design.doses import DoseNames, read_cohorts
from app.forms.design.form import MOST_LETTERS, OTHER_SETTINGS, TABLE, DesignForm, dose_names
from app.forms.design.settings import SETTINGS
from app.forms.typed import read_whole
from app.trials.schemas import TRIAL_ID_PATTERN


def read_code(text: str) -> str:
    if not re.fullmatch(TRIAL_ID_PATTERN, text):
        raise ValueError("Use up to 64 letters, digits and . _ -, with a letter or digit first.")
    return text


STUDY = Box("study", "Study", hint="Optional: a code that its arms share", read=read_code)
BOXES = [
    OTHER_SETTINGS,
    Box(
        "outcomes",
        "Outcomes so far",
        hint="Optional. For each cohort its amount or label, then N (no DLT) or T (DLT) for each "
        "patient: 10 NNN, 20 NTN. Levels with neither go by number.",
    ),
    Box("id", "Trial id", hint="The protocol's code, such as ABC-101", read=read_code),
    Box("title", "Title", hint="Optional"),
    STUDY,
]
# Links of releases before 1.2.0 lack this, and count unlabelled levels from 1.
BY_DOSE = {"by": "dose"}
PARAMETERS = [
    {"name": name, "in": "query", "description": words, "schema": {"type": "string"}}
    for name, words in [
        *(
            (box.name, ". ".join(filter(None, [box.title, box.hint])))
            for box in (*(setting.box for setting in SETTINGS.values()), *BOXES)
        ),
        ("by", "With `dose`, a number in `start_level` or `outcomes` is never a position."),
    ]
]
EXAMPLE = {"method": "sd", "target": "0.25", "doses": "10, 20, 40, 80", "dose_unit": "mg"}


class Case(NamedTuple):
    design: Design
    cohorts: list[Cohort]


def link(values: Mapping[str, str]) -> str:
    """The query that brings these boxes back."""
    return urlencode({name: text for name, text in values.items() if text} | BY_DOSE)


def read(query: Iterable[tuple[str, str]]) -> tuple[DesignForm, Case | None]:
    values, errors = dict[str, str](), {}
    known = {*SETTINGS, *BY_DOSE, *(box.name for box in BOXES)}
    for name, text in query:
        if name not in known and not TABLE.row_of(name):
            errors[""] = f"The link gives “{name[:50]}”, which is not a box of this form."
        elif values.get(name):
            errors[name if name in known - BY_DOSE.keys() else ""] = (
                "The link gives this twice. Check it."
            )
        else:
            values[name] = text.strip()
    values["method"] = values.get("method", "").lower().replace(" ", "+")  # 3+3, typed in a URL
    if values.get("by", "dose") != "dose":
        errors[""] = "The link must give “by” as “dose”, or leave it out."
    if "by" not in values:
        values |= _without_positions(values)
    form = DesignForm.filled(values, BOXES)
    form.errors |= errors
    form.spell()
    if "method" in form.errors and values["method"] not in ("", *METHODS):
        form.errors["method"] = f"Use one of these methods: {', '.join(METHODS)}."
    design, cohorts = form.design(), []
    try:
        cohorts = read_cohorts(design, form.given["outcomes"] or "") if design else []
    except ValueError as error:
        form.errors["outcomes"] = str(error)
    return form, Case(design, cohorts) if design and not form.errors else None


def _without_positions(values: Mapping[str, str]) -> dict[str, str]:
    """What an older link said of doses, in the words that the boxes now take."""
    form, found = DesignForm.filled(values, BOXES), {}
    form.spell()
    if not (names := dose_names(form.settings)):
        return {}
    start, outcomes = form.values["start_level"], form.values["outcomes"]
    labels = names.design.dose_labels
    with suppress(ValueError):
        if form.values["dose_labels"]:
            level = names.design.level_labelled(start)
        else:
            level = int(read_whole(start))
        if level and level in names.levels:
            found["start_level"] = names.name(level)
    with suppress(ValueError):
        if labels:
            *bare, outcomes = (re.sub("[,;:]", " ", text) for text in (*labels, outcomes))
            no_amounts = names.design.model_copy(update={"doses": len(bare), "dose_labels": bare})
            outcomes = DoseNames(no_amounts).by_position(outcomes[:MOST_LETTERS])
        outcomes = re.sub("[,;]", " ", re.sub(r"(?<=[0-9])[ :]+(?=[NTnt])", "", outcomes))
        cohorts = parse_outcomes(Design(method="sd", target=0.5, doses=len(names.levels)), outcomes)
        if "outcomes" not in form.errors:
            found["outcomes"] = names.write_cohorts(cohorts)
    return found
