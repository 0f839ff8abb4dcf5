"""Ways to write a table as people's programs do, and to see what an import makes of it."""

import csv
import datetime
import io
import json
import zipfile
from functools import cache
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt

from app.exchange.formats import read_file
from app.exchange.options import ImportOptions
from tests.support import Trial


def grids(content):
    """A file's sheets, before any meaning is given to them."""
    content = content.encode() if isinstance(content, str) else content
    return read_file(content, ImportOptions.model_validate({}), lambda row: 0).grids


def counts(advice):
    """`0/3 1/2+1`: DLTs, evaluable and pending patients, by level."""
    levels = [
        f"{v['dlts']}/{v['patients']}" + (f"+{v['pending']}" if v["pending"] else "")
        for v in advice["levels"]
    ]
    while levels and levels[-1] == "0/0":
        levels.pop()
    return " ".join(levels)


@cache
def _empty_trial(api, design):
    return Trial(api, **{"max_patients": 36} | json.loads(design))


def rehearse(api, content, design=None, **query):
    """A dry run on an empty trial, with a reason, as a hurried user would give."""
    trial = _empty_trial(api, json.dumps(design or {}))
    return trial.upload(content, **{"dry_run": True, "reason": "Checked"} | query)


def check(api, content, wanted, query=None, design=None):
    """`wanted` is counts, perhaps with ` > next level` and ` ! warning`; or words of a refusal."""
    reply = rehearse(api, content, design, **query or {})
    if not wanted[0].isdigit() or "/" not in wanted[:3]:
        assert reply.status_code in (409, 413, 422), counts(reply.json()["recommendation"])
        assert wanted in reply.json()["detail"]
        return
    assert reply.status_code == 200, reply.json()["detail"]
    wanted, _, warning = wanted.partition(" ! ")
    advice = reply.json()["recommendation"]
    assert counts(advice) + (f" > {advice['next_level']}" if ">" in wanted else "") == wanted
    assert not warning or warning in {notice["code"] for notice in reply.json()["warnings"]}


def lines(text):
    """A file on one line, with ` | ` between its rows."""
    return text.replace(" | ", "\n") + "\n"


def table(text):
    """The same as rows, with whole numbers typed."""
    rows = csv.reader(io.StringIO(lines(text)))
    return [[int(v) if v.isdecimal() and v[:2] != "00" else v or None for v in row] for row in rows]


def delimited(rows, delimiter=","):
    csv.writer(output := io.StringIO(), delimiter=delimiter).writerows(rows)
    return output.getvalue()


def xlsx(*sheets, change=None):
    """`change` is given each sheet before the workbook is saved."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"S{number}")
        for row in table(rows) if isinstance(rows, str) else rows:
            sheet.append(row)
        if change:
            change(sheet)
    book.save(output := io.BytesIO())
    return output.getvalue()


def xls(rows, styles=None, change=None):
    book = xlwt.Workbook()
    sheet, shown_as = book.add_sheet("S1"), cache(lambda code: xlwt.easyxf(num_format_str=code))
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            shown = "DD-MMM-YY" if isinstance(value, datetime.date) else "General"
            style = (styles or {}).get(number) or shown_as(shown)
            if value is not None:
                sheet.write(number, place, value, style)
    if change:
        change(sheet)
    book.save(output := io.BytesIO())
    return output.getvalue()


def zipped(parts):
    with zipfile.ZipFile(output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return output.getvalue()


def flat_ods(rows, styles=""):
    def cell(value):
        if isinstance(value, datetime.date):
            typed = f'office:value-type="date" office:date-value="{value}"'
        elif isinstance(value, int | float):
            typed = f'office:value-type="float" office:value="{value}"'
        elif value:
            typed = 'office:value-type="string"'
        else:
            return "<table:table-cell/>"
        return f"<table:table-cell {typed}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "number")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return (
        f"<office:document {spaces}><office:automatic-styles>{styles}</office:automatic-styles>"
        f'<office:body><office:spreadsheet><table:table table:name="S1">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document>"
    )


def ods(rows):
    return zipped({"content.xml": flat_ods(rows)})


def spreadsheetml(rows, styles=""):
    def cell(place, value):
        kind = "Number" if isinstance(value, int | float) else "String"
        if isinstance(value, datetime.date):
            kind, value = "DateTime", f"{value}T00:00:00.000"
        return f'<Cell ss:Index="{place}"><Data ss:Type="{kind}">{escape(str(value))}</Data></Cell>'

    cells = ("".join(cell(n, v) for n, v in enumerate(row, 1) if v is not None) for row in rows)
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    return (
        f"<Workbook xmlns={space} xmlns:ss={space}><Styles>{styles}</Styles>"
        f'<Worksheet ss:Name="S1"><Table>{"".join(f"<Row>{row}</Row>" for row in cells)}</Table>'
        "</Worksheet></Workbook>"
    )


def odm(*blocks, kind="Snapshot", metadata=""):
    return (
        f'<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" FileType="{kind}" '
        'xmlns:mdsol="http://www.mdsol.com/ns/odm/metadata" '
        'xmlns:oc="http://www.openclinica.org/ns/odm_ext_v130/v3.1">'
        f"{metadata}{''.join(blocks)}</ODM>"
    )


def clinical_data(key, items, *, study="S", version="1", site=None, visit="C1", **marks):
    """One subject's one form. `items` are values by OID, or XML. `marks` are more attributes."""
    if isinstance(items, dict):
        items = "".join(
            f"<ItemData ItemOID={quoteattr(oid)} Value={quoteattr(str(value))}/>"
            for oid, value in items.items()
            if value is not None
        )
    subject, event, form, group = (marks.get(n, "") for n in ("subject", "event", "form", "group"))
    return (
        f'<ClinicalData StudyOID="{study}" MetaDataVersionOID="{version}">'
        f"<SubjectData SubjectKey={quoteattr(key)} {subject}>"
        + (f'<SiteRef LocationOID="{site}"/>' if site else "")
        + f'<StudyEventData StudyEventOID="{visit}" {event}><FormData FormOID="F" {form}>'
        f'<ItemGroupData ItemGroupOID="G" {group}>{items}</ItemGroupData>'
        "</FormData></StudyEventData></SubjectData></ClinicalData>"
    )
