"""What a proposal guesses and asks, and what an import without a layout says of its doubts."""

import datetime
import json
from pathlib import Path

import pytest
from openpyxl.styles import Font

from tests.exchange.by_layout import layout, propose, rule, save
from tests.exchange.test_columns import six, three
from tests.exchange.writing import check, counts, lines, rehearse, xlsx
from tests.support import Trial, codes, ok, refused


def test_a_proposal_maps_partners_watches_what_may_matter_and_stores_nothing(api):
    trial = Trial(api)
    content = (
        "Pt #,Dose level,DLT?,Evaluable,Arm,Sex,Weight,Partner | "
        "1,DL1,N,Yes,Mono,F,70, | 2,DL1,N,Yes,Mono,F,80, | 3,DL2,,Yes,Mono,M,70,"
    )
    proposal = ok(propose(trial, content))
    assert (
        proposal["layout"]["columns"]
        == layout(
            base={
                "Pt #": "subject",
                "Dose level": rule("dose", {"DL1": 10, "DL2": 20, "DL3": 40, "DL4": 80}),
                "DLT?": rule("outcome", {"N": "no_dlt", "Y": "dlt", "": "pending"}),
                "Evaluable": rule("outcome", {"Yes": None, "No": "not_evaluable", "": None}),
                "Arm": rule("filter", {"Mono": "keep"}),
                "Sex": "ignore",
                "Weight": "ignore",
                "Partner": rule("filter", {"": "keep"}),
            }
        )["columns"]
    )
    assert any(
        '"Y" for dlt' in q["message"] and q["column"] == "DLT?" for q in proposal["questions"]
    )
    assert [column["values"] for column in proposal["columns"][1:3]] == [["DL1", "DL2"], ["N", ""]]
    assert trial.version == 1


@pytest.mark.parametrize(
    "content",
    [
        "a",
        "a,b | 1",
        "Subject,DLT | A,maybe",
        "Subject,Dose,DLT",
        "Dose,N,DLTs | x,y,z",
        ",, | ,1,",
    ],
)
def test_a_proposal_refuses_only_a_file_that_it_cannot_open(api, content):
    trial = Trial(api)
    assert ok(propose(trial, content))["questions"]
    refused(propose(trial, b"%PDF-1.7"), 422, "PDF")


def test_values_show_what_unknown_headings_hold_but_only_to_a_proposal(api):
    trial, content = Trial(api), "Yaş,Hasta,Doz,Sonuç | 61,H1,10,no | 61,H2,10,no | 70,H3,20,yes"
    refused(trial.upload(lines(content)), 422, "the subject or the dose", "layout-proposal")
    proposal = ok(propose(trial, content))
    uses = [own["use"] for own in proposal["layout"]["columns"].values()]
    assert uses[1:] == ["subject", "dose", "outcome"]
    assert {"Hasta", "Doz", "Sonuç"} <= {question["column"] for question in proposal["questions"]}


def test_an_outcome_under_an_unknown_heading_is_found_on_another_sheet(api):
    trial = Trial(api)
    content = xlsx("Study no,Dose | a1,10 | a2,10", "Study no,Toxicity seen | a1,No | a2,Yes")
    ok(save(trial, ok(propose(trial, content))["layout"]), 201)
    assert counts(ok(trial.upload(content))["recommendation"]) == "1/2"


def struck(sheet):
    for name in "A3", "B3", "D2":
        sheet[name].font = Font(strike=True)


@pytest.mark.parametrize(
    ("content", "query", "wanted"),
    [
        (three("Status,Evaluable", "Done,Y;Done,Y;Pending,Y"), {}, "0/3"),
        (xlsx("DLT,Subject,Dose | Subject,Dose,DLT | A,10,No"), {}, "0/1"),
        (xlsx("Subject,Dose | ,(mg) | A,10", "Subject,DLT | A,No"), {}, "0/1"),
        (
            xlsx(
                "Subject,Dose,DLT,Status | A,10,No,Off | B,10,,Replaced | C,10,No,Replaced",
                change=struck,
            ),
            {},
            "0/1",
        ),
        (
            lines("Subject,Dose,DLT,Date of dose | A,10,No, | A,20,,2026-02-13"),
            {"repeated_rows": "events"},
            "0/1",
        ),
        (lines("Subject,Dose,DLT,Patients,DLTs | A,10,No,, | ,20,,3,0 | ,20,,,"), {}, "0/1 0/3"),
    ],
)
def test_the_layout_that_is_inferred_says_all_that_inference_knows(api, content, query, wanted):
    check(api, content, wanted, query)


