"""No DLT and no patient is lost or doubled by a file that is sound, but partial or behind."""

import io
import random
import zipfile

import pytest
from openpyxl.styles import Font

from tests.exchange import writing
from tests.exchange.by_layout import check_by, layout, propose, rule, save, try_layout
from tests.exchange.writing import counts, lines
from tests.harness import THOROUGH
from tests.support import Trial, codes, ok, refused, subjects

DATED = {"Cohort": "cohort", "Day": "date"}
TRACKER = (
    "Subject,Cohort,Dose,Day,DLT | 101-001,1,10,2025-01-06,No | 102-001,1,10,2025-01-07,No"
    " | 102-002,1,10,2025-01-08,No"
)


def tracked(api, **settings):
    trial = Trial(api)
    ok(save(trial, layout(DATED, **settings)), 201)
    ok(trial.upload(lines(TRACKER)))
    return trial


def message(reply, code):
    return " ".join(w["message"] for w in reply["warnings"] if w["code"] == code)


@pytest.mark.parametrize("cell", ["", "pending"])
@pytest.mark.parametrize("query", [{}, {"reason": "For another change"}])
def test_a_blank_or_pending_outcome_never_takes_back_a_dlt(api, cell, query):
    trial = Trial(api)
    file = lines(f"subject,cohort,dose,dlt | a1,1,10,no | a2,1,10,{cell} | a3,1,10,")
    ok(trial.upload(file))
    ok(trial.patch("a2", outcome="dlt", dlt_term="Rash"))
    reply = ok(trial.upload(file.replace("a3,1,10,", "a3,1,10,no"), **query))
    assert (counts(reply["recommendation"]), "a2" in message(reply, "file_behind")) == ("1/3", True)
    assert trial.cohorts[0]["subjects"][1]["dlt_term"] == "Rash"
    refused(trial.upload(file.replace(f"a2,1,10,{cell}", "a2,1,10,no")), 409, "a2")


@pytest.mark.parametrize("seed", range(200 if THOROUGH else 15))
def test_each_dlt_in_a_file_is_counted_or_named(api, seed):
    rng = random.Random(seed)
    fates = [rng.choice(["counted", "skipped", "struck", "hidden", "ruled"]) for _ in range(8)]
    has_dlt = [rng.random() < 0.5 for _ in fates]
    rows = [["Subject", "Dose", "DLT", "Arm", "Ruling"], ["p-first", 10, "No", "A", None]]
    for number, (fate, dlt) in enumerate(zip(fates, has_dlt, strict=True)):
        arm, ruling = "B" if fate == "skipped" else "A", "None" if fate == "ruled" else None
        rows.append([f"p-{number}", 10, "Yes" if dlt else "No", arm, ruling])

    def mark(sheet):
        for row, fate in enumerate(fates, start=3):
            sheet.row_dimensions[row].hidden = fate == "hidden"
            for cell in sheet[row]:
                cell.font = Font(strike=fate == "struck")

    columns = {
        "Arm": rule("filter", {"A": "keep", "B": "skip"}),
        "Ruling": rule("outcome", {"None": "no_dlt", "": None}, overrides=True),
    }
    file, written = writing.xlsx(rows, change=mark), layout(columns, hidden_rows="skip")
    reply = ok(try_layout(api, file, written))
    counted = {s["id"] for s in reply["reading"]["subjects"] if s["outcome"] == "dlt"}
    for number, (fate, dlt) in enumerate(zip(fates, has_dlt, strict=True)):
        name = f"p-{number}"
        found = name in counted, name in message(reply, "dlt_left_out")
        assert found == (dlt and fate == "counted", dlt and fate != "counted")


ARMS = (
    "record_id,redcap_event_name,arm,dose,dlt"
    " | 1,enrolment,A,, | 1,cycle_1,,10,no | 2,enrolment,B,, | 2,cycle_1,,10,no"
    " | 3,enrolment,A,, | 3,cycle_1,,10,yes | 4,enrolment,B,, | 4,cycle_1,,10,no"
)


def test_an_arm_that_is_on_one_row_of_each_patient_leaves_out_the_whole_patient(api):
    proposed = ok(propose(Trial(api), ARMS))["layout"]
    assert proposed["columns"]["arm"]["values"]["B"] == "skip_subject"
    check_by(api, ARMS, proposed, "1/2")
    proposed["columns"]["arm"]["values"]["B"] = "skip"
    check_by(api, ARMS, proposed, "1/4 ! the others still read, for 2 subjects (2, 4)")


@pytest.mark.parametrize("word", ["N/E", "TBC", "Unk", "see note", "Cleared", "En cours"])
@pytest.mark.parametrize("others", [["No", "No", "No"], []])
def test_a_word_that_is_not_understood_gets_a_question_and_no_meaning(api, word, others):
    cells = [*others, "Yes - G3 rash", word, word]
    file = "Subject,Dose,DLT | " + " | ".join(f"s{n},10,{cell}" for n, cell in enumerate(cells))
    proposal = ok(propose(Trial(api), file))
    meanings = proposal["layout"]["columns"]["DLT"]["values"]
    assert (meanings["Yes - G3 rash"], word in meanings) == ("dlt", False)
    assert any(q["blocks"] and f'"{word}" mean' in q["message"] for q in proposal["questions"])
    check_by(api, file, proposal["layout"], f'layout-changed: "{word}"')


