"""Seeded changes to a file's headings, values and rows, such as people and their programs make."""

import csv
import io
import re
import warnings
import zipfile

import openpyxl

HEADINGS = [
    "Subject", "Patient ID", "Trial no", "Site", "Cohort", "Dose", "Dose (mg/kg)", "Dose level",
    "level", "Planned dose", "DLT", "Toxicity", "Outcome", "DLT confirmed", "DLT-free", "Evaluable",
    "Status", "Notes", "Visit", "Arm", "First dose date", "Date", "N", "DLTs", "Menge", "",
]  # fmt: skip
VALUES = [
    "", "", "", "Yes", "No", "Y", "1", "0", "2", "NE", "pending", "Not evaluable", "NA", "?", "-",
    "Yes (G3 ALT)", "No (so far)", "10", "20", "15", "20 mg", "20 mg BID", "2,5", "DL2", "Total",
    "Replaced", "Screen failure", "TBD", "2025-02-03", "03/02/2025", "13/02/2025", "Feb 2025",
]  # fmt: skip
# For a column that is added: the value that most rows have, and then those that a few have.
COLUMNS = {
    "Status": [
        "On study", "Replaced", "Screen failure", "In DLT window", "Withdrawn", "Discontinued",
        "Screen failure (active infection)", "Duplicate", "Completed", "Evaluable", "",
    ],
    "DLT evaluable": ["Y", "N", "N", "", "?"],
    "Completed cycle 1": ["Yes", "No", ""],
    "Replaced by": ["", "107", "x"],
    "Record active": ["1", "0"],
    "Treated": ["Y", "N"],
    "Pending": ["No", "Yes"],
    "Comments": ["", "Withdrew - not evaluable", "Rash", "Entered in error"],
    "Site": ["101", "102", "103", ""],
    "Arm": ["Mono", "Combo", ""],
    "Part": ["1a", "Expansion", "Backfill"],
    "Schedule": ["QD", "BID"],
    "Visit": ["C1D8", "C1D1", "C1D28", "C2D1", "Screening", "EOT"],
    "AE term": ["Rash", "Nausea", ""],
    "DLT term": ["", "ALT increased"],
    "DLT adjudicated": ["", "No", "Yes"],
    "Sex": ["F", "M"],
    "Dose given": ["10", "20", "5"],
    "Backfill": ["No", "Yes", ""],
    "First dose date": ["2025-01-13", "2025-02-03", "2025-03-17", "UNK", ""],
    "Enrolled": ["02/01/2025", "03/02/2025", "04/03/2025"],
}  # fmt: skip


def changed(content, random):
    """Return the file after one to three changes, or None if its format can't be written."""
    if content.startswith(b"PK"):
        return _changed_workbook(content, random)
    try:
        text = content.decode()
    except UnicodeDecodeError:
        return None
    if text.lstrip().startswith("<"):
        return _changed_odm(text, random)
    delimiter = max(",;\t", key=text.count)
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
    except csv.Error:
        return None
    if not _change(rows, random):
        return None
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter).writerows(rows)
    return written.getvalue().encode()


def _changed_odm(text, random):
    values = list(re.finditer(r'(?<= Value=")[^"]*|(?<= SubjectKey=")[^"]*', text))
    if not values:
        return None
    old = random.choice(values)
    new = random.choice([random.choice(values)[0], random.choice(VALUES)])
    return (text[: old.start()] + new + text[old.end() :]).encode()


def _changed_workbook(content, random):
    """Only the values move: colours, strikes and merges stay at their places in the sheet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception:  # noqa: BLE001 - it is of another format, or is damaged on purpose
        return None
    sheets = [sheet for sheet in workbook if sheet.max_row < 500 and sheet.max_column < 100]
    if not sheets:
        return None
    sheet = random.choice(sheets)
    rows = [["" if value is None else value for value in row] for row in sheet.values]
    height, width = sheet.max_row, sheet.max_column
    if not _change(rows, random):
        return None
    for number in range(max(height, len(rows))):
        row = rows[number] if number < len(rows) else []
        for place in range(max(width, len(row))):
            cell = sheet.cell(number + 1, place + 1)
            if not isinstance(cell, openpyxl.cell.MergedCell):
                cell.value = row[place] if place < len(row) and row[place] != "" else None
    written = io.BytesIO()
    workbook.save(written)
    return _without_times(written)


def _without_times(workbook):
    """The same change must give the same bytes, whenever it is made."""
    written = io.BytesIO()
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(written, "w") as copy:
        for name in source.namelist():
            if name != "docProps/core.xml":
                copy.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return written.getvalue()


def _change(rows, random):
    """Change the rows in place. Returns False if they hold no table to change."""
    filled = [sum(value != "" for value in row) for row in rows[:10]]
    if not filled or max(filled) < 2 or filled.index(max(filled)) == len(rows) - 1:
        return False
    top = filled.index(max(filled))
    width = len(rows[top])
    header, *body = (row + [""] * (width - len(row)) for row in rows[top:])
    for _ in range(random.randint(1, 3)):
        random.choice(_CHANGES)(header, body, random)
    rows[top:] = [header, *body]
    return True


def _rename_a_heading(header, body, random):
    header[random.randrange(len(header))] = random.choice(HEADINGS)


def _add_a_column(header, body, random):
    heading = random.choice(list(COLUMNS))
    usual, *others = COLUMNS[heading]
    place, share = len(header), random.choice([0.15, 0.5])
    header.append(heading)
    for row in body:
        row.insert(place, random.choice(others) if random.random() < share else usual)


def _remove_a_column(header, body, random):
    if len(header) > 3:
        place = random.randrange(len(header))
        for row in header, *body:
            del row[place]


def _retype_a_value(header, body, random):
    random.choice(body)[random.randrange(len(header))] = random.choice(VALUES)


def _copy_a_value(header, body, random):
    place = random.randrange(len(header))
    random.choice(body)[place] = random.choice(body)[place]


def _repeat_a_row(header, body, random):
    """The copy takes some values from other rows, as another visit or a mistyped id would."""
    number = random.randrange(len(body))
    copy = list(body[number])
    for place in random.sample(range(len(header)), random.randint(0, 2)):
        copy[place] = random.choice(["", random.choice(body)[place]])
    body.insert(random.choice([number + 1, len(body)]), copy)


def _remove_a_row(header, body, random):
    if len(body) > 1:
        del body[random.randrange(len(body))]


def _add_a_note(header, body, random):
    note = random.choice(["Total", "Part B", "Data cut 3 March", "S99", "1 = No, 2 = Yes"])
    body.insert(random.randint(0, len(body)), [note] + [""] * (len(header) - 1))


def _reorder_the_rows(header, body, random):
    place = random.randrange(len(header))
    body.sort(key=lambda row: str(row[place]), reverse=random.random() < 0.5)


_CHANGES = [
    _rename_a_heading,
    *[_add_a_column] * 3,
    _remove_a_column,
    *[_retype_a_value] * 2,
    _copy_a_value,
    *[_repeat_a_row] * 2,
    _remove_a_row,
    _add_a_note,
    _reorder_the_rows,
]
