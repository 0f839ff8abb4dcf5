"""Saving a layout, importing by it, and what a file that has drifted is answered with."""

import json

import pytest

from app.trials.verify import trial_faults
from tests.exchange.by_layout import PLAIN, YES_NO, layout, propose, rule, save
from tests.exchange.writing import counts, lines, xlsx
from tests.support import Trial, ok, refused, subjects

FILE = lines("Subject,Dose,DLT | A,10,No | B,10,No | C,10,")


def test_each_change_of_a_layout_is_an_audit_event_and_an_import_names_its_hash(api):
    trial, written = Trial(api), layout()
    first = ok(save(trial, written), 201)
    assert ok(save(trial, written))["version"] == first["version"] == 2
    assert trial.get("/layouts/site") == written
    assert ok(trial.upload(FILE))["layout"] == {"name": "site", "sha256": first["sha256"]}

    written["columns"]["DLT"] = rule("outcome", YES_NO["values"] | {"NE": "not_evaluable"})
    second = ok(save(trial, written, reason="A new code"))
    assert second["changes"] == ['/columns/DLT/values/NE is added, as "not_evaluable".']
    assert [item["sha256"] for item in trial.get("/layouts")["items"]] == [second["sha256"]]
    ok(api.delete(f"{trial.path}/layouts/site"))
    refused(api.get(f"{trial.path}/layouts/site"), 404, "no layout")
    refused(api.delete(f"{trial.path}/layouts/site"), 404)
    refused(trial.upload(FILE, layout="site"), 404, "no layout")

    _, saved, imported, replaced, deleted = trial.events
    assert [saved["type"], deleted["type"]] == ["layout_saved", "layout_deleted"]
    assert imported["after"]["file"]["layout"]["sha256"] == saved["after"]["layout"]["sha256"]
    assert (replaced["before"], replaced["reason"]) == (saved["after"], "A new code")
    assert deleted["before"] == replaced["after"]
    assert trial_faults(api.app.state.db, trial.id) == []
    for version in 2, 5:
        assert api.get(f"{trial.path}/report", params={"version": version}).status_code == 200


def outcome(**more):
    return layout({"DLT": YES_NO | more})


@pytest.mark.parametrize(
    ("written", "pointer", "words"),
    [
        (layout({"Dose": None}), "/columns", "dose, level or label"),
        (layout({"Subject": None}), "/columns", "use is subject"),
        (layout({"DLT": "ignore"}), "/columns", "use is outcome"),
        (layout(rows="counts"), "/columns", "use subject"),
        (layout({"N": "patients"}), "/columns", "use patients"),
        (layout({"X": "weight"}), "/columns/X/use", "'ignore'"),
        (layout({"dlt ": "ignore"}), "/columns", "one heading"),
        (layout({"X": rule("ignore", {"a": "skip"})}), "/columns/X/values", "not looked at"),
        (layout({"X": rule("filter", {"a": "dlt"})}), "/columns/X/values/a", "keep"),
        (layout({"X": rule("backfill", {"a": 1})}), "/columns/X/values/a", "true"),
        (layout({"X": rule("cohort", overrides=True)}), "/columns/X/overrides", "outcome"),
        (layout({"Dose": rule("dose", {"DL9": 90})}), "/columns/Dose/values/DL9", "10, 20, 40, 80"),
        (layout({"a/b": rule("level", other=5)}), "/columns/a~1b/other", "1 to 4"),
        (outcome(values={"Yes": "DLT!"}), "/columns/DLT/values/Yes", "no_dlt"),
        (outcome(values={"No": "no_dlt", "no ": "dlt"}), "/columns/DLT/values", "one value"),
        (outcome(values={"1": "dlt", "1.0": "dlt"}), "/columns/DLT/values", "one value"),
        (outcome(values={"<=75": None, ">=75": "dlt"}), "/columns/DLT/values", "overlap"),
        (outcome(values={"<1": None, ">2": None, "<0": "dlt"}), "/columns/DLT/values", "overlap"),
        (outcome(sheets=["Log"]), "/columns/DLT/sheets", "`sheets` lacks"),
        (layout(sheets=["Log"], ignore_sheets=["log"]), "/sheets", "once"),
        (layout(fill_down=["DLT"]), "/fill_down", "never filled"),
        (layout(fill_down=["Arm"]), "/fill_down", "no heading"),
        (layout(date_oder="dmy"), "/date_oder", "unknown"),
    ],
)
def test_a_layout_that_cannot_be_right_is_not_saved(api, written, pointer, words):
    trial = Trial(api)
    assert refused(save(trial, written), 422, words)["errors"][0]["pointer"] == pointer
    assert trial.version == 1