def test_an_imports_parameters_become_the_layout(api):
    trial, content = Trial(api), "Nr,Arm,Menge,Tox | 1,A,10,2 | 2,B,10,1 | 3,A,10,1"
    query = {"subject_column": "Nr", "dose_column": "Menge", "dlt_column": "Tox", "only": "Arm=A"}
    query |= {"dlt_values": "2", "no_dlt_values": "1"}
    wanted = ok(trial.upload(lines(content), dry_run=True, **query))["reading"]["subjects"]
    ok(save(trial, ok(propose(trial, content, **query))["layout"]), 201)
    assert ok(trial.upload(lines(content)))["reading"]["subjects"] == wanted


def warning(reply, code):
    return next((w["message"] for w in ok(reply)["warnings"] if w["code"] == code), None)


def test_columns_that_were_passed_over_are_named_unless_demographic_or_constant(api):
    content = "Subject,Dose,DLT,Age,Study,Population | A,10,No,60,X,All | B,10,No,70,X,"
    said = warning(rehearse(api, lines(content)), "columns_unread")
    assert said.startswith('Not read: "Population" ("All", blank). ')
    assert not warning(rehearse(api, lines(content), ignore_columns="Population"), "columns_unread")


@pytest.mark.parametrize(("odd", "is_named"), [("TEST-001", True), ("104*", True), ("1000", False)])
def test_an_id_that_is_unlike_the_others_is_named(api, odd, is_named):
    content = "Subject,Dose,DLT\n" + "".join(f"{name},10,No\n" for name in (101, 102, 103, odd))
    assert (odd in (warning(rehearse(api, content), "ids_unlike") or "")) == is_named


def test_no_reason_is_offered_where_the_file_may_have_been_misread(api):
    trial, rows = Trial(api), "A,10,No,No | B,10,No,No | C,10,No,No | D,40,No,Yes"
    offer = "send it with ?reason="
    assert offer in refused(trial.upload(lines(f"Subject,Dose,DLT,Age | {rows}")), 409)["detail"]
    for content in f"Subject,Dose,DLT,With G-CSF | {rows}", "Subject,Dose,DLT | A,20,No":
        assert offer not in refused(trial.upload(lines(content)), 409, "layout-proposal")["detail"]


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (six("Part", "1a", "1b"), "0/3 0/3 ! strata_pooled"),
        (six("Study part", "Part A", "Part B"), "0/3 0/3 ! strata_pooled"),
        (six("Part", "1a", "1b").replace("F,2,20", "F,3,10"), "more than one part"),
        (six("Part", "A1", "A2"), "0/3 0/3 ! strata_pooled"),
        (six("Part", "Accelerated", "Standard"), "0/3 0/3 ! strata_pooled"),
        (six("Part", "Mono", "Combo"), "more than one part"),
        (three("Stratum", "NSCLC;CRC;CRC"), "0/3 ! strata_pooled"),
        (lines("Subject,Dose,DLT,Study | 11-1,10,No,X (site 11) | 12-1,10,No,X (site 12)"), "0/2"),
        (three("group", "Male;Female;Male"), "0/3 ! strata_pooled"),
        (six("group", "M", "F").replace("D,2,20,No,F", "D,2,20,No,M"), "0/3 0/3 ! strata_pooled"),
        (three("Group", "<65;65+;<65"), "0/3 ! strata_pooled"),
        (three("Group", "NSCLC;CRC;CRC"), "0/3 ! strata_pooled"),
        (six("Group", "Lung", "Colon").replace(",2,20,", ",1,10,"), "more than one group"),
        (three("Group", "Mono;Combo;Mono"), "more than one group"),
        (lines("Subject,Cohort,Dose,DLT,Group | A,1,10,No,NSCLC | B,1,10,No,CRC"), "0/2"),
        (three("Protocol ID", "OC-7 - 101;OC-7 - 102;OC-7 - 101"), "0/3 ! strata_pooled"),
        (lines("Subject,Dose,DLT,Protocol ID | 11-1,10,No,OC7_11 | 12-1,10,No,OC7_12"), "0/2"),
        (lines("Subject,Cohort,Dose,DLT | A,1E+00,10,No | B,1,10,No | C,2E+00,20,No"), "0/2 0/1"),
    ],
)
def test_a_column_that_only_seems_to_divide_the_trial_lets_it_in(api, content, wanted):
    check(api, content, wanted)


