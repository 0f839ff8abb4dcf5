"""A layout reads a file exactly as it says, and a file that differs from it is refused."""

import datetime

import pytest
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill

from tests.exchange.by_layout import YES_NO, check_by, layout, rule, try_layout
from tests.exchange.writing import clinical_data, odm, xlsx
from tests.support import codes, ok

H = "Subject,Dose,DLT | "
CHANGED, INVALID = "layout-changed: ", "invalid-file: "
SAYS = rule("outcome", {"Yes": "dlt", "No": "no_dlt", "NE": "not_evaluable", "": None})
EVENTS = layout({"DLT": SAYS, "Date": "date"}, rows="events")
COUNTS = {"Dose": "dose", "N": "patients", "DLTs": "dlts"}


def more(use, values=None, **words):
    """With a fourth column, X."""
    return layout({"X": rule(use, values, **words)})


X = "Subject,Dose,DLT,X | "
HEADINGS_AND_ROWS = {
    "any order, case and spacing": (" dlt ,SUBJECT,Dose | no,A,10", layout(), "0/1"),
    "a title with a heading in it": ("Dose,and DLT review | " + H + "A,10,No", layout(), "0/1"),
    "a new heading": (X + "A,10,No,", layout(), CHANGED + '"X" is new'),
    "a missing heading": ("Subject,Dose | A,10", layout(), CHANGED + '"DLT" is missing'),
    "a missing heading that is ignored": (
        H + "A,10,No",
        more("ignore"),
        CHANGED + '"X" is missing',
    ),
    "no heading at all": ("a,b | 1,2", layout(), CHANGED + '"Subject" is missing'),
    "repeated headings": (
        "Subject,Dose,DLT,X,X | A,10,No,1,0",
        layout({"X": "ignore", "X (2)": rule("outcome", {"0": "pending"})}),
        "0/0+1",
    ),
    "blank headings": (
        ",Subject,,Dose,DLT, | 1,A,,10,No,x",
        layout({"": "ignore", "(2)": rule("outcome", {"x": "pending"})}),
        "0/0+1",
    ),
    "a column with nothing in it": ("Subject,,Dose,DLT,, | A,,10,No,,", layout(), "0/1"),
    "values under no heading": ("Subject,,Dose,DLT | A,x,10,No", layout(), CHANGED + '"" is new'),
    "a field too many": (H + "A,10,5,No", layout(), CHANGED + "Row 2 has more fields"),
    "the header again": (H + "A,10,No | ,, | " + H + "B,10,No", layout(), "0/2"),
    "a note": (H + "A,10,No | * B withdrew", layout(), '0/1 ! 3, "* B withdrew"'),
    "a lone id": (H + "A1,10,No | A2,,", layout(), "0/1 ! A2"),
    "a total": (
        H + "A,10,No | Total,10,",
        layout({"Subject": rule("subject", {"total": "skip"})}),
        "0/1",
    ),
    "an open slot": (H + "A,10,No | ,10,No", layout(), INVALID + "no subject"),
    "an open slot, skipped": (
        H + "A,10,No | ,TBD,?",
        layout({"Subject": rule("subject", {"": "skip"})}),
        "0/1",
    ),
    "a second row": (H + "A,10,No | a,10,No", layout(), INVALID + "Row 2 is subject A too"),
    "ids are not numbers": (
        H + "007,10,No | 7,10,Yes",
        layout({"Subject": rule("subject", {"7": "skip"})}),
        "0/1 ! though with a DLT",
    ),
    "a marked id": (H + "104*,10,No", layout(), CHANGED + '"104*" under "Subject"'),
    "nothing is filled down": (H + "A,10,No | B,,No", layout(), INVALID + "no dose"),
    "filled down": (H + "A,10,No | B,,No | C,, | See the notes", layout(fill_down=True), "0/2+1"),
    "an arm filled down": (
        X + "A,10,No,a | B,,No, | C,20,Yes,b | D,,Yes,",
        more("filter", {"a": "keep", "b": "skip"}) | {"fill_down": True},
        "0/2",
    ),
    "no dose, in a cohort that has one": (
        X + "A,10,No,1 | B,,,1 | C,,,2",
        more("cohort"),
        "0/1+1 ! (C)",
    ),
    "a table that ends": (H + "A,10,No | Dose,N, | 10,3,", layout(ends_before=["dose, n"]), "0/1"),
    "one id at two sites": (
        X + "1,10,No,a | 1,10,No,b",
        more("site"),
        INVALID + "numbers_subjects",
    ),
    "sites that number": (X + "1,10,No,a | 1,10,No,b", more("site", numbers_subjects=True), "0/2"),
    "counts": ("Dose,N,DLTs | 10,3,1", layout(base=COUNTS, rows="counts"), "1/3"),
    "a count in words": (
        "Dose,N,DLTs | 10,3,one",
        layout(base=COUNTS, rows="counts"),
        CHANGED + "one",
    ),
}
SHARE = {"<75": "not_evaluable", ">=75": None, "0": "pending"}
VALUES = {
    "numbers as numbers": (
        H + "A,10.0,1.0",
        layout({"DLT": rule("outcome", {"01": "dlt"})}),
        "1/1",
    ),
    "a new outcome": (H + "A,10,Maybe", layout(), CHANGED + '"Maybe" under "DLT" (row 2)'),
    "a usual word that is not listed": (H + "A,10,Y", layout(), CHANGED + '"Y" under "DLT"'),
    "an unlisted blank": (
        X + "A,10,No,",
        more("filter", {"a": "keep"}),
        CHANGED + 'A blank under "X"',
    ),
    "other is no blank": (X + "A,10,No,", more("outcome", other=None), CHANGED + "A blank"),
    "other": (X + "A,10,No,x | B,10,No,", more("outcome", {"": "pending"}, other=None), "0/1+1"),
    "comparisons": (X + "A,10,No,75 | B,10,No,74.9% | C,10,No,0", more("outcome", SHARE), "0/1+1"),
    "words are not compared": (X + "A,10,No,most", more("outcome", SHARE), CHANGED + "most"),
    "a new code is no amount": (
        H + "A,1,No | B,20,No",
        layout({"Dose": rule("dose", {"1": 10})}),
        CHANGED + '"20"',
    ),
    "a skip closes nothing": (
        H + "A,10,No | B,TBD,",
        layout({"Dose": rule("dose", {"TBD": "skip"})}),
        "0/1",
    ),
    "a dose with its unit": (H + "A,10 MG,No | B,10mg,No", layout(), "0/2"),
    "a dose in another unit": (H + "A,10 mg/kg,No", layout(), CHANGED + "mg/kg"),
    "a dose with a schedule": (H + "A,10 mg BID,No", layout(), CHANGED + "10 mg BID"),
    "a dose that the design lacks": (H + "A,15,No", layout(), CHANGED + "10, 20, 40, 80"),
    "a decimal comma": ("Subject;Dose;DLT | A;10,0;No", layout(decimal="comma"), "0/1"),
    "no decimal comma": ("Subject;Dose;DLT | A;10,0;No", layout(), CHANGED + "10,0"),
    "a heading's unit is not read": (
        "Subject,Dose (g),DLT | A,10,No",
        layout({"Dose": None, "Dose (g)": "dose"}),
        "0/1",
    ),
    "a unit": (X + "A,10,No,g", more("unit"), CHANGED + '"g" under "X"'),
    "a level": (X + "A,10,No,1", more("level"), "0/1"),
    "a level's name": (X + "A,10,No,DL1", more("level"), CHANGED + "DL1"),
    "a level against the dose": (
        X + "A,10,No,2",
        more("level"),
        INVALID + '"2" disagrees with "10"',
    ),
    "a cohort gives no dose": (X + "A,,No,Cohort 1 (10 mg)", more("cohort"), INVALID + "no dose"),
    "a flag needs its values": (X + "A,10,No,yes", more("backfill"), CHANGED + '"yes" under "X"'),
    "blank values": (H + "A,10,NA", layout(blank_values=["na"]), "0/0+1"),
    "a column's own blanks": (X + "A,10,No,TBD", more("date", blank_values=["TBD"]), "0/1"),
    "a date that needs an order": (X + "A,10,No,13/01/2026", more("date"), CHANGED + "date_order"),
    "a DLT's term beside no DLT": (
        X + "A,10,No,Rash",
        more("dlt_term"),
        '0/1 ! "X" tells of a DLT',
    ),
    "a date in the future": (X + "A,10,No,2999-01-01", more("date"), INVALID + "future"),
}
RULING = {"DLT": "dlt", "Not a DLT": "no_dlt", "": None}
D = "Subject,Dose,DLT,Date | "
COMBINING = {
    "a DLT beats all": (X + "A,10,Yes,N", more("outcome", {"N": "not_evaluable"}), "1/1"),
    "not evaluable beats pending": (
        X + "A,10,,N | B,10,No,Y",
        more("outcome", {"N": "not_evaluable", "Y": None}),
        "0/1",
    ),
    "a flag that waits": (
        X + "A,10,,N | B,10,No,N",
        more("outcome", {"N": "not_evaluable_unless_pending"}),
        "0/0+1",
    ),
    "a ruling": (
        X + "A,10,Yes,Not a DLT | B,10,No,DLT | C,10,Yes, | D,10,,Not a DLT",
        more("outcome", RULING, overrides=True),
        "2/3+1",
    ),
    "a skipped row needs no meaning": (
        X + "A,10,No,a | B,7,?,b",
        more("filter", {"a": "keep", "b": "skip"}),
        "0/1",
    ),
    "a whole subject": (
        X + "A,,,b | A,10,Yes, | B,10,No,",
        layout(
            {"DLT": SAYS, "X": rule("filter", {"b": "skip_subject", "": "keep"})}, rows="events"
        ),
        "0/1 ! though with a DLT",
    ),
    "any DLT": (D + "A,10,No, | A,,Yes, | B,10,NE, | B,,No,", EVENTS, "1/1"),
    "no row says anything": (D + "A,10,,2026-01-05", EVENTS, "0/0+1"),
    "the first dose by date": (D + "A,20,, | A,5,,2026-02-05 | A,10,No,2026-01-05", EVENTS, "0/1"),
    "a first dose without a meaning": (
        D + "A,10,No,2026-02-05 | A,5,,2026-01-05",
        EVENTS,
        CHANGED + '"5"',
    ),
    "two cohorts": (
        X + "A,10,No,1 | A,10,No,2",
        more("cohort") | {"rows": "events"},
        INVALID + "disagrees",
    ),
    "two subjects": (X + "A,10,No,B", more("subject"), INVALID + "disagrees"),
    "a later visit is blank": (
        X + "A,10,No,1 | A,,,2 | B,10,,1 | B,,No,2 | B,,,3",
        layout({"DLT": SAYS | {"asked_at": [1, 2]}, "X": "visit"}, rows="events"),
        "0/1+1",
    ),
    "two columns as one": (
        X + "A,10,No,QD | B,10,No,BID",
        layout({"Dose": rule("level", {"10 QD": 1, "10 BID": 2}, joined_to=["X"]), "X": "ignore"}),
        "0/1 0/1",
    ),
    "one column as two": (
        "Dose,DLTs | 10,1/3",
        layout(
            base={
                "Dose": "dose",
                "DLTs": rule("dlts", {"1/3": 1}, also=[rule("patients", {"1/3": 3})]),
            },
            rows="counts",
        ),
        "1/3",
    ),
}
DOSED, JUDGED = "Subject,Dose | A,10 | B,10", "Subject,DLT | A,Yes"
FORMS = layout(
    {"Dose": rule("dose", sheets=["S1"]), "DLT": YES_NO | {"sheets": ["S2"]}}, sheets=["S1", "S2"]
)
ONE, TWO = H + "A,10,No", H + "B,10,Yes"