def test_a_trial_with_layouts_takes_the_only_one_that_fits(api):
    trial = Trial(api)
    ok(save(trial, layout(), "clinic"), 201)
    ok(save(trial, layout({"Age": "ignore"}), "edc"), 201)
    assert ok(trial.upload(FILE))["layout"]["name"] == "clinic"
    assert ok(trial.upload("Subject,Dose,DLT,Age\nC,10,No,60"))["layout"]["name"] == "edc"
    refused(trial.upload("Subject,Dose,DLT,Age\nC,10,Y,60"), 422, 'nearest is "edc"', '"Y"')
    refused(trial.upload(FILE, layout="edc", reason="Checked"), 422, '"Age" is missing')
    for query in {"dlt_values": "Y"}, {"layout": "clinic", "date_order": "dmy"}:
        refused(trial.upload(FILE, **query), 422, "A layout says how the file is read")
    ok(save(trial, layout({"Subject": rule("subject", {"X": "skip"})}), "copy"), 201)
    assert refused(trial.upload(FILE), 422, '"clinic", "copy"')["type"].endswith("ambiguous")
    page = trial.get("/layouts", limit=2)
    rest = trial.get("/layouts", cursor=page["next_cursor"])
    assert [item["name"] for item in page["items"] + rest["items"]] == ["clinic", "copy", "edc"]


def test_a_layout_that_is_sent_with_the_file_is_kept_in_the_event_and_not_saved(api):
    trial, text = Trial(api), json.dumps(layout())
    path, once = f"{trial.path}/import", {"Idempotency-Key": trial.id}
    ok(api.post(path, files={"file": FILE, "layout": text}, headers=once))
    assert trial.events[-1]["after"]["file"]["layout"]["layout"] == layout()
    assert trial.get("/layouts")["items"] == []
    other = json.dumps(layout(hidden_rows="skip"))
    refused(api.post(path, files={"file": FILE, "layout": other}, headers=once), 422, "different")
    for sent, words in ("{", "not valid JSON"), ("", "empty"), ('{"columns": {}}', "dose"):
        refused(api.post(path, files={"file": FILE}, data={"layout": sent}), 422, words)
    refused(
        api.post(path, files={"file": FILE, "layout": text}, params={"layout": "a"}), 422, "both"
    )


def test_skipping_a_recorded_subject_needs_a_reason(api):
    trial = Trial(api)
    ok(trial.upload(FILE))
    ok(save(trial, layout({"Subject": rule("subject", {"B": "skip"})})), 201)
    refused(trial.upload(FILE), 409, "B is taken out", '"Subject" is "B"')
    assert counts(ok(trial.upload(FILE, reason="A test record"))["recommendation"]) == "0/1+1"


ARM = rule("filter", {"A": "keep"})
DRIFTS = {
    "a new column": ("Subject,Dose,DLT,Arm,Age | A,10,No,A,60", {"Arm": ARM, "Age": "ignore"}),
    "a lost column": ("Subject,Dose,DLT | A,10,No", {}),
    "a renamed column": ("Subject,Dose,DLT,Stratum | A,10,No,A", {"Stratum": ARM}),
    "a second arm": (
        "Subject,Dose,DLT,Arm | A,10,No,A | B,10,No,B | C,20,No,B",
        {"Arm": rule("filter", {"A": "keep", "B": "skip"})},
    ),
    "a new outcome": (
        "Subject,Dose,DLT,Arm | A,10,No,A | B,10,NE,A",
        {"Arm": ARM, "DLT": rule("outcome", YES_NO["values"] | {"NE": "not_evaluable"})},
    ),
    "a second id": (
        "Pt no,Subject,Dose,DLT,Arm | 9,A,10,No,A | 8,B,10,No,A | 7,C,10,No,A",
        {"Arm": ARM, "Pt no": "ignore"},
    ),
}


@pytest.mark.parametrize("drift", DRIFTS)
def test_a_refusal_carries_the_saved_layout_with_only_the_changes(api, drift):
    trial, (content, wanted) = Trial(api), DRIFTS[drift]
    ok(save(trial, layout({"Arm": ARM}, blank_values=["NA"])), 201)
    problem = refused(trial.upload(lines(content), reason="No reason overrides it"), 422)
    assert problem["type"] == "urn:glrdose:problem:layout-changed"
    assert problem["proposal"] == layout(wanted, blank_values=["NA"])
    assert problem["questions"]
    assert ok(propose(trial, content, layout="site"))["layout"] == problem["proposal"]
    ok(save(trial, problem["proposal"]))
    ok(trial.upload(lines(content)))


