"""What stands above, beside or apart from the table is not read, but is not lost in silence."""

import io
import re
import zipfile

import pytest

from tests.exchange.by_layout import check_by, layout
from tests.exchange.writing import check, lines, rehearse, xlsx, zipped
from tests.support import codes, ok

HEADER, BELOW = "Subject,Dose,DLT", "T-01,10,No | T-02,10,No"


@pytest.mark.parametrize(
    "content",
    [
        f"A-03,10,Yes | {HEADER} | {BELOW}",
        f"Listing | A-03,10, | {HEADER} | {BELOW}",
        f"{BELOW} | {HEADER}",
    ],
)
def test_a_header_that_was_sorted_among_the_patients_is_refused(api, content):
    check_by(api, content, layout(), "invalid-file: above the header")
    check(api, lines(content), "header")
    row = content.split(" | ").index(HEADER) + 1
    check(api, lines(content), "above the header", {"header_row": row})


@pytest.mark.parametrize(
    "above",
    [
        "Patients,Last dose,DLTs | 2,10,0",
        "9,10,11",
        "Example 1,10,No",
        "ABC-101,10,No | ,,",
        "ABC-101,Listing,2026",
    ],
)
def test_other_rows_above_the_header_stop_nothing(api, above):
    check_by(api, f"{above} | {HEADER} | {BELOW}", layout(), "0/2")


@pytest.mark.parametrize(
    "content",
    [
        f"NB: T-02 was replaced. | {HEADER},X,Y | T-01,10,No,, | T-02,10,No,,",
        f"{HEADER},X,Y | T-01,10,No,, | T-02,10,No,, | ,,,NB,T-02 was replaced.",
    ],
)
def test_a_remark_that_names_a_patient_is_quoted(api, content):
    check_by(api, content, layout({"X": "ignore", "Y": "ignore"}), "0/2 ! T-02 was replaced")
    check(api, lines(content), "0/2 ! notes_not_read")
    assert "notes_not_read" not in codes(ok(rehearse(api, lines(content.replace("2 w", "22 w")))))


def test_so_is_one_on_another_sheet_if_it_bears_on_the_outcome(api):
    def warned(note):
        return "notes_not_read" in codes(ok(rehearse(api, xlsx(f"{HEADER} | {BELOW}", note))))

    assert warned("Date,Note | today,T-02 had a DLT on review")
    assert not warned("Date,Note | today,T-02 has a new address")


@pytest.mark.parametrize("mark", "*†‡¹")
def test_an_id_with_a_footnotes_mark_is_doubted(api, mark):
    content = f"{HEADER} | {BELOW}".replace("T-02", f"T-02{mark}")
    check_by(api, content, layout(), "layout-changed: footnote")
    check(api, lines(content), "0/2 ! ids_unlike")


@pytest.mark.parametrize(("last", "is_doubted"), [(0, True), (1, False)])
def test_outcomes_that_are_all_formulas_holding_0_are_doubted(api, last, is_doubted):
    book = zipfile.ZipFile(io.BytesIO(xlsx(f"{HEADER} | T-01,10,=AE!A1 | T-02,10,=AE!A2")))
    parts = {name: book.read(name).decode() for name in book.namelist()}
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    path, stored = "xl/worksheets/sheet1.xml", iter((0, last))
    parts[path] = re.sub("<v ?/>|<v></v>", lambda _: f"<v>{next(stored)}</v>", parts[path])
    assert ("formulas_all_zero" in codes(ok(rehearse(api, zipped(parts))))) == is_doubted
