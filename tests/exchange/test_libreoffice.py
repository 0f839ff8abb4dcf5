"""Each workbook reader agrees with what LibreOffice shows and calculates for the same cells."""

import csv
import datetime
import io
import os
import re
import zipfile
from xml.sax.saxutils import quoteattr

import pytest

from app.exchange.formats import formulas
from app.exchange.formats.formulas import SOME_TEXT, UNKNOWN
from tests.exchange.libreoffice import SAVED
from tests.exchange.writing import grids, spreadsheetml

FILES = zipfile.ZipFile(os.environ.get("GLRDOSE_TEST_WORKBOOKS", SAVED))
KINDS = ["xlsx", "xls", "ods"]


def shown(name):
    return list(csv.reader(io.StringIO(FILES.read(f"{name}.csv").decode())))


def rows(name, kind):
    return list(grids(FILES.read(f"{name}.{kind}"))[0].rows())


def in_2003_xml(name):
    """LibreOffice fails to save this format, whose number formats are those of .xlsx."""
    cases = [what.split(" in ", 1) for _, _, what, _ in shown(name)]
    styles = "".join(
        f'<Style ss:ID="{n}"><NumberFormat ss:Format={quoteattr(code)}/></Style>'
        for n, (_, code) in enumerate(cases)
    )
    xml, numbers = spreadsheetml([[float(v)] for v, _ in cases], styles), iter(range(len(cases)))
    xml = re.sub("<Cell", lambda _: f'<Cell ss:StyleID="{next(numbers)}"', xml)
    if "1904" in name:
        xml = xml.replace("<Styles>", "<ExcelWorkbook><Date1904/></ExcelWorkbook><Styles>")
    return list(grids(xml)[0].rows())


def agrees(cell, text, kind, value, as_date):
    if kind == "date":
        return cell.text == as_date and bool(cell.date) == (value >= 1)
    if float(cell.text) != value or cell.date:
        return False
    if value == 44227 and str(cell.day_zero + datetime.timedelta(value)) != as_date:
        return False
    if cell.label:  # before a negative number's label, LibreOffice may put a minus
        return text.lstrip("-") == cell.label
    if cell.percent:
        return text.endswith("%") and abs(float(text[:-1])) == abs(float(cell.percent))
    words = re.sub(r"^(DL|E|[-+\d\s.,/()%€])*", "", text)
    return words == (cell.unit or "") and text != "10"


@pytest.mark.parametrize("kind", [*KINDS, "source.xlsx", "xml"])
@pytest.mark.parametrize("name", ["values", "values-1904"])
def test_a_number_is_read_as_it_is_shown(name, kind):
    read = in_2003_xml(name) if kind == "xml" else rows(name, kind)
    wrong = [
        (what, text, row.cells[0])
        for row, (text, sort, what, as_date) in zip(read, shown(name), strict=True)
        if not agrees(row.cells[0], text, sort, float(what.split()[0]), as_date)
        or (text.endswith("%") and '"%"' not in what) != bool(row.cells[0].percent)
    ]
    assert wrong == []


def test_a_formula_has_the_result_that_libreoffice_gives_or_an_unknown_one():
    table = shown("formulas")

    def value_at(place):
        text = table[place[0] - 1][place[1]]
        return float(text) if text[:1].isdigit() else text or None

    known, wrong = 0, []
    for row, (*_, wanted, what) in enumerate(table, start=1):
        found = formulas.result(what[3:], (row, 3), (row, 3), value_at)
        if found is not UNKNOWN and found is not SOME_TEXT:
            known += 1
            number = {"TRUE": "1", "FALSE": "0"}.get(wanted, wanted)
            is_number = not isinstance(found, str) and re.fullmatch(r"-?[\d.]+", number)
            if found != (pytest.approx(float(number)) if is_number else wanted):
                wrong.append((what, table[row - 1], found))
    assert wrong == []
    assert known > len(table) / 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_formula_that_was_calculated_is_trusted(kind):
    pairs = zip(rows("formulas", kind), shown("formulas"), strict=True)
    assert [row for read, row in pairs if 3 in read.cells and read.cells[3].unreadable] == []


@pytest.mark.parametrize("kind", [*KINDS, "source.xlsx"])
def test_a_stored_zero_is_not_taken_for_another_result(kind):
    pairs = list(zip(rows("zeros", kind), shown("formulas"), strict=True))
    taken = [row for read, row in pairs if 3 in read.cells and read.cells[3].text in ("0", "False")]
    assert [row for row in taken if row[3] not in ("0", "FALSE")] == []
    assert taken  # those that are rightly 0


@pytest.mark.parametrize("kind", [*KINDS, "source.xlsx"])
def test_colours_comments_and_hidden_sheets_are_noted(kind):
    assert [grid.hidden for grid in grids(FILES.read(f"marks.{kind}"))] == [False, True]
    assert [(row.colours, row.comments) for row in rows("marks", kind)] == [
        ({}, {}),
        ({0: "fill #C0C0C0, font #0000FF", 1: "font #FF0000"}, {}),
        ({1: "fill #FFFF00"}, {1: "Awaited"}),
        ({}, {1: "A DLT"}),
    ]
