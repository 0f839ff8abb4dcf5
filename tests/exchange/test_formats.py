"""However a file was saved, it reads as the clean one does, or is refused with the cause."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from tests.exchange.writing import zipped
from tests.support import Trial, codes, ok, refused

FILES = Path(__file__).parent / "files"
DOSES = [2.5, 5, 10]
CLEAN = "subject,cohort,dose,dlt\n007,1,2.5,no\n008,1,2.5,no\n009,1,2.5,no\n010,2,5,yes\n011,2,5,\n"
WANTED = [
    (2.5, [("007", "no_dlt"), ("008", "no_dlt"), ("009", "no_dlt")]),
    (5, [("010", "dlt"), ("011", "pending")]),
]
ROWS = [line.split(",") for line in CLEAN.splitlines()]
RAVE = (FILES / "rave.xml").read_text()


def stored(trial):
    return [(c["dose"], [(s["id"], s["outcome"]) for s in c["subjects"]]) for c in trial.cohorts]


def swapped(*pairs, text=CLEAN):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def workbook(*sheets, number_format=None, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Sheet {number}")
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if number_format else ():
            cell.number_format = number_format
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(output := io.BytesIO())
    return output.getvalue()


def repacked(part, change):
    source, output = zipfile.ZipFile(io.BytesIO(workbook(ROWS))), io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in source.namelist():
            archive.writestr(name, change(source.read(name)) if part in name else source.read(name))
    return output.getvalue()


TYPED = [
    ROWS[0],
    *([int(s), int(c), float(d), {"no": False, "yes": True}.get(o)] for s, c, d, o in ROWS[1:]),
]
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": swapped(",", "\t", "\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": ("Étude de phase I\n" + CLEAN).encode("cp1252"),
    "old Mac lines": swapped("\n", "\r"),
    "semicolons and decimal commas": swapped(",", ";", ".", ","),
    "sep line": "sep=;\n" + swapped(",", ";"),
    "quoted decimal commas": swapped("2.5", '"2,5"'),
    "capitals": CLEAN.upper(),
    "stray spaces": swapped(",", " \xa0, ", "\n", " \n"),
    "spaces round quotes": swapped("2.5", ' "2.5" '),
    "titles and empty rows": "DLT listing, by dose\n,,,\n\n" + swapped("\n", "\n,,,\n\n"),
    "a row of totals": CLEAN + "Total,,10,1\n",
    "full-width digits": swapped("008,1,2.5", "\uff10\uff10\uff18,\uff11,\uff12\uff0e\uff15"),
    "amounts headed as levels": swapped("dose", "Dose level (mg)"),
    "pending and not yet dosed": swapped("011,2,5,", "011,2,,"),
    "initials like a total": swapped("\n0", "\nSUM,0", "subject", "initials,subject"),
    "German quotation marks": ("\u201eGROß\u201c\n" + CLEAN).encode("cp1252"),
    "trailing commas": swapped("\n", ",,\n"),
    "units": swapped("2.5", "2.5 mg", ",5,", ",5MG,"),
    "Y and N": swapped(",no", ",N", "yes", "y"),
    "1 and 0": swapped(",no", ",0", "yes", "1.0"),
    "true and false": swapped(",no", ",FALSE", "yes", "True"),
    "levels": swapped("dose", "Dose level", "2.5", "DL1", ",5,", ",Level 2,"),
    "CDISC names": swapped("subject,cohort,dose,dlt", "USUBJID,COHORT,EXDOSE,DLT"),
    "Excel's text formula": swapped("007", '="007"'),
    "sorted by something else": "\n".join(map(",".join, [ROWS[0], *ROWS[4:], *ROWS[1:4]])),
    "two exports pasted together": CLEAN + CLEAN,
    "workbook": workbook([["Notes"]], [["DLT listing"], [], *ROWS]),
    "merged cells": workbook(ROWS, merged=["B2:B4", "C2:C4", "B5:B6", "C5:C6"]),
    "cohort numbers spelt two ways": swapped("008,1", "008,01", "009,1", "009,1.0"),
    "typed workbook": workbook(TYPED, number_format="000"),
    "workbook of a wrong size": repacked("sheet1", lambda xml: xml.replace(b"A1:D6", b"A1:A1")),
    "ODM in UTF-16": swapped("utf-8", "utf-16", text=RAVE).encode("utf-16"),
    "typed ODM items": swapped(
        '<ItemData ItemOID="AE.DLTYN" Value="N"/>',
        '<ItemDataString ItemOID="AE.DLTYN">N</ItemDataString>',
        text=RAVE,
    ),
    **{file.name: file.read_bytes() for file in sorted(FILES.iterdir())},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(api, form):
    trial = Trial(api, doses=DOSES)
    assert ok(trial.upload(FORMS[form]))["recommendation"]["action"] == "wait"
    assert stored(trial) == WANTED
    assert ok(trial.upload(CLEAN))["unchanged"] == 2


def test_a_file_can_be_an_upload(api):
    trial = Trial(api, doses=DOSES)
    path, files = f"{trial.path}/import", {"file": ("data.bin", workbook(ROWS))}
    refused(api.post(path, files=files, data={"dry_run": "true"}), 422, "belong in the URL")
    refused(api.post(path, content="x", headers={"Content-Type": "multipart/form-data"}), 422)
    for _ in range(2):  # each attempt has another boundary
        assert (
            ok(api.post(path, files=files, headers={"Idempotency-Key": trial.id}))["created"] == 2
        )
    other = {"file": ("data.bin", CLEAN)}
    refused(api.post(path, files=other, headers={"Idempotency-Key": trial.id}), 422, "different")
    assert stored(trial) == WANTED


def test_parameters_map_other_columns_and_codes(api):
    trial = Trial(api, doses=DOSES)
    file = swapped("subject,cohort,dose,dlt", "Nr,Gruppe,Menge,Tox", ",no", ",1", "yes", "2")
    columns = {
        "subject_column": "nr",
        "cohort_column": "Gruppe",
        "dose_column": "Menge",
        "dlt_column": "Tox",
    }
    refused(trial.upload(file), 422, '"Menge"', "dose_column")
    refused(trial.upload(file, **columns, dlt_values="2"), 422, '"1" is not a known outcome')
    ok(trial.upload(file, **columns, dlt_values="2,3", no_dlt_values="1"))
    assert stored(trial) == WANTED


def test_parameters_map_odm_items_and_attributes(api):
    trial = Trial(api, doses=DOSES)
    file = swapped("DLTYN", "TOX", "mdsol:SubjectName", "mdsol:Number", text=RAVE)
    ok(trial.upload(file, dlt_column="AE.TOX", subject_column="mdsol:Number"))
    assert stored(trial) == WANTED


def test_odm_transactions_apply_in_order_but_a_snapshot_must_agree_with_itself(api):
    def block(item):
        return (
            '<ClinicalData><SubjectData SubjectKey="c0ffee00-0003">'
            '<StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="AE">'
            f'<ItemGroupData ItemGroupOID="AE"><ItemData ItemOID="AE.DLTYN" {item}/>'
            "</ItemGroupData></FormData></StudyEventData></SubjectData></ClinicalData></ODM>"
        )

    twice = swapped("</ODM>", block('Value="N"'), text=RAVE)
    refused(Trial(api, doses=DOSES).upload(twice), 422, "disagrees")
    removed = swapped("</ODM>", block('TransactionType="Remove"'), text=RAVE)
    for file, outcome in (twice, "no_dlt"), (removed, "pending"):
        trial = Trial(api, doses=DOSES)
        ok(trial.upload(swapped("Snapshot", "Transactional", text=file)))
        assert stored(trial)[1][1][0] == ("010", outcome)


def test_a_guessed_code_page_is_a_warning_and_can_be_named(api):
    file, trial = swapped("007", "Łódź-7").encode("cp1250"), Trial(api, doses=DOSES)
    assert "encoding_assumed" in codes(ok(trial.upload(file, dry_run=True)))
    refused(trial.upload(file, encoding="klingon"), 422, "not an encoding")
    ok(trial.upload(file, encoding="cp1250"))
    assert stored(trial)[0][1][0][0] == "Łódź-7"


@pytest.mark.parametrize(
    ("rows", "query", "doses"),
    [
        ("1,250;3;0", {}, None),
        ("1.250;3;0", {}, None),
        ("1,250;3;0", {"decimal": "comma"}, [1.25]),
        ("1,250;3;0", {"decimal": "point"}, [1250]),
        ("1,250;3;0\n2,5;3;0", {}, [1.25, 2.5]),
        ("1 250;3;0\n1.250,0;3;0", {}, [1250, 1250]),
    ],
)
def test_a_number_that_could_be_read_two_ways_is_not_guessed(api, rows, query, doses):
    trial = Trial(api, doses=[1.25, 2.5, 1250])
    reply = trial.upload(f"dose;patients;dlts\n{rows}", reason="Test", **query)
    if doses is None:
        refused(reply, 422, "could be", "decimal=")
    assert [cohort["dose"] for cohort in trial.cohorts] == (doses or [])


def test_a_refusal_lists_each_row_and_column_at_fault(api):
    trial = Trial(api, doses=DOSES)
    file = (
        "Title\n"
        + CLEAN
        + "012,2,5,maybe\n013,2,5 g,no\n014,2,7,no\n007,1,2.5,yes\n,2,5,no\n015,2,,no\n"
    )
    faults = [
        (fault["row"], fault["column"]) for fault in refused(trial.upload(file), 422)["errors"]
    ]
    assert faults == [
        (3, "dlt"),
        (8, "dlt"),
        (9, "dose"),
        (10, "dose"),
        (11, "dlt"),
        (12, "subject"),
        (13, "dose"),
    ]
    assert trial.version == 1


ENTITIES = '<!DOCTYPE ODM [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>'
REFUSALS = {
    "empty": (b"", 422, "empty"),
    "binary": (b"\x89PNG\r\n\x1a\n\x00\x00\x01" + bytes(range(256)), 422, "not"),
    "old Excel": (b"\xd0\xcf\x11\xe0" + bytes(100), 422, ".xlsx"),
    "damaged workbook": (workbook(ROWS)[:-200], 422, "not a sound"),
    "damaged sheet": (repacked("sheet1", lambda xml: xml[:-90]), 422, "not a sound"),
    "two sheets of data": (workbook(ROWS, ROWS[:-1]), 422, "choose with sheet"),
    "a dose turned date": (
        workbook([ROWS[0], ["1", 1, datetime.date(2026, 5, 2), "no"]]),
        422,
        "date",
    ),
    "unquoted decimal comma": (swapped("2.5", "2,5"), 422, "more fields"),
    "two encodings": (swapped("007", "Zoë").encode() + b"Andr\xe9,2,5,no", 422, "partly UTF-8"),
    "a placeholder for an id": (swapped("008", "#N/A"), 422, "missing value"),
    "ditto marks": (
        swapped("dlt", "dlt,note", "no\n009", 'no,"\n009', "no\n010", 'no,"\n010'),
        422,
        "Row 3",
    ),
    "a second, wider header": ("subject,dose,dlt\n1,5,yes\n" + CLEAN, 422, "Row 3"),
    "one number at two sites": ("site,subject,dose,dlt\nA,1,5,yes\nB,1,5,yes", 422, "disagrees"),
    "one name for two ODM subjects": (swapped('"008"', '"007"', text=RAVE), 422, "both named"),
    "a subject with counts": ("subject,dose,patients,dlt\n1,2.5,3,1", 422, "not both"),
    "counts with some pending": ("dose,patients,dlts,pending\n2.5,3,0,2", 422, "pending subject"),
    "a DLT that is not evaluable": ("subject,dose,evaluable,dlt\n1,5,N,Y", 422, "cannot be left"),
    "too many styles": (repacked("styles", lambda xml: xml + b"<xf/>" * 1_000_000), 413, "styles"),
    "open quote": (swapped("008", '"008'), 422, "quotation mark"),
    "two outcome columns": (swapped("cohort", "DLTYN"), 422, "dlt_column"),
    "unit in the heading": (swapped("dose", "Dose (µg)"), 422, 'in "mg"'),
    "unit in the name": (swapped("dose", "dose_mg_kg"), 422, "mg/kg"),
    "unit column": ("subject,dose,EXDOSU,dlt\n1,5,mg/m2,no", 422, "mg/m2"),
    "unit in ODM": (swapped("MU.mg", "MU.g", text=RAVE), 422, "unit"),
    "dose against level": ("subject,dose,level,dlt\n1,5,1,no", 422, "is level 2"),
    "two doses in a cohort": (swapped("009,1,2.5", "009,1,5"), 422, "disagrees with row 2"),
    "a row without a cohort": (swapped("009,1", "009,"), 422, "name a cohort"),
    "blank count": ("dose,patients,dlts\n2.5,3,", 422, "A blank is not 0"),
    "more DLTs than patients": ("dose,patients,dlts\n2.5,3,4", 422, "cannot occur"),
    "too many patients": ("level,patients,dlts\n" + "1,100,0\n" * 11, 422, "1,000"),
    "a subject without a key": (
        "<ODM><ClinicalData><SubjectData/></ClinicalData></ODM>",
        422,
        "SubjectKey",
    ),
    "not ODM": ("<html></html>", 422, "not CDISC ODM"),
    "broken XML": (RAVE[:-20], 422, "well formed"),
    "XML entities": (swapped("<ODM ", ENTITIES + "<ODM ", text=RAVE), 422, "entities"),
    "entities in a workbook": (
        repacked("sheet1", lambda xml: ENTITIES.encode() + xml),
        422,
        "entities",
    ),
    "too much XML": ("<ODM>" + "<a/>" * 700_000, 413, "too many"),
    "too many rows": (CLEAN + "\n" * 2_000_000, 413, "rows"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_a_bad_file_is_refused_with_the_cause_and_writes_nothing(api, fault):
    trial, (content, status, words) = Trial(api, doses=DOSES), REFUSALS[fault]
    refused(trial.upload(content), status, words)
    assert trial.version == 1


@pytest.mark.parametrize(("filler", "words"), [(b" " * 101, "100 MB"), (b"<c/>" * 3, "too many")])
def test_a_zip_bomb_is_refused(api, filler, words):
    refused(Trial(api).upload(repacked("sheet1", lambda xml: xml + filler * 2**20)), 413, words)


@pytest.mark.parametrize(
    ("unit", "file", "counts"),
    [
        ("mg", "record_id,dose,patients,dlt\n1,2.5,3,1", [3, 1, 0]),
        ("mg", "dose,patients,evaluable,dlts\n2.5,4,3,1", [3, 1, 0]),
        ("mg", "N,subject,dose,DLT evaluable,dlt\n1,a,2.5,Y,N\n2,b,2.5,N,N", [1, 0, 1]),
        ("IU/kg", "Dose (IU/kg),n,dlts\n2.5,3,1", [3, 1, 0]),
        ("10^6 cells/kg", "Dose (10^6 cells/kg),n,dlts\n2.5,3,1", [3, 1, 0]),
    ],
)
def test_a_heading_is_read_in_the_light_of_the_others(api, unit, file, counts):
    trial = Trial(api, doses=DOSES, dose_unit=unit)
    ok(trial.upload(file))
    assert [trial.cohorts[0][name] for name in ("patients", "dlts", "not_evaluable")] == counts


def test_a_dose_level_that_could_be_a_level_or_an_amount_is_not_guessed(api):
    trial, file = Trial(api, doses=[0.5, 1, 2]), "Dose level,patients,dlts\n1,3,0"
    refused(trial.upload(file), 422, "levels or amounts")
    ok(trial.upload(file, level_column="Dose level"))
    assert trial.cohorts[0]["dose"] == 0.5


def test_a_damaged_first_sheet_does_not_matter_if_the_layout_ignores_it(api):
    source = zipfile.ZipFile(io.BytesIO(workbook([["Notes"]], ROWS)))
    parts = {name: source.read(name) for name in source.namelist()}
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"][:-90]
    outcomes = {"no": "no_dlt", "yes": "dlt", "": "pending"}
    columns = {name: {"use": name} for name in ("subject", "cohort", "dose")}
    columns["dlt"] = {"use": "outcome", "values": outcomes}
    layout = {"sheets": ["Sheet 1"], "ignore_sheets": ["Sheet 0"], "columns": columns}
    trial = Trial(api, doses=DOSES)
    ok(api.put(f"{trial.path}/layouts/site", json=layout), 201)
    ok(trial.upload(zipped(parts)))
    assert stored(trial) == WANTED
