"""The import's pages, by a client that reads them as a browser would."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from html import unescape
from pathlib import Path

import pytest

from app.exchange import saved
from tests.days import WINDOW, Calendar, day
from tests.exchange.test_layout_cases import CASES, FOLDER, trial_for
from tests.exchange.writing import counts, delimited, xlsx
from tests.forms.support import OWN_SITE, Tab
from tests.forms.test_working_page import as_browser
from tests.reports.page import MARKUP
from tests.support import Trial, client_for, make_key, ok

EXAMPLES = Path(__file__).parents[2] / "examples"
TRACKER = (EXAMPLES / "tracker.csv").read_bytes()
LAYOUT = json.loads((EXAMPLES / "tracker-layout.json").read_text())
LATER = TRACKER.replace(b"10/03/2026,,", b"10/03/2026,No,Yes")
DRIFTED = LATER + b"104-001,50,Combo,DL1,17/03/2026,Yes,Yes\n"
SAVE = "Save the layout and import"


def start(trial, **options):
    return Tab.open(trial.http, f"/trials/{trial.id}/import", **options)


def choose(trial, content, status=200, name="Tracker 2026-03.csv", **typed):
    return start(trial).press("Continue", status, files={"upload": (name, content)}, **typed)


def press(page, button, **typed):
    """Press a button, and take whatever page comes, short of a server's error."""
    reply = page.send(button, **typed)
    assert reply.status_code < 500, reply.text
    return Tab(page.http, reply, reply.status_code)


def has_button(page, words):
    return any(words in button["text"] for form in page.forms for button in form["buttons"])


def imported(api):
    trial = Trial(api)
    ok(api.put(f"{trial.path}/layouts/site", json=LAYOUT), 201)
    ok(trial.upload(TRACKER))
    return trial


def box(page, heading, label):
    """The name of a box, by its column's heading (or None) and its label."""
    columns = re.findall("<legend>(.*?)</legend>(.*?)</fieldset>", page.html, re.DOTALL)
    within = {None: page.html} | {unescape(legend): inner for legend, inner in columns}
    ticks = re.findall(r'<label><input [^>]*?id="(.*?)".*?> (.*?)</label>', within[heading])
    labels = re.findall('<label for="(.*?)">(.*?)</label>', within[heading]) + ticks
    return next(name for name, words in labels if unescape(words) == label)


def answer(page, *answers, status=200):
    """Fill in boxes and continue. Each is a heading, a label, and the words to choose or type."""
    typed = {}
    for heading, label, words in answers:
        name = box(page, heading, label)
        if select := re.search(f'<select id="{name}".*?</select>', page.html):
            options = re.findall('<option value="(.*?)".*?>(.*?)</option>', select[0])
            words = next(unescape(value) for value, text in options if text.startswith(words))
        typed[name] = words
    return page.press("Continue", status, **typed)


def test_a_tracker_is_proposed_shown_and_imported_and_needs_no_questions_again(api):
    trial = Trial(api)
    columns = choose(trial, TRACKER)
    assert columns.has_in_order(
        "Questions", 'Will "DLT?" have "Yes" for a DLT?', "Columns that are read", "101-001", "Age"
    )
    preview = columns.press("Continue")
    assert preview.has_in_order(
        "The advice would become", "102-002 Level 2 (20 mg) Not evaluable", "101-003", "Pending"
    )
    assert trial.version == 1
    assert preview.press(SAVE).has_in_order("Recorded.", preview.within("h2"))
    assert trial.get("/layouts/tracker") == LAYOUT | {"whole": True}
    assert counts(trial.advice) == "0/3 0/1+1"

    choose(trial, LATER).press("Import")
    assert (counts(trial.advice), trial.version) == ("0/3 0/2", 4)
    assert "already agrees with this file" in choose(trial, LATER).text