def hide_second(sheet):
    sheet.sheet_state = "hidden" if sheet.title == "S2" else "visible"


def styled(cells, **style):
    def change(sheet):
        for name in cells.split():
            for attribute, value in style.items():
                setattr(sheet[name], attribute, value)

    return change


WORKBOOKS = {
    "the only sheet": (xlsx(ONE, []), layout(), "0/1"),
    "a hidden sheet": (xlsx(ONE, TWO, change=hide_second), layout(), "0/1"),
    "a new sheet": (xlsx("Read me", ONE), layout(), CHANGED + 'Sheet "S1" is new'),
    "an ignored sheet": (xlsx("Read me", ONE), layout(ignore_sheets=["s1", "Absent"]), "0/1"),
    "a missing sheet": (xlsx(ONE), layout(sheets=["S1", "S2"]), CHANGED + 'Sheet "S2" is missing'),
    "one sheet as CSV": (ONE, layout(sheets=["Log"]), "0/1"),
    "stacked": (xlsx(ONE, TWO), layout(sheets=["S1", "S2"]), "1/2"),
    "twice in a stack": (xlsx(ONE, ONE), layout(sheets=["S1", "S2"]), INVALID + "subject A too"),
    "joined": (xlsx(DOSED, JUDGED + " | A,No"), FORMS, "1/1+1"),
    "only elsewhere": (
        xlsx(DOSED, JUDGED + " | Z,No"),
        FORMS,
        INVALID + 'Z is not listed on sheet "S1"',
    ),
    "skipped on the first sheet": (
        xlsx("Subject,Dose | A,x | B,10", JUDGED),
        FORMS
        | {"columns": FORMS["columns"] | {"Dose": rule("dose", {"x": "skip"}, sheets=["S1"])}},
        "0/0+1 ! though with a DLT",
    ),
    "a struck row": (
        xlsx(ONE + " | B,10,Yes", change=styled("A3 B3 C3", font=Font(strike=True))),
        layout(),
        "0/1 ! struck",
    ),
    "a struck outcome": (
        xlsx(TWO, change=styled("C2", font=Font(strike=True))),
        layout(),
        INVALID + "struck",
    ),
    "a merged DLT": (
        xlsx(TWO + " | C,10,", change=lambda s: s.merge_cells("C2:C3")),
        layout(),
        INVALID + "merged",
    ),
    "a formula with no result": (
        xlsx([["Subject", "Dose", "DLT", "X"], ["A", 10, "No", "=Z9"]]),
        more("filter", other="keep"),
        INVALID + "formula",
    ),
    "a percentage as shown": (
        xlsx(
            [["Subject", "Dose", "DLT", "X"], ["A", 10, "No", 0.8], ["B", 10, "No", 0.32]],
            change=styled("D2 D3", number_format="0%"),
        ),
        more("outcome", SHARE),
        "0/1",
    ),
    "a comment": (
        xlsx(ONE, change=styled("C2", comment=Comment("SRC: a DLT", "x"))),
        layout(),
        '0/1 ! under "DLT": "SRC: a DLT"',
    ),
}
CASES = HEADINGS_AND_ROWS | VALUES | COMBINING | WORKBOOKS


