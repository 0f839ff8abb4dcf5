"""The form makes the trial, and the job, that the API would."""

import json
import re
import secrets
from pathlib import Path
from urllib.parse import urlencode

import pytest

from app.dosing import Design
from app.dosing.captions import model_within
from app.dosing.methods import METHODS
from app.forms.design.comparison import suggested_rates
from app.forms.design.form import DesignForm, values_of
from app.forms.design.recipes import RECIPES
from app.forms.design.settings import SETTINGS
from tests.forms.support import OWN_SITE, Tab
from tests.reports.page import MARKUP
from tests.support import DESIGN, client_for, make_key, ok

WINDOW = {"window_days": 28, "sentinel_days": 7, "stagger_days": 2, "early_days": 1}
# Between them they fill every box: what is typed, and the settings that it means.
TYPED = [
    (
        {
            "method": "iso", "target": "30%", "doses": "0.5 1 2 4", "dose_unit": "mg/kg",
            "dose_labels": "-1, 1, 2, 3", "start_level": "1 mg/kg", "cohort_size": "4",
            "max_patients": "40", "k1": "2", "k2": "1.2", "min_patients_to_escalate": "3",
            "titration": "yes", "titration_up_to": "level 2", "follow_up_window_days": "28",
            "follow_up_sentinel_days": "7", "follow_up_stagger_days": "2",
            "follow_up_early_days": "1",
            "follow_up_rule": "partial", "follow_up_min_complete": "1/2",
            "follow_up_min_follow_up": "0", "elimination_rule": "glr", "elimination_k": "5",
            "elimination_min_patients": "4", "stopping_patients_at_dose": "12",
            "stopping_lowest_dose_cutoff": "90%", "mtd_rule": "boin", "mtd_max_rate": "0.35",
        },
        {
            "method": "iso", "target": 0.3, "doses": [0.5, 1, 2, 4], "dose_unit": "mg/kg",
            "dose_labels": ["-1", "1", "2", "3"], "start_level": 2, "cohort_size": 4,
            "max_patients": 40, "k1": 2, "k2": 1.2, "min_patients_to_escalate": 3,
            "titration": True, "titration_up_to": 3,
            "follow_up": WINDOW | {"rule": "partial", "min_complete": 0.5, "min_follow_up": 0},
            "elimination": {"rule": "glr", "k": 5, "min_patients": 4},
            "stopping": {"patients_at_dose": 12, "lowest_dose_cutoff": 0.9},
            "mtd_rule": "boin", "mtd_max_rate": 0.35,
        },
    ),
    (
        {
            "method": "boin", "p_safe": "0.1", "p_toxic": "40%", "elimination_cutoff": "0.9",
            "backfill_extra_patients": "0", "backfill_max_at_level": "12",
            "backfill_needs_response": "yes", "backfill_pooling": "yes", "row3_patients": "3",
            "row3_escalate_max": "0", "row3_deescalate_min": "2", "row3_eliminate_min": "Never",
        },
        {
            "method": "boin", "p_safe": 0.1, "p_toxic": 0.4, "elimination": {"cutoff": 0.9},
            "backfill": {
                "extra_patients": 0, "max_at_level": 12, "needs_response": True, "pooling": True,
            },
            "decision_table": [
                {"patients": 3, "escalate_max": 0, "deescalate_min": 2, "eliminate_min": None},
            ],
        },
    ),
    (
        {
            "method": "keyboard", "equivalence_interval": "20%, 33 %", "expansion_patients": "20",
            "expansion_stop_rate": "0.3", "expansion_stop_cutoff": "0.8",
            "expansion_stop_min_patients": "6", "selection_min_response_rate": "20%",
            "selection_utilities": "100, 30, 50, 0", "selection_min_patients": "9",
            "selection_patients": "expansion",
        },
        {
            "method": "keyboard", "equivalence_interval": [0.2, 0.33], "expansion_patients": 20,
            "expansion_stop": {"rate": 0.3, "cutoff": 0.8, "min_patients": 6},
            "selection": {
                "min_response_rate": 0.2, "utilities": [100, 30, 50, 0], "min_patients": 9,
                "patients": "expansion",
            },
        },
    ),
    (
        {
            "method": "3+3", "target": "1/3", "rolling": "yes", "mtd_patients": "3",
            "dose_labels": 'A, "B, fed", C, D', "selection_min_response_rate": "0.1",
            "selection_rule": "margin", "selection_margin": "0", "approval": "cohorts",
        },
        {
            "method": "3+3", "target": "1/3", "rolling": True, "mtd_patients": 3,
            "dose_labels": ["A", "B, fed", "C", "D"],
            "selection": {"min_response_rate": 0.1, "rule": "margin", "margin": 0},
            "approval": "cohorts",
        },
    ),
    (
        {
            "method": "crm", "skeleton": "0.05, 0.1, 0.25, 0.4", "prior_variance": "2",
            "stopping_lowest_dose_model_rate": "0.3", "stopping_lowest_dose_model_cutoff": "0.9",
        },
        {
            "method": "crm", "skeleton": [0.05, 0.1, 0.25, 0.4], "prior_variance": 2,
            "stopping": {"lowest_dose_model": {"rate": 0.3, "cutoff": 0.9}},
        },
    ),
    (
        {
            "method": "blrm", "reference_dose": "40", "target_interval": "0.2, 0.35",
            "overdose_limit": "0.3", "prior_mean": "-1, 0.1", "prior_sd": "1.5, 0.8",
            "prior_correlation": "-0.2",
        },
        {
            "method": "blrm", "reference_dose": 40, "target_interval": [0.2, 0.35],
            "overdose_limit": 0.3,
            "prior": {"mean": [-1, 0.1], "sd": [1.5, 0.8], "correlation": -0.2},
        },
    ),
]  # fmt: skip
BOXES = {"method": "sd", "target": "0.25", "doses": "10, 20, 40, 80", "dose_unit": "mg"}