def test_the_page_suggests_that_each_file_is_whole_and_then_asks_why_one_is_not(api):
    header, rows = b"Subject,Dose,DLT\n", [b"a1,10,No\n", b"a2,10,No\n", b"a3,10,No\n"]
    whole, in_parts = Trial(api), Trial(api)
    columns = choose(whole, header + rows[0] + rows[1])
    assert columns.value("whole") == "yes"
    columns.press("Continue").press(SAVE)
    preview = choose(whole, header + rows[0] + rows[2])
    assert "lacks subject a2" in preview.text
    assert "needs a reason" in preview.press("Import", 409).text

    choose(in_parts, header + rows[0]).press("Continue", whole="").press(SAVE)
    choose(in_parts, header + rows[1]).press("Import")
    assert ("whole" in in_parts.get("/layouts/tracker"), counts(in_parts.advice)) == (False, "0/2")


@pytest.mark.parametrize(
    "name",
    [
        "castor-workbook",
        "rave-odm",
        "sdtm-workbook",
        "summary-fraction",
        "tracker-sheet-per-cohort",
    ],
)
def test_boxes_that_are_left_alone_save_the_proposal_as_it_came(api, name):
    case = next(case for case in CASES if case["name"] == name)
    trial, content = trial_for(api, case), (FOLDER / case["uploads"][0]["file"]).read_bytes()
    proposal = ok(api.post(f"{trial.path}/layout-proposal", content=content))
    choose(trial, content).press("Continue").press(SAVE)
    assert trial.get("/layouts/tracker") == proposal["layout"] | {"whole": True}
    assert counts(trial.advice) == case["right"]["counts"]


COMPLIANCE = "Cycle 1 compliance (%)"
ANSWERS = {
    "dose-compliance": [
        (COMPLIANCE, "Another value", "<75"),
        (COMPLIANCE, "What it means", "Not evaluable"),
    ],
    "population-words": [("Population", "“Safety only”", "Not evaluable")],
    "growth-factor-arm": [("With G-CSF", "“Yes”", "Leave the row out")],
    "test-record": [
        ("Subject", "Another value", "TEST-001"),
        ("Subject", "What it means", "Leave the row out"),
    ],
    "half-converted.xlsx": [(None, "Has Excel swapped day and month?", "Yes")],
}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_file_that_the_proposal_would_misread_is_put_right_in_the_boxes(api, name):
    case = next(case for case in CASES if case["name"] == name)
    trial = trial_for(api, case)
    columns = choose(trial, (FOLDER / case["uploads"][0]["file"]).read_bytes())
    answer(columns, *ANSWERS[name]).press(SAVE)
    assert counts(trial.advice) == case["right"]["counts"]


def test_a_ruling_can_override_the_sites_answer(api):
    trial = Trial(api)
    content = b"Subject,Dose (mg),DLT,SRC\na1,10,Yes,Unrelated\na2,10,No,Agree\na3,10,No,Agree\n"
    values = answer(choose(trial, content), ("SRC", "Used as", "Outcome"))
    overrides = "SRC", "Its ruling overrides the DLT or no DLT of other columns", "yes"
    meanings = ("SRC", "“Unrelated”", "No DLT"), ("SRC", "“Agree”", "Changes nothing")
    answer(values, overrides, *meanings).press(SAVE)
    assert counts(trial.advice) == "0/3"


def test_a_new_use_shows_its_values_and_doses_are_chosen_by_label_and_amount(api):
    trial = Trial(api, dose_labels=["-1", "1", "2", "3"], start_level=2)
    content = b"Subject,Colour,DLT\na1,red,No\na2,red,No\na3,red,No\na4,blue,No\n"
    refused = answer(choose(trial, content), ("Colour", "Used as", "Ignored"), status=422)
    assert "A layout needs a column for the dose." in refused.text
    values = answer(refused, ("Colour", "Used as", "Dose, by its label"))
    unanswered = answer(values, ("Colour", "“red”", "Level 1 (20 mg)"), status=422)
    assert "Choose what this means" in unanswered.beside(box(values, "Colour", "“blue”"))
    answer(unanswered, ("Colour", "“blue”", "Level 2 (40 mg)")).press(SAVE)
    assert counts(trial.advice) == "0/0 0/3 0/1"