@pytest.mark.parametrize("case", CASES)
def test_a_file_is_read_as_its_layout_says(api, case):
    content, written, wanted = CASES[case]
    check_by(api, content, written, wanted)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("4", "4, S3"),
        ("2 3 4 5 6 7", None),
        ("2 4 6", None),
        ("2 3 4 5 6", "7, S6"),
        ("5 6 7", "5, S4"),
    ],
)
def test_a_colour_is_quoted_if_it_singles_patients_out(api, rows, named):
    grey = PatternFill("solid", fgColor="D9D9D9")
    cells = " ".join(f"{column}{row}" for row in rows.split() for column in "ABC")
    content = H + " | ".join(f"S{n},10,No" for n in range(1, 7))
    reply = ok(try_layout(api, xlsx(content, change=styled(cells, fill=grey)), layout()))
    said = [w["message"] for w in reply["warnings"] if w["code"] == "colours_not_read"]
    assert [named in message and "#D9D9D9" in message for message in said] == [True] * bool(named)


def test_odm_is_read_by_its_items_and_its_structure(api):
    fixed = dict.fromkeys(("SiteRef", "StudyOID", "StudyEventOID", "FormOID"), "ignore")
    columns = fixed | {"SubjectKey": "subject", "EX.DOSE": "dose", "AE.DLT": SAYS}
    blocks = clinical_data("A", {"EX.DOSE": 10}), clinical_data("A", {"AE.DLT": "Yes"}, visit="C2")
    written = layout(base=columns, rows="events")
    check_by(api, odm(*blocks).encode(), written, "1/1")
    more_items = clinical_data("A", {"AE.TERM": "Rash"})
    check_by(api, odm(*blocks, more_items).encode(), written, CHANGED + '"AE.TERM" is new')


