"""The page /design: a design, outcomes to try it on, and the link that holds them both."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlencode

from app.dosing import Cohort, Design, parse_outcomes
from app.dosing.methods import METHODS
from app.faults import Audience, fault_of, worded
from app.forms.boxes import Box
from app.forms.design.doses import DoseNames, read_cohorts
from app.forms.design.form import MINIMUM, MOST_CHARACTERS, OTHER_SETTINGS, DesignForm, dose_names
from app.forms.design.settings import COHORT_SIZE, SETTINGS
from app.forms.design.table import TABLE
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
# A short first cohort must not escalate the dose, so a new design starts with this. An empty box
# still means no minimum, as it does in every link that was made earlier, and in the API.
FOR_A_NEW_DESIGN = {MINIMUM: COHORT_SIZE}
EXAMPLE = {
    "method": "sd",
    "target": "0.25",
    "doses": "10, 20, 40, 80",
    "dose_unit": "mg",
    **FOR_A_NEW_DESIGN,
}


def _parameter(name: str, *sentences: str) -> dict[str, Any]:
    description = ". ".join(sentence for sentence in sentences if sentence)
    return {"name": name, "in": "query", "description": description, "schema": {"type": "string"}}


# The page's parameters, for the OpenAPI document.
PARAMETERS = [
    *(_parameter(s.box.name, s.box.title, s.box.hint) for s in SETTINGS.values()),
    *(_parameter(box.name, box.title, box.hint) for box in BOXES),
    _parameter("by", "With `dose`, a number in `start_level` or `outcomes` is never a position."),
]


class Case(NamedTuple):
    """A design, and the outcomes that it is tried on."""

    design: Design
    cohorts: list[Cohort]


def link(values: Mapping[str, str]) -> str:
    """Return the query that brings these boxes back."""
    return urlencode({name: text for name, text in values.items() if text} | BY_DOSE)


def read(query: Iterable[tuple[str, str]]) -> tuple[DesignForm, Case | None]:
    """Return the form that a link or a browser has filled in, and its case if it has no mistake."""
    values, errors = _values_in(query)
    if "by" not in values:
        values |= _positions_as_doses(values)
    form = DesignForm.filled(values, BOXES)
    form.errors |= errors
    form.read_settings()
    if "method" in form.errors and values["method"] not in ("", *METHODS):
        # Only a link that was written by hand can have this, and its author needs the codes.
        form.errors["method"] = f"Use one of these methods: {', '.join(METHODS)}."
    if not (design := form.design()):
        return form, None
    try:
        cohorts = read_cohorts(design, form.given["outcomes"] or "")
    except ValueError as error:
        form.errors["outcomes"] = worded(fault_of(error), Audience.PAGE)
        return form, None
    return form, None if form.errors else Case(design, cohorts)


def _values_in(query: Iterable[tuple[str, str]]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the text for each box, and what is wrong with the link itself."""
    values: dict[str, str] = {}
    errors: dict[str, str] = {}
    boxes = {*SETTINGS, *(box.name for box in BOXES)}
    for name, text in query:
        if not (name in boxes or name in BY_DOSE or TABLE.row_of(name)):
            errors[""] = f"The link gives “{name[:50]}”, which is not a box of this form."
        elif values.get(name):
            errors[name if name in boxes else ""] = "The link gives this twice. Check it."
        else:
            values[name] = text.strip()
    # The plus of 3+3, if it is typed into an address, arrives as a space.
    values["method"] = values.get("method", "").lower().replace(" ", "+")
    if values.get("by", "dose") != "dose":
        errors[""] = "The link must give “by” as “dose”, or leave it out."
    return values, errors


def _positions_as_doses(values: Mapping[str, str]) -> dict[str, str]:
    """Return the boxes in which an older link names levels, in the words that they now take.

    What cannot be read is left as it is, so that the form shows its mistake.
    """
    form = DesignForm.filled(values, BOXES)
    form.read_settings()
    if not (names := dose_names(form.settings)):
        return {}
    rewritten = {}
    with suppress(ValueError):
        start = form.values["start_level"]
        has_labels_box = form.values["dose_labels"]
        level = names.design.level_labelled(start) if has_labels_box else read_whole(start)
        if level and level in names.levels:
            rewritten["start_level"] = names.name(level)
    if "outcomes" not in form.errors:
        with suppress(ValueError):
            cohorts = _older_outcomes(names, form.values["outcomes"])
            rewritten["outcomes"] = names.write_cohorts(cohorts)
    return rewritten


def _older_outcomes(names: DoseNames, text: str) -> list[Cohort]:
    """Read outcomes as older links gave them: by label, or by position if there are no labels."""
    if labels := names.design.dose_labels:
        # Those releases took all punctuation for spaces, in the labels too.
        bare_labels = [re.sub("[,;:]", " ", label) for label in labels]
        text = re.sub("[,;:]", " ", text)[:MOST_CHARACTERS]
        by_label = names.design.model_copy(
            update={"doses": len(labels), "dose_labels": bare_labels}
        )
        text = DoseNames(by_label).by_position(text)
    text = re.sub(r"(?<=[0-9])[ :]+(?=[NTnt])", "", text)  # "2: NTN" becomes "2NTN"
    any_design = Design(method="sd", target=0.5, doses=len(names.levels))
    return parse_outcomes(any_design, re.sub("[,;]", " ", text))