@pytest.mark.parametrize("head", ["subjectId,Subject", "SUBJECTID,SUBJECTNUMBERSTR"])
def test_a_subject_is_the_number_that_people_use_unless_the_trial_holds_the_keys(api, head):
    key, number = head.split(",")
    rows = ["9102,101-001,10,No", "9107,101-002,10,No", "9111,102-001,10,No", "10120,102-0002,20,"]

    def view(*numbers):
        return "\n".join([f"{head},Dose,DLT", *(rows[n] for n in numbers)])

    def ids(trial):
        return [subject["id"] for cohort in trial.cohorts for subject in cohort["subjects"]]

    new, old = Trial(api), Trial(api)
    by_number = ok(propose(new, view(0, 1, 2)))["layout"]
    assert by_number["columns"][number]["use"] == "subject"
    ok(new.upload(view(0, 1, 2)))
    ok(old.upload(view(0, 1, 2), subject_column=key))
    for trial in new, old:
        ok(trial.upload(view(3)))
        assert ok(trial.upload(view(0, 1, 2, 3)))["unchanged"] == 2
    assert [ids(new), ids(old)] == [[row.split(",")[n] for row in rows] for n in (1, 0)]

    proposal = ok(propose(old, view(0, 1, 2, 3)))
    assert proposal["layout"]["columns"][key]["use"] == "subject"
    assert any("holds the keys" in question["message"] for question in proposal["questions"])
    ok(save(old, by_number), 201)
    refused(old.upload(view(0, 1, 2, 3), reason="Checked"), 422, "counted twice")


PARTIAL = {"method": "boin", "target": 0.3, "follow_up": {"window_days": 28, "rule": "partial"}}
HEAD = ["Subject", "Dose", "DLT", "First dose", "Last follow-up date"]


def followed(*days):
    """Two patients without a DLT, and the first dose and last follow-up of one who is pending."""
    rows = ["A", 10, "No", days[0]], ["B", 10, "No", days[1]], ["C", 10, None, *days[2:]]
    return xlsx([HEAD, *rows])


def day(month, number):
    return datetime.date(2025, month, number)


@pytest.mark.parametrize(
    ("days", "query", "wanted"),
    [
        (("25/02/03", "25/02/04", "25/03/10", "25/03/12"), {}, "year first"),
        (("25-Feb-03", "25-Feb-04", "25-Mar-10", "25-Mar-12"), {}, "year first"),
        (("25.02.03", "25.02.28", "25.03.10", "25.03.12"), {}, "date_order"),
        (("25/02/03", "25/02/04", "25/03/10", "25/03/12"), {"date_order": "ymd"}, "0/2+1 > None"),
        (("13/02/25", "14/02/25", "10/03/25", "30/03/25"), {}, "0/2+1 > 2"),
        (("13022025", "14022025", "1032025", "21032025"), {}, "0/2+1 > 2"),
        (("13/01/2025", "14/01/2025", day(2, 3), day(4, 3)), {}, "swapped day and month"),
        (("13/01/2025", "14/01/2025", day(2, 3), day(4, 3)), {"date_order": "dmy"}, "swapped"),
        ((day(1, 1), day(2, 1), day(2, 3), day(4, 3)), {}, "swapped day and month"),
        (("13/01/2025", day(1, 14), day(2, 3), day(2, 5)), {}, "0/2+1 > None"),
        (("13/01/2025", day(2, 1), day(3, 1), day(3, 2)), {}, "0/2+1 ! dates_may_be_swapped"),
        # Saved again as text, or without their format; in one column only; beside a typed date.
        (("13/01/2025", "14/01/2025", "2025-02-03", "2025-04-03"), {}, "swapped day and month"),
        (("13/01/2025", "14/01/2025", "03-Feb-25", "03-Apr-25"), {}, "swapped day and month"),
        (("13/01/2025", "14/01/2025", 45691, 45750), {}, "swapped day and month"),
        (("13/01/2025", "14/01/2025", day(2, 3), day(3, 14)), {}, "swapped day and month"),
        (("13/01/2025", day(1, 14), day(2, 3), day(4, 3)), {}, "swapped day and month"),
        (
            ("13/01/2025", "14/01/2025", "2025-02-03", "2025-02-05"),
            {},
            "0/2+1 ! dates_may_be_swapped",
        ),
        (("day 13", "day 14", "day 60", None), {}, "0/2+1 ! dates_unread"),
        ((datetime.time(9, 30), datetime.time(10), datetime.time(11), None), {}, "0/2+1"),
    ],
)
def test_a_date_is_never_read_in_a_way_that_is_in_doubt(api, days, query, wanted):
    check(api, followed(*days), wanted, query, PARTIAL)