@pytest.mark.parametrize("dose", [10, 40])
def test_a_number_alone_never_matches_backfill_that_has_other_patients(api, dose):
    trial = Trial(api)
    file = "subject,cohort,dose,dlt | " + " | ".join(
        f"{name}{n},{cohort},{10 * cohort},no" for cohort, name in enumerate("ab", 1) for n in "123"
    )
    ok(trial.upload(lines(file)))
    ok(trial.cohort(level=1, backfill=True, subjects=subjects("x", "N")), 201)
    later = lines(f"{file} | c1,3,{dose},yes")
    for created in 1, 0:
        assert ok(trial.upload(later, reason="As dosed"))["created"] == created
    kinds = [(c["backfill"], [s["id"] for s in c["subjects"]]) for c in trial.cohorts]
    assert kinds[2:] == [(True, ["x1"]), (False, ["c1"])]


@pytest.mark.parametrize("query", [{}, {"reason": "For another change"}])
def test_a_subject_who_may_have_been_renamed_is_refused_by_both_names(api, query):
    trial = tracked(api)
    ok(trial.cohort(level=2, subjects=subjects("by-hand", "P")), 201)
    renamed = lines(TRACKER.replace("102-002", "103-007"))
    refused(trial.upload(renamed, **query), 409, "103-007 is new", "subject 102-002")
    listed = [
        s | {"id": s["id"].replace("102-002", "103-007")} for s in trial.cohorts[0]["subjects"]
    ]
    body = {"id": "1", "level": 1, "subjects": listed, "reason": "Moved to site 103"}
    ok(api.put(f"{trial.path}/cohorts/1", json=body))
    assert counts(ok(trial.upload(renamed))["recommendation"]) == "0/3 0/0+1"


def test_one_sites_file_may_have_a_patient_who_was_dosed_on_the_day_of_anothers(api):
    file = "Subject,Cohort,Dose,Day,DLT | 101-001,1,10,2025-01-06,No | 101-009,1,10,2025-01-08,No"
    reply = ok(tracked(api).upload(lines(file), reason="A fourth patient"))
    assert counts(reply["recommendation"]) == "0/4"


def test_a_whole_source_needs_a_reason_to_lack_one_of_its_own_patients(api):
    without = lines(TRACKER.rpartition(" | ")[0])
    assert "subjects_missing_from_file" in codes(ok(tracked(api).upload(without)))

    trial = tracked(api, whole=True)
    ok(trial.cohort(level=2, subjects=subjects("by-hand", "P")), 201)
    ok(trial.upload(lines(TRACKER)))
    refused(trial.upload(without), 409, "lacks subject 102-002")
    refused(trial.upload(lines(TRACKER.partition(" | ")[0])), 409, "101-001")
    assert counts(ok(trial.upload(without, reason="Known"))["recommendation"]) == "0/3 0/0+1"


def test_a_file_without_its_end_marker_is_refused_wherever_it_was_cut(api):
    whole = lines(f"{TRACKER} | EOF").encode()
    proposed = ok(propose(Trial(api), whole))["layout"]
    assert proposed["end_marker"] == "EOF"
    assert "notes_not_read" not in codes(ok(try_layout(api, whole, proposed)))
    for end in range(whole.index(b"\n"), len(whole) - 1, 7):
        refused(try_layout(api, whole[:end], proposed), 422, "may have been cut short")


def test_a_row_with_only_an_id_and_a_cohort_may_be_a_reserved_slot(api):
    check_by(api, f"{TRACKER} | 103-001,1,,,", layout(DATED), "0/3+1 ! (103-001). Check that none")


@pytest.mark.parametrize(
    ("visits", "best"),
    [("SD PR", "yes"), ("PR SD", "yes"), ("NE SD", "no"), ("NE", "not_evaluable")],
)
def test_among_visits_the_best_response_counts(api, visits, best):
    file = "Subject,Dose,DLT,Scan | " + " | ".join(f"s1,10,No,{scan}" for scan in visits.split())
    scans = rule("response", {"PR": "yes", "SD": "no", "NE": "not_evaluable"})
    [subject] = ok(try_layout(api, file, layout({"Scan": scans}, rows="events")))["reading"][
        "subjects"
    ]
    assert subject["response"] == best


ROWS = [["Subject", "Dose", "DLT"], ["s 1", 10, "Yes"]]


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_workbook_whose_parts_are_named_in_another_case_is_read(api):
    parts = {name.upper(): part for name, part in parts_of(writing.xlsx(ROWS)).items()}
    check_by(api, writing.zipped(parts), layout(), "1/1")


@pytest.mark.parametrize(
    ("stored", "text"),
    [
        ("s_x0020_1", "s 1"),
        ("_x00e9_1", "é1"),
        ("s_xD83D__xDE00_", "s😀"),
        ("_x005F_x0020_", "_x0020_"),
    ],
)
def test_any_escaped_character_of_a_workbook_is_restored(stored, text):
    parts = parts_of(writing.xlsx(ROWS))
    parts = {name: part.replace(b">s 1<", f">{stored}<".encode()) for name, part in parts.items()}
    [grid] = writing.grids(writing.zipped(parts))
    assert list(grid.rows())[1].texts[0] == text


@pytest.mark.parametrize(
    "markup",
    ["<text:h>Yes</text:h>", "<text:list><text:list-item>{}</text:list-item></text:list>"],
)
def test_text_in_a_heading_or_a_list_of_an_opendocument_cell_is_read(api, markup):
    plain = "<text:p>Yes</text:p>"
    file = writing.flat_ods(ROWS).replace(plain, markup.format(plain))
    check_by(api, file.encode(), layout(), "1/1")