def test_events_give_the_first_dose_the_latest_follow_up_and_the_first_dlt(api):
    uses = {"To": "followed_to", "On": "dlt_on", "Term": "dlt_term", "Grade": "dlt_grade"}
    uses["Best"] = rule("response", {"PR": "yes"})
    content = (
        "Subject,Dose,DLT,Date,To,On,Term,Grade,Best | "
        "A,10,Yes,2026-01-20,2026-01-09,2026-01-21,Rash,3, | "
        "A,10,No,2026-01-05,2026-01-08,2026-01-06,Nausea,G1,PR | "
        "A,10,Yes,2026-01-12,,2026-01-13,ALT,4, | B,10,No,,,,None,-,"
    )
    reply = ok(
        try_layout(api, content, layout({"DLT": SAYS, "Date": "date"} | uses, rows="events"))
    )
    first, second = reply["reading"]["subjects"]
    names = "dosed_on", "followed_to", "dlt_on", "dlt_term", "dlt_grade", "response"
    wanted = ["2026-01-05", "2026-01-09", "2026-01-13", "ALT", 4, "yes"]
    assert ([first[name] for name in names], second.keys() & names[1:]) == (wanted, set())


@pytest.mark.parametrize(
    ("text", "order"),
    [
        (datetime.date(2025, 3, 10), None), ("2025-03-10T09:30", None), ("20250310", None),
        ("10 March 2025", None), ("10MAR25", "mdy"), ("10/03/25", "dmy"), ("3/10/2025", "mdy"),
        ("25/03/10", "ymd"), ("25-Mar-10", "ymd"), ("10032025", "dmy"), ("3102025", "mdy"),
        ("20250310", "dmy"), ("250310", "ymd"), ("45726", "dmy"),
    ],
)  # fmt: skip
def test_a_date_is_read_in_the_order_that_the_layout_gives(api, text, order):
    written = more("date") | ({"date_order": order} if order else {})
    reply = ok(
        try_layout(api, xlsx([["Subject", "Dose", "DLT", "X"], ["A", 10, "No", text]]), written)
    )
    assert reply["reading"]["subjects"][0]["dosed_on"] == "2025-03-10"
    assert "columns_unread" not in codes(reply)
