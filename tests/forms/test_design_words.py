"""No page about a design speaks of the API, whatever is wrong with what was typed."""

import json
import re

import pytest

from app.dosing import Design
from app.dosing.captions import Caption, field_at
from app.forms.design.settings import SETTINGS
from app.trials.settings import value_at
from tests.forms.api_words import api_words_on
from tests.forms.support import Tab
from tests.forms.test_designing import BOXES, TYPED, new_id, show
from tests.harness import thorough
from tests.support import DESIGN, Trial

WHY = "Version 2"
BAD_VALUES = ["x y", "-1", "0", "1e999", "99999999", "1, 2, 3, 4, 5, 6", "z" * 600, "7 " * 2500]
WINDOW = {"follow_up_window_days": "28"}
PARTIAL = WINDOW | {"follow_up_rule": "partial"}
BLRM = {"method": "blrm", "reference_dose": "40"}
SELECTION = {"selection_min_response_rate": "0.2"}
HALT = {"expansion_stop_rate": "0.3", "expansion_stop_cutoff": "0.8"}


def row(number, *cells):
    names = "patients", "escalate_max", "deescalate_min", "eliminate_min"
    return {f"row{number}_{name}": str(cell) for name, cell in zip(names, cells, strict=True)}


def as_json(**settings):
    return {"settings": json.dumps(settings)}


def in_plain_words(page):
    assert api_words_on(page) == []
    return page


def sent(tab, button, **typed):
    """The page that comes back, whatever its status."""
    reply = tab.send(button, **typed)
    assert reply.status_code < 500, typed
    return Tab(tab.http, reply, reply.status_code)


def test_every_setting_has_a_caption():
    for setting in SETTINGS.values():
        assert any(isinstance(item, Caption) for item in field_at(Design, setting.path).metadata)


@pytest.mark.parametrize("settings", [settings for _, settings in TYPED], ids=lambda s: s["method"])
def test_a_hint_gives_the_default_that_the_design_takes(settings):
    checked = 0
    for setting in SETTINGS.values():
        stated = setting.box.hint.partition("Default: ")[2]
        is_a_number = re.fullmatch(r"[-0-9., ]+", stated)
        # The design never stores the default of early_days, so that older designs stay as they are.
        if not is_a_number or setting.path == "follow_up.early_days":
            continue
        if value_at(settings, setting.path) is None:
            continue
        *groups, name = setting.path.split(".")
        without_it = within = json.loads(json.dumps(DESIGN | settings))
        for group in groups:
            within = within[group]
        del within[name]
        taken = value_at(Design(**without_it).model_dump(), setting.path)
        assert setting.box.read(stated) == pytest.approx(taken, abs=5e-4), setting.path
        checked += 1
    assert checked


# Between them, these designs fill every box.
every_box = pytest.mark.parametrize(
    "typed", [typed for typed, _ in TYPED], ids=lambda t: t["method"]
)


@every_box
def test_the_design_form_refuses_bad_values_in_plain_words(api, typed):
    tab = in_plain_words(show(api, **typed))
    # The selects and the checks stay as they are, so that the other boxes stay in use.
    texts = [name for name in typed if name not in SETTINGS or SETTINGS[name].box.kind == "text"]
    for bad in BAD_VALUES:
        for names in texts, BOXES.keys() - {"method"}, typed:
            in_plain_words(tab.press("Open as a trial", 422, **dict.fromkeys(names, bad)))


@thorough
@every_box
def test_each_box_of_the_design_form_refuses_bad_values_by_itself(api, typed):
    typed = {name.replace("row3", "row1"): text for name, text in typed.items()}
    tab = show(api, **typed)
    for name in BOXES | typed:
        pages = [tab.press("Open as a trial", 422, **{name: bad}) for bad in BAD_VALUES]
        assert [found for page in pages for found in api_words_on(page)] == []
        assert any(f'<a href="#{name}">' in p.html for p in pages), name


