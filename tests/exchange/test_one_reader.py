"""A drafted layout is read by the one reader, and a proposal asks only what it leaves open."""

import re
from collections import Counter

import pytest

from app.dosing import Design
from app.exchange.options import ImportOptions
from app.exchange.proposal import new_layout
from app.exchange.service import open_file
from app.exchange.vocabulary.answers import LikelyOutcomes
from app.platform.errors import ServiceError
from tests.exchange.by_layout import check_by, propose, try_layout
from tests.exchange.test_columns import three
from tests.exchange.writing import check, counts, lines, xlsx
from tests.release.import_cases import changed_cases, content_of, original_cases
from tests.support import Trial, ok

NO_NO_YES = "No,No,Yes"


@pytest.mark.parametrize(
    ("heading", "status"),
    [
        ("Status", "Screen failure (active infection)"),
        ("Status", "Screen failure - duplicate ECG abnormal"),
        ("Status", "Not dosed (pharmacy error)"),
        ("Status", "Screen failed: 17p deletion"),
        ("Status", "Screen failure (unable to avoid CYP3A inhibitors)"),
        ("Status", "Rash entered in error"),
        ("Status (active patients)", "Screen failure"),
    ],
)
def test_no_word_in_a_status_or_its_heading_drops_a_dlt(api, heading, status):
    check(api, three(heading, f"On study;On study;{status}", NO_NO_YES), "subject C as treated")


def test_a_deleted_row_does_not_excuse_a_screen_failure_with_a_dlt(api):
    content = "Subject,Dose,DLT,Status | A,10,No, | B,10,,Duplicate | B,10,Yes,Screen failure"
    check(api, lines(content), "row 4 shows subject B as treated")


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Status", "On study;On study;Duplicate"),
        ("Status", "On study;On study;Entered in error"),
        ("Status", "On study;On study;Record entered in error (other study)"),
        ("Deleted", "No;No;Yes"),
        ("RecordActive", "1;1;0"),
    ],
)
def test_a_record_that_is_itself_void_is_left_out_and_its_dlt_named(api, heading, values):
    check(api, three(heading, values, NO_NO_YES), "0/2 ! dlt_left_out")


def blocking(proposal):
    return [question["message"] for question in proposal["questions"] if question["blocks"]]


def sdtm(second_dose):
    """Three subjects at 10 mg and three at 20 mg, whose dose then changes. S5 has a DLT."""
    exposure = [["USUBJID", "EXDOSE", "EXSTDTC"]]
    for n in range(6):
        exposure.append([f"S{n}", 10 if n < 3 else 20, f"2025-0{n // 3 + 1}-1{n + 3}"])
        exposure.append([f"S{n}", 10 if n < 3 else second_dose, f"2025-0{n // 3 + 3}-1{n + 3}"])
    outcomes = [["USUBJID", "DLTFL"], *([f"S{n}", "Y" if n == 5 else "N"] for n in range(6))]
    return xlsx(exposure, outcomes)


BY_VISIT = lines(
    "Subject,Visit,Dose,DLT | A,C2D1,10,No | A,C1D1,20,No | B,C1D1,20,Yes | B,C2D1,15,No"
)


@pytest.mark.parametrize(
    ("content", "right"), [(sdtm(10), "0/3 1/3"), (sdtm(15), "0/3 1/3"), (BY_VISIT, "0/0 1/2")]
)
def test_a_proposal_for_events_does_not_ask_for_events(api, content, right):
    proposal = ok(propose(Trial(api), content))
    assert proposal["layout"]["rows"] == "events"
    assert blocking(proposal) == []
    asked = [q for q in proposal["questions"] if q["message"].startswith("Is each row an event")]
    assert len(asked) == 1
    assert counts(ok(try_layout(api, content, proposal["layout"]))["recommendation"]) == right


def test_rows_that_nothing_shows_to_be_events_may_be_two_people(api):
    proposal = ok(propose(Trial(api), "Subject,Dose,DLT | A,10,No | B,10,No | A,20,Yes"))
    [question] = (question for question in proposal["questions"] if question["blocks"])
    assert question["message"].startswith("Is subject A one person?")
    assert question["rows"] == [2, 4]