def new_id():
    return f"F-{secrets.token_hex(4)}"


def show(http, status=200, path="/design", **boxes):
    return Tab.open(http, f"{path}?{urlencode(BOXES | boxes | {'by': 'dose'})}", status)


def leaves(model, within=()):
    for name, field in model.model_fields.items():
        group = name != "decision_table" and model_within(field.annotation)
        yield from leaves(group, (*within, name)) if group else [(*within, name)]


def test_every_setting_has_a_box_and_every_box_is_tried():
    boxed = {tuple(setting.path.split(".")) for setting in SETTINGS.values()}
    assert set(leaves(Design)) == boxed | {("decision_table",)}
    assert {name for typed, _ in TYPED for name in typed} >= SETTINGS.keys()


@pytest.mark.parametrize(("typed", "settings"), TYPED, ids=[s["method"] for _, s in TYPED])
def test_the_form_opens_the_trial_that_the_api_would(api, typed, settings):
    ours, theirs, named = new_id(), new_id(), {"title": MARKUP, "study": new_id()}
    page = Tab.open(api, "/design").press("Open as a trial", id=ours, **named, **typed)
    assert f"/trials/{ours}?done=" in page.url
    whole_cohorts = {} if settings["method"] == "3+3" else {"min_patients_to_escalate": 3}
    design = DESIGN | whole_cohorts | settings
    ok(api.post("/v1/trials", json={"id": theirs, **named, "design": design}), 201)
    made, sent = (ok(api.get(f"/v1/trials/{i}/audit"))["items"] for i in (ours, theirs))
    assert [event["after"] | {"id": theirs} for event in made] == [sent[0]["after"]]


@pytest.mark.parametrize(
    ("typed", "minimum"),
    [
        ({"method": "boin"}, 3),
        ({"method": "crm", "cohort_size": "2"}, 2),
        ({"cohort_size": "4", "min_patients_to_escalate": "6"}, 6),
        ({"settings": '{"cohort_size": 5}'}, 5),
        ({"settings": '{"min_patients_to_escalate": 2}'}, 2),
        ({"min_patients_to_escalate": ""}, None),
        ({"method": "3+3"}, None),
    ],
)
def test_a_new_design_needs_a_whole_cohort_to_escalate(api, typed, minimum):
    Tab.open(api, "/design").press("Open as a trial", id=(name := new_id()), **typed)
    design = ok(api.get(f"/v1/trials/{name}"))["design"]
    assert design.get("min_patients_to_escalate") == minimum


def test_only_a_new_design_stays_at_its_dose_after_one_patient(api):
    boin = {"method": "boin", "outcomes": "10 N"}
    blank = Tab.open(api, "/design").forms[0]["values"]
    assert "Escalation is held" in show(api, **blank | boin).text
    assert "Escalate to level 2" in show(api, **boin).text  # as in a link that 1.2.0 made