def test_giving_one_amount_a_meaning_keeps_the_others(api):
    trial = imported(api)
    content = b"Subject,Dose (mg),DLT\nb1,20,No\nb2,10,No\n"
    columns = choose(trial, content, layout="+")
    preview = answer(columns, ("Dose (mg)", "“10”", "Level 2"))
    assert re.search(r"b1 Level 2 .* b2 Level 2 ", preview.text)


def test_a_range_can_leave_doses_out(api):
    trial = Trial(api)
    columns = choose(trial, b"Subject,Dose (mg),DLT\nb1,10,No\nb2,300,No\nb3,80,No\n")
    answers = ("Dose (mg)", "Another value", ">40"), ("Dose (mg)", "What it means", "Leave the row")
    answer(columns, *answers).press("Change how it is read").press("Continue").press(SAVE)
    assert counts(trial.advice) == "0/1"


def test_another_sheet_can_be_read_and_the_answers_so_far_are_kept(api):
    trial, headings = Trial(api), ["Subject", "Dose (mg)", "DLT", "Arm"]
    sheets = (
        [headings, ["a1", 10, "No", "A"], ["x1", 10, "No", "B"]],
        [headings, ["a2", 10, "Yes", "A"]],
    )
    columns = choose(trial, xlsx(*sheets), name="log.xlsx")
    skip = "Arm", "“B”", "Leave the row out"
    first, second = (None, "Read the sheet “S1”", ""), (None, "Read the sheet “S2”", "")
    assert "At least one sheet" in answer(columns, first, second, status=422).text
    alone = answer(columns, skip, second)
    assert "a2" not in alone.press("Continue").within('section id="patients"')
    answer(alone, (*second[:2], "yes")).press("Continue").press(SAVE)
    assert counts(trial.advice) == "1/2"


def test_the_row_of_the_headings_and_the_alphabet_can_be_chosen(api):
    trial = Trial(api)
    name = "Жд-1"
    text = f"Subject,Dose (mg),DLT\na1,10,Yes\n\nSubject,Dose (mg),DLT,Age\n{name},10,No,60\n"
    columns = choose(trial, text.encode("cp1251"))
    answers = (None, "Alphabet", "Cyrillic"), (None, "Row of the headings", "4")
    answer(columns, *answers).press("Continue").press(SAVE)
    assert trial.cohorts[0]["subjects"] == [{"id": name, "outcome": "no_dlt"}]


def test_a_new_sheet_is_asked_about(api):
    trial, headings = Trial(api), ["Subject", "Dose (mg)", "DLT"]
    first, second = [headings, ["a1", 10, "No"]], [headings, ["a2", 10, "Yes"]]
    choose(trial, xlsx(first)).press("Continue").press(SAVE)
    page = choose(trial, xlsx(first, second))
    assert 'Is the new sheet "S2" to be read like "S1"?' in page.text
    assert "a2" in page.press("Continue").within('section id="patients"')
    answer(page, (None, "Read the sheet “S2”", "")).press("Continue").press("Save the layout")
    assert trial.get("/layouts/tracker")["ignore_sheets"] == ["S2"]
    assert counts(trial.advice) == "0/1"


def test_a_drifted_file_is_asked_only_its_differences_and_no_meaning_is_assumed(api):
    trial = imported(api)
    lines = DRIFTED.decode().splitlines()
    content = "\n".join([f"{lines[0]},ECOG", *(f"{line},1" for line in lines[1:])]).encode()
    page = choose(trial, content)
    assert page.has_in_order('"ECOG" is new', '"Combo" under "Arm" (row 8)', "Questions")
    asked = re.search('<section id="questions">.*?</section>', page.html, re.DOTALL)[0]
    assert re.findall("<legend>(.*?)</legend>", asked) == ["Arm", "ECOG"]
    page = page.press("Continue", 422)
    assert "Choose what this means" in page.beside(box(page, "Arm", "“Combo”"))
    preview = answer(page, ("Arm", "“Combo”", "Leave the row out"))
    assert preview.has_in_order("Left out, though with a DLT", "replaces the layout site")
    preview.press(SAVE)
    arm = {"use": "filter", "values": {"Mono": "keep", "Combo": "skip"}}
    changed = LAYOUT["columns"] | {"Arm": arm, "ECOG": {"use": "ignore"}}
    assert trial.get("/layouts/site") == LAYOUT | {"columns": changed}
    assert counts(trial.advice) == "0/3 0/2"