@pytest.mark.parametrize(("is_swapped", "last"), [(True, "2025-03-04"), (False, "2025-04-03")])
def test_a_layout_says_whether_excel_has_swapped_day_and_month(api, is_swapped, last):
    trial, content = (
        Trial(api, **PARTIAL),
        followed("13/01/2025", "14/01/2025", day(2, 3), day(4, 3)),
    )
    proposal = ok(propose(trial, content))
    assert any("swapped_dates" in question["message"] for question in proposal["questions"])
    ok(save(trial, proposal["layout"] | {"swapped_dates": is_swapped}), 201)
    assert ok(trial.upload(content))["reading"]["subjects"][2]["followed_to"] == last


def test_follow_up_far_past_the_window_raises_no_dose_without_a_reason(api):
    trial, begun = Trial(api, **PARTIAL), ("2024-02-13", "2024-02-14", "2024-03-10")
    assert not codes(ok(trial.upload(followed(*begun, "2024-04-20"), dry_run=True))) & {
        "follow_up_past_window"
    }
    assert warning(
        trial.upload(followed(*begun, "2024-05-20"), dry_run=True), "follow_up_past_window"
    )
    refused(trial.upload(followed(*begun, "2025-03-12")), 409, "C, 367 days", "raise the dose")
    refused(trial.upload(followed(*begun), as_of="2025-03-12"), 409, "raise the dose")
    reply = ok(trial.upload(followed(*begun, "2025-03-12"), reason="Adjudication is late"))
    assert reply["recommendation"]["next_level"] == 2
    assert ok(trial.upload(followed(*begun, "2025-03-12")))["unchanged"] == 1


def test_the_example_layout_is_the_one_that_is_proposed_and_printed(api):
    root = Path(__file__).parents[2]
    text = (root / "examples" / "tracker-layout.json").read_text()
    proposal = ok(propose(Trial(api), (root / "examples" / "tracker.csv").read_bytes()))
    assert proposal["layout"] == json.loads(text)
    assert text in (root / "docs" / "layouts.md").read_text()


@pytest.mark.parametrize(
    ("heading", "no", "yes", "waiting"),
    [
        ("DLT", "0", "1", "."),
        ("DLT", ".00", "1.00", ""),
        ("DLT", "0", "-1", ""),
        ("DLT", "FALSE", "TRUE", "NA"),
        ("TDL", "Non", "Oui", ""),
        ("DLT", "☐", "☑", ""),
        ("DLT", "-", "+", ""),
        ("DLT status", "No", "Yes", "Open"),
        ("DLT period outcome", "None", "DLT", "In window"),
        ("DLT-free at day 28", "Yes", "No", ""),
    ],
)
def test_a_proposal_takes_the_usual_value_for_no_dlt(api, heading, no, yes, waiting):
    rows = (f"S{n},10,{cell}" for n, cell in enumerate([no, no, yes, no, waiting]))
    proposal = ok(propose(Trial(api), " | ".join([f"Subject,Dose,{heading}", *rows])))
    values = proposal["layout"]["columns"][heading]["values"]
    assert [values[text] for text in (no, yes, waiting)] == ["no_dlt", "dlt", "pending"]


@pytest.mark.parametrize("heading", ["DLT-free", "Completed without DLT?", "No DLT", "Tolerated"])
def test_to_name_a_column_that_asks_the_opposite_does_not_invert_it(api, heading):
    content = lines(f"Subject,Dose,{heading} | A,10,Yes | B,10,Yes | C,10,No")
    check(api, content, "ask the opposite", {"dlt_column": heading})
    check(api, content, "1/3", {"dlt_column": heading, "dlt_values": "No", "no_dlt_values": "Yes"})


def test_dates_are_not_taken_for_counts_of_patients(api):
    content = "Trial No,Dose,Start,DLT assessment | T1,10,2025-01-13,DLT | T2,10,2025-01-14,No DLT"
    check(api, lines(content), "the subject or whether there was a DLT")


def test_dates_that_cannot_have_been_swapped_stop_a_layout_that_swaps_them(api):
    trial = Trial(api, **PARTIAL)
    proposal = ok(propose(trial, followed("13/01/2025", "14/01/2025", day(2, 3), day(4, 3))))
    ok(save(trial, proposal["layout"] | {"swapped_dates": True}), 201)
    mended = followed(day(1, 13), day(1, 14), day(3, 2), day(3, 4))
    refused(trial.upload(mended), 422, "2025-01-13 cannot have had day and month swapped")