def test_a_starting_point_follows_the_cohort_size_that_is_put_in(api):
    page = Tab.open(api, "/design").follow("Standard BOIN")
    page.press("Open as a trial", id=(name := new_id()), cohort_size="4")
    assert ok(api.get(f"/v1/trials/{name}"))["design"]["min_patients_to_escalate"] == 4


ODD = [
    {"doses": [10]},
    {"doses": [1e-7, 0.1 + 0.2, 1e16], "start_level": 2, "dose_unit": None},
    {"doses": [1, 2, 3], "dose_unit": "5", "dose_labels": ["3", "1 5", '"a", b'], "start_level": 3},
    {"doses": 3, "dose_unit": None, "dose_labels": ["level 1", "1", "x"], "start_level": 2},
    {"doses": 12, "dose_unit": None, "method": "crm", "target": 2 / 7, "start_level": 2},
]


@pytest.mark.parametrize(
    "settings",
    [*(s for _, s in TYPED), *ODD, *({"method": name} for name in METHODS if name != "blrm")],
)
def test_a_design_put_into_boxes_comes_out_the_same(settings):
    design = Design(**DESIGN | settings)
    form = DesignForm.filled(values_of(design.model_dump(mode="json")))
    form.read_settings()
    assert (form.errors, form.unused, form.design()) == ({}, [], design)


def test_the_starting_points_are_the_documented_recipes(api):
    def rules(settings):
        design = Design(**settings)
        return design.model_copy(update={"doses": design.levels, "dose_unit": None})

    text = (Path(__file__).parents[2] / "docs/recipes.md").read_text()
    found = [
        json.loads(f"{{{s}}}") for s in re.findall(r"^[A-Z]+='(\"method.*?)'", text, re.M | re.S)
    ]
    found += [json.loads(s)["design"] for s in re.findall(r"post trials '(.*?)'", text, re.DOTALL)]
    documented, blank = [rules(settings) for settings in found], Tab.open(api, "/design")
    for title in RECIPES:
        query = re.search(f'href="./design([^"]*)">{re.escape(title)}<', blank.html)[1]
        page = Tab.open(api, "/design" + query.replace("&amp;", "&"))
        page.press("Open as a trial", id=(name := new_id()))
        assert rules(ok(api.get(f"/v1/trials/{name}"))["design"]) in documented, title


@pytest.mark.parametrize(
    "outcomes", ["10NNN 20NTN", "10 mg nnn; 20.0MG: NTN", "a NNN, level B NTN"]
)
def test_outcomes_go_by_amount_or_label(api, outcomes):
    page = show(api, dose_labels="A, B, C, D", outcomes=outcomes)
    assert "1 of 3" in page.within('section class="advice"')
    assert "level B (20 mg)" in page.within('section class="advice"')


SHIFTED = {"doses": "0.5, 1, 2, 25", "dose_labels": "1, 2, 3, 4"}


@pytest.mark.parametrize(
    ("boxes", "box", "words"),
    [
        ({"start_level": "2"}, "start_level", "Use one of 10 mg, 20 mg, 40 mg, 80 mg"),
        ({"start_level": "20 g"}, "start_level", "not a dose of this design"),
        ({"outcomes": "1NNN"}, "outcomes", "Cannot read cohort 1"),
        (SHIFTED | {"start_level": "2"}, "start_level", "Write “1 mg” or “2 mg”"),
        (SHIFTED | {"outcomes": "2NNN"}, "outcomes", "more than one level"),
        (SHIFTED | {"outcomes": "2,5 NNN"}, "outcomes", "Cannot read cohort 1"),
        (SHIFTED | {"outcomes": "2 5 NNN"}, "outcomes", "Cannot read cohort 1"),
        ({"titration": "false"}, "titration", "as “yes”"),
        (
            {"titration": "yes", "titration_up_to": "10", "start_level": "20"},
            "titration_up_to",
            "not below the starting dose",
        ),
        ({"follow_up_sentinel_days": "7"}, "follow_up_window_days", "This is needed"),
        ({"follow_up_window_days": "4 weeks"}, "follow_up_window_days", "whole number"),
        ({"mtd_max_rate": "30"}, "mtd_max_rate", "write 30% or 0.3"),
        ({"mtd_rule": "model"}, "mtd_rule", "use one of"),
        ({"method": "3+3", "cohort_size": "2"}, "cohort_size", "write 3, or leave this empty"),
        ({"method": "blrm"}, "reference_dose", "needs “Reference dose”"),
        ({"method": "mtpi", "equivalence_interval": "0.2"}, "equivalence_interval", "at least 2"),
        (
            {"row2_patients": "3", "row2_escalate_max": "0", "row2_deescalate_min": "2"},
            "row1_eliminate_min",
            "This is needed",
        ),
    ],
)
def test_a_mistake_stands_beside_its_box_alone(api, boxes, box, words):
    page = show(api, 422, **boxes)
    assert words in page.beside(box)
    assert page.attributes.count(("aria-invalid", "true")) == 1