# Each fault that a validator of the design can find, and some of its words on the page.
VALIDATORS = [
    ({"target": "1/x"}, "as a fraction"),
    ({"target": "25"}, "for 25% write"),
    ({"doses": "20, 10"}, "must rise"),
    ({"dose_labels": "A, B"}, "one label for each"),
    ({"dose_labels": "A, B, C, a"}, "Two levels"),
    (as_json(start_level=9), "“Starting dose”: Choose a start level"),
    (as_json(start_level=0), "A level is a position"),
    (as_json(p_safe=0.1), "Method “Single-dose GLR” does not use “Rate that is too low”"),
    (as_json(stopping={"patients_at_dose": "9"}), "“Stop at this many on one dose”: Give a whole"),
    (as_json(stopping=3), "“Early stops”: This is not a value"),
    (as_json(decision_table=[{"patients": 3}]), "“Escalate if DLTs ≤”: This is needed"),
    (as_json(dose_unit="g"), "“Unit” is in its own box too"),
    (as_json(titration_up_to=2), "also choose accelerated titration"),
    (as_json(elimination={"k": 3}), "takes “Cutoff for elimination”, not “Evidence to eliminate"),
    (as_json(follow_up={"window_days": 28, "min_complete": 0.5}), "only for partial follow-up"),
    (as_json(stopping={"lowest_dose_model": {"rate": 0.3, "cutoff": 0.9}}), "which is for CRM"),
    (SELECTION | as_json(selection={"margin": 0.1}), "takes “Utilities”, not “Margin”"),
    ({"method": "pow"} | as_json(mtd_rule="model_unrestricted"), "for simulation only"),
    ({"settings": "[1]"}, "This must be a JSON object"),
    ({"settings": "{"}, "This is not valid JSON"),
    ({"method": "3+3"} | as_json(elimination={}), "does not use “Elimination”"),
    ({"method": "3+3"} | as_json(mtd_max_rate=0.3), "does not use “Highest estimate"),
    ({"method": "3+3"} | as_json(backfill={"pooling": True}), "has fixed rules"),
    ({"method": "iso"} | as_json(backfill={"pooling": True}), "depend on the other levels"),
    ({"method": "3+3"} | WINDOW | as_json(follow_up={"rule": "partial"}), "choose to wait"),
    ({"method": "3+3", "cohort_size": "4"}, "has cohorts of 3"),
    ({"method": "blrm"}, "needs “Reference dose”"),
    (BLRM | {"doses": "4", "start_level": ""}, "give the amounts"),
    (BLRM | {"prior_sd": "100, 1"}, "prior standard deviation from"),
    (BLRM | {"target_interval": "0.3, 0.2"}, "will not do"),
    ({"method": "boin", "p_safe": "0.3"}, "Give a rate between 0 and the target"),
    ({"method": "boin", "p_toxic": "0.2"}, "Give a rate between the target and 1"),
    ({"method": "mtpi", "equivalence_interval": "0.3, 0.4"}, "holds the target"),
    ({"method": "crm", "target": "0.04"}, "would reach 0 or 1"),
    ({"method": "pow", "target": "0.9"}, "default skeleton reaches"),
    ({"method": "pow", "skeleton": "0.1, 0.2"}, "one rate for each"),
    ({"method": "pow", "skeleton": "1e-9, 0.2, 0.3, 0.4"}, "Keep the skeleton between"),
    ({"method": "pow", "skeleton": "0.3, 0.2, 0.3, 0.4"}, "must rise"),
    ({"titration": "yes", "titration_up_to": "10", "start_level": "20"}, "not below the start"),
    ({"elimination_rule": "glr", "elimination_k": "1"}, "k must be above 1"),
    ({"stopping_lowest_dose_cutoff": "0.99"}, "would never act"),
    ({"mtd_rule": "model"}, "use one of: “Isotonic”"),
    (row(1, 3, 0, 2, 4), "Write “never”"),
    (row(1, 3, 1, 1, 3), "above “Escalate if DLTs ≤”"),
    (row(1, 3, 0, 2, 3) | row(2, 3, 0, 2, 3), "two rows for 3 patients"),
    (WINDOW | {"follow_up_early_days": "28"}, "fewer days than the window"),
    (PARTIAL | row(1, 3, 0, 2, 3), "A decision table has rows"),
    (PARTIAL | {"backfill_pooling": "yes"}, "Backfill pooling needs complete"),
    (HALT | {"expansion_patients": "2"}, "would never act"),
    (HALT | {"expansion_stop_rate": "0.01"}, "Raise “Halt above this DLT rate”"),
    (SELECTION | {"selection_utilities": "0, 40, 60, 100"}, "the first is the greatest"),
    (
        SELECTION | {"selection_patients": "expansion", "expansion_patients": "4"},
        "raise “Patients in an expansion”",
    ),
]