@pytest.mark.parametrize(
    ("second", "wanted"),
    [
        ("Subject,Dose,DLT | B,10,No", {"sheets": ["S1", "S2"]}),
        ("Name,Phone | Al,1", {"ignore_sheets": ["S2"]}),
    ],
)
def test_a_new_sheet_is_proposed_for_reading_only_if_it_has_the_same_headings(api, second, wanted):
    trial, content = Trial(api), xlsx("Subject,Dose,DLT | A,10,No", second)
    ok(save(trial, layout()), 201)
    assert refused(trial.upload(content), 422, '"S2" is new')["proposal"] == layout(**wanted)


def test_a_new_status_in_a_watched_column_is_proposed_as_an_outcome(api):
    trial, content = Trial(api), "Subject,Dose,DLT,Status\nA,10,No,Treated\nB,10,No,Replaced"
    ok(save(trial, layout({"Status": rule("filter", {"Treated": "keep"})})), 201)
    ok(save(trial, refused(trial.upload(content), 422, '"Replaced"')["proposal"]))
    assert counts(ok(trial.upload(content))["recommendation"]) == "0/1"


DETAILED = PLAIN | {
    "On": "dlt_on",
    "Term": "dlt_term",
    "Grade": "dlt_grade",
    "Best": rule("response", {"PR": "yes", "PD": "no", "Awaited": "pending"}),
}


def test_details_and_responses_are_added_without_a_reason_and_kept_if_left_out(api):
    trial, head = Trial(api), "Subject,Dose,DLT,On,Term,Grade,Best\n"
    ok(trial.cohort(level=1, subjects=subjects("a", "TNN")), 201)
    ok(save(trial, layout(base=DETAILED)), 201)
    reply = ok(trial.upload(head + "a1,10,Yes,2026-01-20,=ALT,3,Awaited\na2,10,No,,,,PD"))
    assert "subject a1 has the dlt_term =ALT" in reply["changes"][0]
    assert ok(trial.upload(head + "a1,10,Yes,,,,"))["updated"] == 0
    refused(trial.upload(head + "a1,10,Yes,,,4,"), 409, "dlt_grade 4 (it was 3)")
    refused(trial.upload(head + "a2,10,No,,,,PR"), 409, "response yes (it was no)")

    copy = Trial(api)
    ok(copy.upload(api.get(f"{trial.path}/export").content))
    assert copy.cohorts[0]["subjects"] == trial.cohorts[0]["subjects"]

    ok(copy.upload("Subject,Dose,DLT\na1,10,No", reason="The committee ruled otherwise"))
    assert copy.cohorts[0]["subjects"][0] == {
        "id": "a1",
        "outcome": "no_dlt",
        "response": "pending",
    }

    ok(trial.post("/close", reason="Done"))
    assert ok(trial.upload(head + "a1,10,Yes,,,,PR"))["updated"] == 1
    refused(trial.upload(head + "a3,10,Yes,,,,PR", reason="Late"), 409, "closed")


@pytest.mark.parametrize(
    ("second", "asked"),
    [
        ("Subject,Dose,DLTYN,EVALFL | A,10,No,Yes | B,10,Yes,Yes | C,10,No,No", '"DLT" under'),
        ("Subject,Dose,EVALFL,DLTYN | A,10,Yes,No | B,10,Yes,Yes | C,10,No,No", '"DLT" under'),
        ("Subject,Dose,DLT-free,Evaluable | A,10,Yes,Yes | B,10,No,Yes | C,10,Yes,No", "DLT-free"),
        ("Subject,Dose (g),DLT,Evaluable | A,10,No,Yes | B,10,Yes,Yes | C,10,No,No", 'unit is "g"'),
    ],
)
def test_a_renamed_heading_keeps_only_a_meaning_that_suits_it(api, second, asked):
    trial = Trial(api)
    evaluable = rule("outcome", {"Yes": None, "No": "not_evaluable"})
    ok(save(trial, layout({"Evaluable": evaluable})), 201)
    refusal = refused(trial.upload(lines(second)), 422, "is missing")
    assert asked in " ".join(question["message"] for question in refusal["questions"])
    ok(save(trial, refusal["proposal"]))
    subjects = ok(trial.upload(lines(second)))["reading"]["subjects"]
    assert [subject["outcome"] for subject in subjects] == ["no_dlt", "dlt", "not_evaluable"]