def test_a_new_status_means_only_what_the_person_chooses(api):
    trial = Trial(api)
    content = b"Subject,Dose (mg),DLT,Status\na1,10,No,On study\na2,10,No,Off study\n"
    answer(choose(trial, content), ("Status", "“Off study”", "Changes nothing")).press("Save")
    page = choose(trial, content + b"a3,10,No,Not evaluable\n")
    answer(page, ("Status", "“Not evaluable”", "Changes nothing")).press(SAVE)
    assert counts(trial.advice) == "0/3"


def test_with_several_layouts_the_one_that_fits_is_used_or_one_is_asked_for(api):
    trial = imported(api)
    ok(
        api.put(
            f"{trial.path}/layouts/other",
            json=LAYOUT | {"columns": LAYOUT["columns"] | {"Site": {"use": "site"}}},
        ),
        201,
    )
    assert "by the layout site" in choose(trial, LATER).text
    asked = choose(trial, DRIFTED, 422)
    assert "fits none of the saved layouts" in asked.beside("layout")
    assert '"Combo" under "Arm"' in asked.press("Continue", layout="site").text


def test_a_changed_outcome_needs_a_reason_and_until_then_no_layout_is_saved(api):
    trial = imported(api)
    page = choose(trial, DRIFTED.replace(b"13/01/2026,No", b"13/01/2026,Yes"))
    preview = answer(page, ("Arm", "“Combo”", "Leave the row out"))
    assert preview.has_in_order("This needs a reason", "101-001 changes from no DLT to DLT")
    assert "needs a reason" in preview.press(SAVE, 409).beside("reason")
    assert preview.press(SAVE, 422, reason="x" * 2001).value("reason") == "x" * 2001
    assert trial.version == 3
    preview.press(SAVE, reason="Reviewed by the committee")
    assert trial.events[-1]["reason"] == "Reviewed by the committee"


def test_a_mistake_stands_beside_its_box_and_what_was_typed_is_kept(api):
    trial = Trial(api)
    assert "Choose a file" in start(trial).press("Continue", 422).beside("upload")
    columns = choose(trial, TRACKER)
    new = box(columns, "Pt #", "Another value")
    page = columns.press("Continue", 422, name="my layout", as_of="March", **{new: "TEST"})
    assert "no space" in page.beside("name")
    assert "year-month-day" in page.beside("as_of")
    assert "Choose what" in page.beside(box(page, "Pt #", "What it means"))
    assert (page.value("name"), page.value(new)) == ("my layout", "TEST")
    assert "No table" in columns.press("Continue", 422, header_row="99").beside("header_row")
    assert "future" in columns.press("Continue", 422, as_of="2999-01-01").beside("as_of")


def test_a_data_cut_follows_up_the_pending(api):
    trial = Trial(api, follow_up={"window_days": 28})
    choose(trial, TRACKER, as_of="2026-03-20").press("Continue").press(SAVE)
    assert trial.cohorts[-1]["subjects"][-1]["followed_to"] == "2026-03-20"
    choose(trial, TRACKER, as_of="2026-03-27").press("Import")
    assert trial.cohorts[-1]["subjects"][-1]["followed_to"] == "2026-03-27"


def test_a_no_dlt_before_the_windows_end_is_previewed_as_pending(api, monkeypatch):
    calendar, trial = Calendar(monkeypatch), Trial(api, follow_up=WINDOW)
    calendar.today = 1
    content = f"Subject,Dose (mg),First dose,DLT\na1,10,{day(0)},No\n"
    preview = choose(trial, content).press("Continue")
    assert preview.has_in_order("Warning.", "a1", "0 of 0 with a DLT and 1 pending")
    assert preview.has_in_order("a1 Level 1 (10 mg) Pending", "too early to count")
    preview.press(SAVE)
    assert counts(trial.advice) == "0/0+1"