def test_a_trial_is_not_opened_until_what_is_left_out_has_been_said(api):
    name = new_id()
    typed = {"id": name, "method": "3+3", "k1": "x", "titration_up_to": "20", "row1_patients": "3"}
    page = Tab.open(api, "/design").press("Open as a trial", 422, **typed)
    assert page.has_in_order("No trial was opened", "k1”, “Single patients up to” and a decision")
    assert api.get(f"/v1/trials/{name}").status_code == 404
    assert "Start at level 1 (10 mg)" in page.press("Open as a trial").text


def test_opening_needs_a_free_id_and_a_double_click_opens_once(api):
    page, name = show(api, outcomes="10NNN"), new_id()
    assert "needed" in page.press("Open as a trial", 422).beside("id")
    long = page.press("Open as a trial", 422, id=name, title="x" * 501)
    assert "500" in long.beside("title")
    first, second = (page.press("Open as a trial", id=name) for _ in range(2))
    assert first.url == second.url
    assert ok(api.get(f"/v1/trials/{name}"))["version"] == 1
    taken = show(api).press("Open as a trial", 409, id=name, title=MARKUP)
    assert ("exists already" in taken.beside("id"), taken.value("title")) == (True, MARKUP)


def test_a_new_trials_warnings_are_shown(api):
    page = show(api, max_patients="3").press("Open as a trial", id=new_id())
    assert "Warning" in page.text


def job_of(http, page):
    return ok(http.get(page.url.removesuffix("/report")))


def test_the_form_queues_the_job_that_the_api_would(api):
    boxes = {"cohort_size": "2", "start_level": "20", "follow_up_window_days": "21"}
    boxes |= {"backfill_max_at_level": "9", "backfill_needs_response": "yes", "outcomes": "20N"}
    page = show(api, path="/design/simulate", **boxes)
    emptied = {name: "" for name in page.forms[0]["values"] if re.match("scenario[1345]", name)}
    typed = {"scenario2_dlt4": "0.9", "scenario2_name": MARKUP, "trials": "2,000", "seed": "0"}
    typed |= {"gap": "7", "late_share": "70%", "true_mtd": "closest", "title": "Mine"}
    first, second = (page.press("Run the simulation", **emptied | typed) for _ in range(2))
    assert (first.url, "0% done" in first.text) == (second.url, True)

    shared = DESIGN | {"start_level": 2, "follow_up": {"window_days": 21}}
    shared["backfill"] = {"max_at_level": 9, "needs_response": True}
    scenario = {"rates": [0.15, 0.25, 0.38, 0.9], "response_rates": [0.2, 0.3, 0.4, 0.5]}
    body = {
        "title": "Mine",
        "designs": [
            shared | {"name": "Proposed", "cohort_size": 2},
            shared | {"name": "3+3", "method": "3+3"},
            shared | {"name": "BOIN", "method": "boin", "mtd_rule": "boin", "cohort_size": 2},
        ],
        "scenarios": [{"kind": "fixed", "name": MARKUP, **scenario}],
        "accrual": {"mean_gap_days": 7, "late_share": 0.7, "backfill": True},
        "true_mtd": "closest",
        "trials": 2000,
        "seed": 0,
    }
    job = job_of(api, first)
    assert job["request"] == ok(api.post("/v1/simulations", json=body), 202)["request"]
    back = Tab.open(api, f"/design/simulated/{job['id']}")
    assert (back.value("start_level"), back.value("backfill_max_at_level")) == ("20 mg", "9")
    Tab.open(api, f"/design/simulated/{job['id']}?index=3", 422)