def test_a_proposal_for_events_still_asks_whether_an_unknown_column_is_the_site(api):
    content = "Lieu,Subject,Dose,DLT | X,1,10,No | X,2,10,No | Y,1,10,No"
    assert any("site_column=Lieu" in text for text in blocking(ok(propose(Trial(api), content))))


def test_a_proposal_for_events_does_not_merge_two_cohorts_patients_under_one_id(api):
    content = "Subject,Cohort,Visit,Dose,DLT | A,1,C1D1,10,No | B,1,C1D1,10,No | A,2,C1D1,20,Yes"
    proposal = ok(propose(Trial(api), content))
    check_by(api, content, proposal["layout"], 'invalid-file: "2" disagrees with "1"')


def settings_that_are_asked_for_and_given(layout, question):
    rules = [each for rule in layout["columns"].values() for each in (rule, *rule.get("also", ()))]
    given = {
        r'repeated_rows=events|"rows": "events"': layout.get("rows") in ("events", "mixed"),
        "fill_down=true": "fill_down" in layout,
        "backfill_column=": any(rule["use"] == "backfill" for rule in rules),
        "once for each to read|give it once for each": len(layout.get("sheets", ())) > 1,
        "Choose with only=(?!.*=NAME)": any(
            "skip" in rule.get("values", {}).values() for rule in rules if rule["use"] == "filter"
        ),
    }
    return [asked for asked, is_given in given.items() if is_given and re.search(asked, question)]


def test_no_proposal_has_a_blocking_question_that_asks_for_what_its_layout_has():
    originals = [case for case in original_cases() if not case["name"].startswith("test_")]
    with_events, found = 0, {}
    for case in originals + changed_cases(originals, range(150)):
        upload = case["uploads"][-1]
        options = ImportOptions.model_validate(upload["query"])
        try:
            document = open_file(content_of(upload), options)
        except ServiceError:
            continue
        proposal = new_layout(document, Design(**case["design"]), options, ())
        with_events += any("Is each row an event" in each.message for each in proposal.questions)
        for question in (each.message for each in proposal.questions if each.blocks):
            if settings_that_are_asked_for_and_given(proposal.layout, question):
                found[case["name"]] = question
    assert found == {}
    assert with_events > 5


def test_a_row_of_totals_is_skipped_on_each_of_several_sheets(api):
    content = xlsx(
        "Subject,Dose,DLT | A,10,No | B,10,No | Total,20,0",
        "Subject,Dose,DLT | C,20,No | D,20,Yes | Total,40,1",
    )
    check(api, content, "0/2 1/2 ! total_row_skipped", {"sheet": ["S1", "S2"]})


def test_a_proposal_notices_a_second_arm_at_doses_that_it_has_to_guess(api):
    content = (
        "Subject,Dose,DLT,Arm | A,ABC 10 mg,No,Mono | B,ABC 10 mg,Yes,Combo | C,ABC 10 mg,No,-"
    )
    proposal = ok(propose(Trial(api), content))
    assert any("more than one arm" in question for question in blocking(proposal))
    check_by(api, content, proposal["layout"], "0/2 ! though with a DLT")


@pytest.mark.parametrize(
    ("column", "guesses"),
    [
        ({"1": 5, "2": 1}, {"1": "no_dlt", "2": "dlt"}),
        ({"0": 5, "2": 1}, {"2": "not_evaluable"}),
        ({"0": 5, "-1": 1}, {"-1": "dlt"}),
        ({"0": 5, "1": 1, "-1": 1}, {"-1": "not_evaluable"}),
        ({"Cleared": 5, "Rash": 1}, {"Cleared": None, "Rash": None}),
        ({"No": 1, "Yes": 1, "Cleared": 5}, {"Cleared": None}),
        ({"None": 5, "G3 rash": 1}, {"None": "no_dlt", "G3 rash": "dlt"}),
    ],
)
def test_an_unknown_outcome_is_guessed_only_from_its_form_and_its_column(column, guesses):
    likely = LikelyOutcomes(Counter(column))
    assert {text: likely.of(text) for text in guesses} == guesses