@pytest.mark.parametrize(("boxes", "words"), VALIDATORS, ids=[words for _, words in VALIDATORS])
def test_each_validator_of_a_design_speaks_of_boxes(api, boxes, words):
    assert words in in_plain_words(show(api, 422, **boxes)).text
    if "settings" not in boxes:  # which the amendment form has no box for
        form = Tab.open(api, f"/trials/{Trial(api).id}/amend")
        assert words in in_plain_words(form.press("Continue", 422, reason=WHY, **boxes)).text


@pytest.mark.parametrize(
    ("boxes", "words"),
    [
        ({"method": "boin"}, "needs the MTD rule “BOIN's”"),
        (BLRM | {"target": "0.5"}, "Give a “Target interval” that holds"),
        (BLRM | {"start_level": "80"}, "The prior does not allow the start"),
        (BLRM | {"reference_dose": "30"}, "would stop the trial with no MTD"),
        ({"k1": "1000000"}, "can never escalate"),
        ({"max_patients": "6"}, "cannot reach its highest level"),
    ],
)
def test_a_designs_warnings_speak_of_boxes_wherever_they_are_shown(api, boxes, words):
    tried = show(api, **boxes)
    opened = tried.press("Open as a trial", id=new_id())
    form = Tab.open(api, f"/trials/{Trial(api).id}/amend")
    confirmation = form.press("Continue", reason=WHY, **boxes)
    for page in tried, opened, confirmation, confirmation.press("Confirm"):
        assert words in in_plain_words(page).text


def test_a_trial_that_cannot_be_opened_says_why_in_plain_words(api):
    taken = Trial(api).id
    for status, typed in (409, {"id": taken}), (422, {"title": "z" * 600}), (422, {"study": "a b"}):
        in_plain_words(show(api).press("Open as a trial", status, **{"id": new_id()} | typed))


LABELLED = {"doses": 3, "dose_unit": None, "dose_labels": ["A", "B", "C"]}
BARE = {"doses": 3, "dose_unit": None}


@pytest.mark.parametrize(
    ("design", "typed", "status", "words"),
    [
        ({}, {"doses": "10, 40"}, 422, "must stay in the design"),
        ({}, {"dose_unit": "g", "start_level": ""}, 422, "keep that as the “Unit”"),
        ({}, {"doses": "4", "start_level": ""}, 422, "list the amounts"),
        (LABELLED, {"dose_labels": "B, A, C"}, 422, "must keep their order"),
        (LABELLED, {"doses": "4", "dose_labels": "", "start_level": ""}, 422, "the “Dose labels”"),
        (BARE, {"doses": "1, 2, 3, 4"}, 422, "First give the amounts"),
        (BARE, {"doses": "4", "dose_labels": "-1, 1, 2, 3"}, 422, "First give the labels"),
        ({"method": "crm"}, {"doses": "10, 20, 40"}, 422, "Change this box too"),
        (BARE, {"dose_labels": "A, B, C"}, 200, "were renamed"),
        ({"method": "crm"}, {"target": "0.3"}, 200, "“Skeleton” is still 0.157, 0.25, 0.355, 0.46"),
        ({"start_level": 1}, {"doses": "10, 20, 40, 80, 160"}, 200, "empty its box"),
        (
            {"titration": True, "titration_up_to": 2},
            {"doses": "10, 15, 20, 40", "titration_up_to": "15"},
            200,
            "“Single patients up to” was 20 mg, and is now 15 mg",
        ),
        ({"titration": True}, {"titration": ""}, 200, "marked as having ended it"),
    ],
)
def test_an_amendment_is_refused_or_warned_of_in_plain_words(api, design, typed, status, words):
    trial = Trial(api, "1N 2N" if design.get("titration") else "1NNN 2NNN", **design)
    form = in_plain_words(Tab.open(api, f"/trials/{trial.id}/amend"))
    page = form.press("Continue", status, reason=WHY, **typed)
    assert words in in_plain_words(page).text
    if status == 200:
        assert words in in_plain_words(page.press("Confirm")).text
        in_plain_words(Tab.open(api, f"{trial.path}/report"))