def test_every_starting_point_can_be_simulated_as_suggested(api):
    for settings in RECIPES.values():
        page = show(api, path="/design/simulate", **values_of(settings))
        assert len(job_of(api, page.press("Run the simulation"))["designs"]) > 1


@pytest.mark.parametrize("target", [0.01, 0.1, 0.25, 0.29, 1 / 3, 0.5, 0.99])
def test_suggested_scenarios_move_the_mtd_from_the_lowest_dose_to_the_highest_and_to_none(target):
    for levels, wanted in (1, [1, 0]), (4, [1, 2, 3, 4, 0]), (29, [1, 8, 15, 22, 29, 0]):
        rows = suggested_rates(Design(method="sd", target=target, doses=levels))
        assert [sum(rate / 100 <= target for rate in row) for row in rows] == wanted
        assert all(row == sorted(row) and row[0] >= 0 and row[-1] <= 100 for row in rows)


@pytest.mark.parametrize(
    ("boxes", "typed", "box", "words"),
    [
        ({}, {"scenario2_dlt3": "1%"}, "scenario2_dlt1", "must not fall"),
        ({}, {"scenario2_dlt3": ""}, "scenario2_dlt3", "This is needed"),
        ({}, {"scenario1_dlt4": "120%"}, "scenario1_dlt4", "1 or less"),
        ({}, {"trials": "0"}, "trials", "1 or more"),
        ({}, {"gap": "10"}, "window", "needed to simulate arrivals"),
        ({}, {"gap": "0", "window": "28"}, "gap", "or more"),
        ({}, {"gap": "9", "window": "0"}, "window", "or more"),
        ({}, {"late_share": "0.5"}, "gap", "needed for late DLTs"),
        ({"target": "0.6"}, {"curves": "uniform"}, "curves", "would pass 1"),
        ({"target": "0.04"}, {"versus_crm": "yes"}, "versus_crm", "skeleton"),
        ({"method": "3+3", "rolling": "yes"}, {"gap": ""}, "gap", "This is needed"),
    ],
)
def test_a_mistake_in_a_simulation_stands_beside_its_box(api, boxes, typed, box, words):
    page = show(api, path="/design/simulate", **boxes).press("Run the simulation", 422, **typed)
    assert words in page.beside(box)
    assert {name: page.value(name) for name in typed} == typed


def test_too_many_scenarios_are_refused(api):
    typed = {f"scenario{row}_dlt1": "0" for row in range(1, 102)}
    page = show(api, path="/design/simulate").press("Run the simulation", 422, **typed)
    assert "100 rows at most" in page.text


def test_a_design_with_a_mistake_goes_back_to_its_form(api):
    assert "must rise" in show(api, 422, "/design/simulate", doses="2, 1").beside("doses")


def test_only_a_statistician_on_our_own_page_simulates_or_opens(sqlite_url):
    with client_for(sqlite_url) as http:
        keys = {role: make_key(sqlite_url, role, role) for role in ("viewer", "recorder")}
        limited = make_key(sqlite_url, "ana", "statistician", "MINE")
        posts = "/design/open", f"/design/simulate?{urlencode(BOXES)}"
        for key in keys.values():
            text = Tab.open(http, "/design", headers=key).text
            assert not re.search("Open as a trial|Compare by simulation|Trial id", text)
            assert "Design a new trial" not in Tab.open(http, "/", headers=key).text
            for path in posts:
                assert http.post(path, data=BOXES, headers=key | OWN_SITE).status_code == 403
        for path in posts:
            elsewhere = limited | {"Sec-Fetch-Site": "cross-site"}
            assert http.post(path, data=BOXES, headers=elsewhere).status_code == 403
        page = Tab.open(http, "/", headers=limited).follow("Design a new trial")
        assert "limited" in page.press("Open as a trial", 403, id="OTHER").beside("id")
        page.press("Open as a trial", id="MINE")
        assert ok(http.get("/v1/trials/MINE/audit", headers=limited))["items"][0]["actor"] == "ana"
        home = Tab.open(http, "/", headers=limited)
        assert home.follow("MINE").url.endswith("localhost/trials/MINE")
        assert home.follow("Report").url.endswith("/v1/trials/MINE/report")
