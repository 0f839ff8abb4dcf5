"""From a workbook's bytes to its cells: calendars, damage, formulas and empty formatting."""

import datetime
import io
import random
import zipfile

import pytest
import xlwt

from app.exchange.formats.formulas import SOME_TEXT, UNKNOWN, result
from app.platform.errors import InvalidError
from tests.exchange.writing import flat_ods, grids, spreadsheetml, xls, zipped

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
STRICT = "http://purl.oclc.org/ooxml/spreadsheetml/main"


def package(rows, settings="", number_format=0, space=MAIN, **parts):
    """The least that is an .xlsx. Style 1 has the built-in format with that number."""
    link = '<Relationship Id="{}" Type="http://purl.oclc.org/{}" Target="{}"/>'.format
    return zipped(
        {
            "xl/workbook.xml": f'<workbook xmlns="{space}" xmlns:r="r">{settings}<sheets>'
            '<sheet name="Chart" r:id="c"/><sheet name="S" r:id="s"/></sheets></workbook>',
            "xl/_rels/workbook.xml.rels": "<Relationships>"
            + link("c", "chartsheet", "chartsheets/sheet1.xml")
            + link("s", "worksheet", "/xl/worksheets/Sheet1.xml")
            + "</Relationships>",
            "xl/styles.xml": f'<styleSheet xmlns="{space}"><cellXfs><xf/>'
            f'<xf numFmtId="{number_format}"/></cellXfs></styleSheet>',
            "xl/worksheets/sheet1.xml": f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData>'
            "</worksheet>",
        }
        | {f"xl/{name}.xml": xml for name, xml in parts.items()}
    )


def in_xlsx(cells, **more):
    return package(f"<row>{cells}</row>", **more)


def in_ods(cells, before=""):
    xml = flat_ods([[]]).replace("<table:table-row>", f"<table:table-row>{cells}")
    return xml.replace("<office:spreadsheet>", f"<office:spreadsheet>{before}")


def ods_cell(kind, value, more="", inside=""):
    name = "value" if kind == "float" else f"{kind}-value"
    typed = f'office:value-type="{kind}" office:{name}="{value}"'
    return f"<table:table-cell {typed} {more}>{inside}</table:table-cell>"


def in_xml(cells, styles=""):
    return spreadsheetml([[]], styles).replace("<Row>", f"<Row>{cells}")


def xml_cell(kind, value, more=""):
    return f'<Cell {more}><Data ss:Type="{kind}">{value}</Data></Cell>'


def rows(content):
    [grid] = grids(content)
    return list(grid.rows())


def texts(content):
    """With `!` for a cell that can't be used."""
    cells = (cell for row in rows(content) for _, cell in sorted(row.cells.items()))
    return " ".join("!" if cell.unreadable else cell.meaning for cell in cells)


def styled(code):
    return {0: xlwt.easyxf(num_format_str=code)}


NULL_DATE = "<table:calculation-settings><table:null-date {}/></table:calculation-settings>".format
CHART = (
    "<table:shapes><table:table><table:table-row>{}</table:table-row></table:table></table:shapes>"
)
NAMED = '<Style ss:ID="{0}"><NumberFormat ss:Format="{0}"/></Style>'.format
VALUES = {
    "strict": (
        in_xlsx(
            '<c t="d"><v>2025-03-01T08:00:00</v></c><c t="d"><v>08:30:00</v></c>', space=STRICT
        ),
        "2025-03-01 08:30:00",
    ),
    "a prefix on every tag": (
        package(f'<x:row xmlns:x="{MAIN}"><x:c t="b"><x:v>1</x:v></x:c></x:row>'),
        "True",
    ),
    "a reading aid, and a carriage return": (
        in_xlsx(
            '<c t="s"><v>0</v></c>',
            sharedStrings="<sst><si><t>No_x000D_</t><rPh><t>ノー</t></rPh></si></sst>",
        ),
        "No",
    ),
    "xlsx, damaged cells": (
        in_xlsx('<c><v>1,5</v></c><c t="s"><v>9</v></c><c><v>NaN</v></c><c s="9"><v>2</v></c>'),
        "! ! ! 2",
    ),
    "ods, damaged cells": (
        in_ods(ods_cell("date", "32767-12-31") + ods_cell("float", "") + ods_cell("float", 2)),
        "! ! 2",
    ),
    "xml, damaged cells": (
        in_xml(xml_cell("Number", ".") + xml_cell("DateTime", "UNK") + xml_cell("Number", 2)),
        "! ! 2",
    ),
    "xlsx, no date": (in_xlsx('<c s="1"><v>123456789</v></c>', number_format=14), "123456789"),
    "xls, no date": (xls([[123456789, 1e300]], styled("d/m/yy")), "123456789 1e+300"),
    "xls, a duration": (xls([[1.5]], styled("[h]:mm")), "36:00:00"),
    "ods, a time": (in_ods(ods_cell("time", "PT09H30M00S")), "09:30:00"),
    "xml, a time": (in_xml(xml_cell("DateTime", "1899-12-31T09:30:00.000")), "09:30:00"),
    "xml, named formats": (
        in_xml(
            "".join(xml_cell("Number", 1, f'ss:StyleID="{n}"') for n in ("Yes/No", "Fixed"))
            + xml_cell("Number", 45717, 'ss:StyleID="Short Date"'),
            "".join(map(NAMED, ("Yes/No", "Fixed", "Short Date"))),
        ),
        "Yes 1 2025-03-01",
    ),
    "ods, a word from an unknown style": (
        in_ods(ods_cell("float", 0, inside="<text:p>Yes</text:p>")),
        "Yes",
    ),
    "ods, a chart's table": (
        flat_ods([["A"]]).replace('"S1">', '"S1">' + CHART.format(ods_cell("float", 7))),
        "A",
    ),
}