@pytest.mark.parametrize("settings", [settings for _, settings in TYPED], ids=lambda s: s["method"])
def test_the_amendment_form_refuses_bad_values_in_plain_words(api, settings):
    form = Tab.open(api, f"/trials/{Trial(api, **settings).id}/amend")
    filled = [name for name, text in form.forms[0]["values"].items() if text and name in SETTINGS]
    texts = [name for name in filled if SETTINGS[name].box.kind == "text"]
    for bad in BAD_VALUES:
        for names in filled, [name for name in texts if name not in BOXES], ["study", "reason"]:
            in_plain_words(sent(form, "Continue", **{"reason": WHY} | dict.fromkeys(names, bad)))


BACKFILL = {"backfill_needs_response": "yes"}


def test_each_box_of_the_simulation_form_refuses_bad_values_in_plain_words(api):
    form = in_plain_words(show(api, path="/design/simulate", **BACKFILL))
    values = form.forms[0]["values"]
    names = [name for name in values if name.startswith("scenario1_") or "scenario" not in name]
    texts = [name for name in names if not name.startswith(("versus", "true", "curves", "token"))]
    for bad in BAD_VALUES:
        in_plain_words(form.press("Run the simulation", 422, **dict.fromkeys(texts, bad)))
        # A box that cannot be read stops the request, so each is also tried by itself.
        for name in texts if bad in ("-1", "99999999", "z" * 600) else ():
            no_trials = {"trials": "0"}  # so that no job is ever queued
            in_plain_words(form.press("Run the simulation", 422, **no_trials | {name: bad}))


@pytest.mark.parametrize(
    ("boxes", "typed", "words"),
    [
        ({}, {"scenario1_dlt2": "0"}, "must not fall"),
        ({}, {"trials": "10000000"}, "trials at most"),
        ({"target": "0.6"}, {"curves": "uniform"}, "would pass 1"),
        ({"target": "0.7"}, {"curves": "power"}, "default skeleton reaches 1"),
        ({"target": "0.04"}, {"versus_crm": "yes"}, "skeleton"),
        (BACKFILL, {"curves": "logistic"}, "with true rates of response"),
        (BACKFILL, {f"scenario1_response{n}": "" for n in range(1, 5)}, "true rate of response"),
        ({"max_patients": "900"}, {"gap": "0.1", "window": "3000"}, "would arrive during one"),
        (BLRM | {"max_patients": "1000", "cohort_size": "1"}, {"trials": "5000000"}, "core-hours"),
    ],
)
def test_each_check_of_a_simulation_speaks_of_boxes(api, boxes, typed, words):
    page = show(api, path="/design/simulate", **boxes).press("Run the simulation", 422, **typed)
    assert words in in_plain_words(page).text


def test_a_link_to_a_simulation_that_does_not_exist_says_so_in_plain_words(api):
    assert "no simulation" in in_plain_words(Tab.open(api, "/design/simulated/none", 404)).text