def test_under_an_alert_that_blocks_a_new_patient_needs_a_reason(api, monkeypatch):
    calendar, trial = Calendar(monkeypatch), Trial(api, follow_up=WINDOW)
    calendar.today = 30
    content = f"Subject,Dose (mg),First dose,DLT\na1,10,{day(0)},No\n"
    choose(trial, content).press("Continue").press(SAVE)
    ok(trial.amend(follow_up={"window_days": 56}))

    preview = choose(trial, f"{content}a2,10,{day(30)},\n")
    assert preview.has_in_order("Alert: do not dose.", "The advice would", "This needs a reason")
    assert "needs a reason" in preview.press("Import", 409).beside("reason")
    assert counts(trial.advice) == "0/1"
    preview.press("Import", reason="Dosed before the amendment reached the site")
    assert counts(trial.advice) == "0/1+1"


def test_a_file_that_only_saves_a_layout_is_not_said_to_be_recorded(api):
    trial = imported(api)
    page = choose(trial, TRACKER, layout="+").press("Continue").press("Save the layout")
    assert page.has_in_order("The layout is saved.", "No patient's record has changed")
    assert "Recorded." not in page.text
    assert trial.events[-1]["type"] == "layout_saved"


def test_a_sheet_that_has_no_box_is_still_read_when_another_is_unticked(api):
    trial, headings = Trial(api), ["Subject", "Dose (mg)", "DLT"]
    sheets = [[headings, ["a1", 10, "No"]], [headings, ["a2", 10, "No"]]]
    sheets += [[["Notes"]]] * 98 + [[headings, ["a3", 10, "Yes"]]]
    columns = choose(trial, xlsx(*sheets))
    answer(columns, (None, "Read the sheet “S2”", "")).press("Continue").press(SAVE)
    assert counts(trial.advice) == "1/2"


def test_rows_that_cannot_be_read_are_listed(api):
    page = choose(imported(api), TRACKER.replace(b"10/03/2026", b"10/03/2999"), 422)
    assert page.has_in_order("Correct these rows", "7 C1D1 2999-03-10 is in the future")


@pytest.mark.parametrize("content", [b"", b"\n\n", b"%PDF-1.7\n\0\0", b"PK\3\4 broken", b"<a><b>"])
def test_what_is_no_table_is_refused_beside_the_file(api, content):
    for trial in Trial(api), imported(api):
        assert 'class="error"' in choose(trial, content, 422).html


def test_the_largest_file_is_that_of_the_api(api):
    trial = imported(api)
    largest = LATER.ljust(10 * 2**20, b" ")
    assert trial.upload(largest + b" ").status_code == 413
    assert "limit of 10 MB" in choose(trial, largest + b" ", 413).beside("upload")


@pytest.mark.parametrize(
    "damage", [{"file": "*"}, {"draft": "[]"}, {"draft": '{"file_name": ""}'}, {"version": "*"}]
)
def test_a_damaged_form_records_nothing(api, damage):
    trial = Trial(api)
    assert "The form" in choose(trial, TRACKER).press("Continue").press(SAVE, 422, **damage).text
    assert trial.version == 1


def test_a_double_click_records_once(server):
    trial = Trial(server.http)
    preview = choose(trial, TRACKER).press("Continue")
    with ThreadPoolExecutor(3) as clicks:
        pages = list(clicks.map(lambda _: preview.press(SAVE), range(3)))
    assert all("Recorded." in page.text for page in pages)
    assert [event["type"] for event in trial.events][1:] == ["layout_saved", "file_imported"]


@pytest.mark.parametrize("is_first", [True, False])
def test_a_stale_page_says_so_and_shows_what_would_change_now(api, is_first):
    trial = Trial(api) if is_first else imported(api)
    preview = choose(trial, LATER).press("Continue") if is_first else choose(trial, LATER)
    ok(trial.amend(max_patients=30))
    version = trial.version
    again = preview.press("mport", 412)
    assert "The trial changed while that page was open" in again.text
    assert trial.version == version
    again.press("mport")
    assert counts(trial.advice) == "0/3 0/2"