GRADE = "<c><v>{}</v></c>".format
ZERO = "<c><f>{}</f><v>0</v></c>".format
CONVERTED = '<fileVersion appName="Calc"/>'
SHARED = '<row>{}<c><f t="shared" si="0">{}</f><v>0</v></c></row>'.format
FORMULAS = {
    "a right 0": (in_xlsx(GRADE(1) + ZERO("IF(A1&gt;2,1,0)"), settings=CONVERTED), "1 0"),
    "a wrong 0": (in_xlsx(GRADE(3) + ZERO("IF(A1&gt;2,1,0)")), "3 !"),
    "one that follows from it": (in_xlsx(ZERO("C1=1") + GRADE(3) + ZERO("B1-2")), "! 3 !"),
    "a 0 that must be a word": (in_xlsx(ZERO('IF(AE!A1&gt;2,"Yes","No")')), "!"),
    "an unknown 0 of Excel's": (in_xlsx(ZERO("AE!A1")), "0"),
    "an unknown 0 of a converter's": (in_xlsx(ZERO("AE!A1"), settings=CONVERTED), "!"),
    "the same beside a result": (
        in_xlsx(ZERO("AE!A1") + "<c><f>AE!B1</f><v>3</v></c>", settings=CONVERTED),
        "0 3",
    ),
    "the same beside a wrong 0": (in_xlsx(ZERO("AE!A1") + ZERO("1+1")), "! !"),
    "a ring": (in_xlsx(ZERO("B1") + ZERO("A1")), "0 0"),
    "a shared formula": (package(SHARED(GRADE(1), "A1&gt;2") + SHARED(GRADE(3), "")), "1 0 3 !"),
    "xls, with no result": (
        xls([[3, xlwt.Formula('IF(A1>2,"Yes","")'), xlwt.Formula('IF(A1<2,"No","")')]]),
        "3 !",
    ),
    "ods, a wrong 0": (
        in_ods(ods_cell("float", 3) + ods_cell("float", 0, 'table:formula="of:=SUM([.A1:.A2])"')),
        "3 !",
    ),
    "ods, a right 0 that waits for a date": (
        in_ods(
            ods_cell("date", "2025-03-01T18:00:00")
            + ods_cell("float", 0, """table:formula='of:=IF([.A1]="";"";[.A1]-45717.75)'""")
        ),
        "2025-03-01 0",
    ),
    "ods, with no result": (in_ods('<table:table-cell table:formula="of:=[.B1]"/>'), "!"),
    "xml, a right 0 and a wrong one": (
        in_xml(
            xml_cell("Number", 3)
            + xml_cell("Number", 0, 'ss:Formula="=RC[-1]-3"')
            + xml_cell("Number", 0, 'ss:Formula="=R1C1-2"')
        ),
        "3 0 !",
    ),
    "xml, with no result": (in_xml('<Cell ss:Formula="=RC[1]"/>'), "!"),
}


@pytest.mark.parametrize("case", VALUES | FORMULAS)
def test_a_cell_is_read_or_marked_and_never_spoils_the_others(case):
    content, wanted = (VALUES | FORMULAS)[case]
    assert texts(content) == wanted


@pytest.mark.parametrize("number", [14, 15, 22, 27, 31, 36, 50, 58, 71, 81])
def test_every_built_in_date_format_follows_the_1904_calendar(number):
    settings = '<workbookPr date1904="true"/>'
    content = in_xlsx('<c s="1"><v>44227</v></c>', settings=settings, number_format=number)
    assert rows(content)[0].cells[0].date == datetime.date(2025, 2, 1)


@pytest.mark.parametrize("given", ["1904-01-01", "1904-1-1"])
def test_a_bare_number_knows_the_null_date_of_its_ods(given):
    content = in_ods(ods_cell("float", 44227), NULL_DATE(f'table:date-value="{given}"'))
    assert rows(content)[0].cells[0].day_zero == datetime.date(1904, 1, 1)


def test_colours_and_comments_in_2003_xml():
    styles = (
        '<Style ss:ID="a"><Interior ss:Color="#c0c0c0"/><Font ss:Color="#000000"/></Style>'
        '<Style ss:ID="b" ss:Parent="a"><Font ss:Color="#FF0000"/></Style>'
    )
    blank = '<Cell ss:StyleID="b"><Comment><Data><B>Dr</B>: a DLT</Data></Comment></Cell>'
    [row] = rows(in_xml(xml_cell("String", "A", 'ss:StyleID="a"') + blank, styles))
    assert row.colours == {0: "fill #C0C0C0", 1: "fill #C0C0C0, font #FF0000"}
    assert (row.comments, list(row.cells)) == ({1: "Dr: a DLT"}, [0])


@pytest.mark.parametrize(
    "text", ["", "(" * 1500, "1+", "IF(", "A1:XFD999999", '"', "-" * 1500 + "1"]
)
def test_a_formula_that_makes_no_sense_has_an_unknown_result(text):
    assert result(text, (1, 0), (1, 0), lambda place: 1.0) is UNKNOWN


def test_a_formula_on_a_table_may_be_known_to_give_text():
    text = 'IF(Log[[#This Row],[Grade]]>2,"Yes",IF(\'AE (2)\'!$B:$B="","","No"))'
    assert result(text, (2, 0), (2, 0), lambda place: None) is SOME_TEXT


def padded_xlsx(rng, number, empty):
    given = f'r="{number}"' if rng.random() < 0.3 else ""
    blanks = rng.choice(['<c s="1"/>', '<c s="1"></c>']) * empty[0]
    cells = blanks + f"<c><v>{number}</v></c>" * empty[1] + '<c s="1" />' * empty[2]
    return f"<row {given}>{cells}</row>" if cells else f'<row {given} s="1"/>', 1


def padded_ods(rng, number, empty):
    count, blank = 1 if empty[1] else rng.choice([1, 1, 7]), "<table:table-cell/>\n"
    cells = blank * empty[0] + ods_cell("float", number) * empty[1] + blank * empty[2]
    repeats = f' table:number-rows-repeated="{count}"' * (count > 1)
    return f"<table:table-row{repeats}>{cells}</table:table-row>", count


def padded_xml(rng, number, empty):
    count, given = 1 if empty[1] else rng.choice([1, 1, 7]), rng.random() < 0.3
    marks = f' ss:Index="{number}"' * given + f' ss:Span="{count - 1}"' * (count > 1)
    cells = "<Cell/>" * empty[0] + xml_cell("Number", number) * empty[1] + "<Cell/>" * empty[2]
    return f"<Row{marks}>{cells}</Row>", count


PADDED = {
    "xlsx": (padded_xlsx, package),
    "ods": (padded_ods, lambda xml: flat_ods([]).replace('"S1">', f'"S1">{xml}')),
    "xml": (padded_xml, lambda xml: spreadsheetml([]).replace("<Table>", f"<Table>{xml}")),
}


@pytest.mark.parametrize("kind", PADDED)
def test_cells_keep_their_places_among_empty_rows_and_cells(kind):
    """Each sheet is over a megabyte, and so is read in pieces."""
    (write_row, wrap), rng = PADDED[kind], random.Random(kind)
    number, parts, wanted = 1, [], []
    while len(parts) < 5000:
        empty = rng.choice([0, 0, 1, 19, 20, 45]), rng.random() < 0.1, rng.choice([0, 3, 20, 90])
        xml, count = write_row(rng, number, empty)
        parts.append(xml)
        wanted += [(number, empty[0], str(number))] * empty[1]
        number += count
    read = rows(wrap("".join(parts)))
    assert [(r.number, n, cell.text) for r in read for n, cell in r.cells.items()] == wanted


def test_empty_formatting_does_not_count_against_the_limits():
    below = f'<row s="1"{" " * 250}><c s="1"/></row>' * 400_000  # 1,200,000 tags, and 110 MB
    assert texts(package(f"<row>{GRADE(1)}</row>{below}")) == "1"

    def add_blanks(sheet):
        for number in range(1, 5000):
            sheet.row(number).set_cell_mulblanks(0, 250)

    assert texts(xls([[1]], change=add_blanks)) == "1"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_doctype_in_a_part_is_refused_in_any_encoding(encoding):
    source = zipfile.ZipFile(io.BytesIO(in_xlsx(GRADE("&a;"))))
    parts = {name: source.read(name) for name in source.namelist()}
    name = "xl/worksheets/sheet1.xml"
    parts[name] = ('<!DOCTYPE a [<!ENTITY a "1">]>' + parts[name].decode()).encode(encoding)
    with pytest.raises(InvalidError, match="DOCTYPE"):
        rows(zipped(parts))