def test_a_write_between_the_layout_and_the_import_stops_the_import(api, monkeypatch):
    trial, save = Trial(api), saved.save_layout
    preview = choose(trial, TRACKER).press("Continue")
    monkeypatch.setattr(saved, "save_layout", lambda *a: (save(*a), trial.amend(max_patients=30)))
    again = preview.press(SAVE, 412)
    assert (trial.cohorts, trial.version) == ([], 3)
    again.press("Import")
    assert counts(trial.advice) == "0/3 0/1+1"


def test_a_layout_that_somebody_else_has_saved_is_not_overwritten(api):
    trial, theirs = imported(api), LAYOUT | {"blank_values": ["NA"]}
    columns = choose(trial, DRIFTED)
    preview = answer(columns, ("Arm", "“Combo”", "Leave the row out"))
    ok(api.put(f"{trial.path}/layouts/site", json=theirs))
    for page in preview.press(SAVE, 412), columns.press("Continue", 412):
        assert "The layout site has been changed" in page.text
    assert "The file has changed" in page.press("Continue").text
    assert trial.get("/layouts/site") == theirs

    trial = Trial(api)
    preview = choose(trial, TRACKER).press("Continue")
    ok(api.put(f"{trial.path}/layouts/tracker", json=theirs), 201)
    page = preview.press(SAVE, 412)
    assert "has a layout of this name" in page.press("Continue", 422).beside("name")
    assert trial.get("/layouts/tracker") == theirs


def test_a_layout_is_shown_in_words_and_deleted_with_a_reason(api):
    trial = imported(api)
    page = start(trial).follow("site")
    assert page.has_in_order("Day first", "“DL2”: Level 2 (20 mg)", "A blank: Pending", "Age")
    assert "This is needed" in page.press("Delete", 422).beside("reason")
    ok(trial.amend(max_patients=30))
    page.press("Delete", 412, reason="A new EDC").press("Delete")
    assert (trial.get("/layouts")["items"], trial.events[-1]["reason"]) == ([], "A new EDC")


def test_users_text_stays_text(api):
    trial = Trial(api, title=MARKUP)
    rows = [["Subject", "Dose (mg)", "DLT", MARKUP], [MARKUP, "10", "No", MARKUP]]
    columns = choose(trial, delimited(rows), name=f"{MARKUP}.csv")
    preview = answer(columns, (MARKUP, "Used as", "Watched"), (None, "Name of this layout", "site"))
    pages = [columns, preview, preview.press(SAVE), start(trial)]
    pages += [start(trial).follow("site")]
    pages += [choose(trial, delimited([*rows, ["b", "10", "No", f"<{MARKUP}"]]))]
    assert all(MARKUP in page.text for page in pages)


def test_roles_hold_no_other_site_can_post_and_the_key_is_the_actor(sqlite_url):
    with client_for(sqlite_url) as http:
        trial, other = imported(http), imported(http)
        viewer, recorder = (
            as_browser(make_key(sqlite_url, role, role, trial.id))
            for role in ("viewer", "recorder")
        )
        for step in "", "/columns", "/check", "/confirm", "/layouts/site":
            here, there = (f"/trials/{each.id}/import{step}" for each in (trial, other))
            assert http.post(here, headers=viewer | OWN_SITE).status_code == 403
            elsewhere = {"Sec-Fetch-Site": "cross-site"}
            assert http.post(here, headers=recorder | elsewhere).status_code == 403
            assert http.post(there, headers=recorder | OWN_SITE).status_code == 404
            assert http.get(there, headers=recorder).status_code == 404
        seen = start(trial, headers=viewer)
        assert seen.forms == seen.follow("site").forms == []
        upload = {"upload": ("tracker.csv", LATER)}
        start(trial, headers=recorder).press("Continue", files=upload).press("Import")
        report = Tab.open(http, f"{trial.path}/report", headers=viewer)
        assert "Last changed by recorder" in report.text
