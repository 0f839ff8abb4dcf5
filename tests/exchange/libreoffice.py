"""Workbooks of seeded values, formats and formulas, as LibreOffice saves and shows them.

`python -m tests.exchange.libreoffice [FILE [SEED [ROWS]]]` writes them again, and needs `soffice`.
"""

import io
import random
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import openpyxl
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill
from openpyxl.utils.datetime import MAC_EPOCH

from tests.exchange.writing import zipped

SAVED = Path(__file__).with_suffix(".zip")
AS_SHOWN = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true"
DATES = [
    "yyyy-mm-dd", "d/m/yy", "mm-dd-yy", "d-mmm-yy", "mmm-yy", "mmmm", "dddd", "m/d/yy h:mm", "h:mm",
    'yyyy"年"m"月"d"日"', "[$-409]mmmm d, yyyy;@", "[$-411]ge.m.d", r"dd\.mm\.yyyy", "DDMMMYYYY",
    '"Day "d', "[Blue]d mmm", "[$-F800]dddd, mmmm dd, yyyy", "h:mm AM/PM", "hh:mm:ss.000",
]  # fmt: skip
NUMBERS = [
    "General", "0", "0.00", "#,##0", "000", "0.00E+00", "# ?/?", "0%", "0.0%", "0.00%", '0"%"',
    '0" mg"', r"0.0\ \m\g", 'General" mg/m2"', '0" days"', '"DL"0', "[Red]0.0", "#,##0.00 [$€-407]",
    '_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)', '0"; mg"', "0;-0;;@",
]  # fmt: skip
WORDS = [
    '"Yes"',
    '"No"',
    '"n/a"',
    r"\Y",
    '"No; DLT"',
    '[Red]"DLT"',
    '"10"',
    "",
    "0",
    '0" mg"',
    "0%",
]
INPUTS = [None, None, 0, 0, 1, 1, 2, 3, 4, 0.5, "Yes", "No", "yes", "Y"]


def number_format(rng):
    sections = rng.choices(WORDS, k=rng.randint(1, 3))
    sections[0], sections[-1] = sections[0] or '"Yes"', sections[-1] or '"No"'
    for place in range(min(rng.choice([0, 0, 1, 2]), len(sections))):
        sign = rng.choice(["=", "=", "=", "<", ">", ">=", "<=", "<>"])
        bound = rng.randint(sign == ">", 3)  # LibreOffice, unlike Excel, may let 0 pass for [>0]
        sections[place] = f"[{sign}{bound}]{sections[place] or 0}"
    return ";".join(sections + ["@"] * (len(sections) == 3 and rng.random() < 0.3))


def values(rng, rows, epoch=None):
    """A value under a format; its kind; the value itself; and the date that it would be."""
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in range(1, rows + 1):
        if kind := rng.choice(["date", "", "", ""]):
            value = rng.randint(20_000, 50_000) + rng.choice([0, 0, 0.25, 0.999])
            code = rng.choice(DATES)
            value = 0.375 if code.startswith("h") and rng.random() < 0.5 else value
        else:
            value = rng.choice([0, 0, 1, 1, 2, 3, -1, 0.325, 0.5, 44227, round(rng.random(), 4)])
            code = rng.choice(NUMBERS) if rng.random() < 0.4 else number_format(rng)
        shape = "hh:mm:ss" if value < 1 else "yyyy-mm-dd"
        book.active.append(
            [value, kind or "number", f"{value} in {code}", f'=TEXT(A{row},"{shape}")']
        )
        book.active.cell(row, 1).number_format = code
    return book


def formula(rng, row, depth=3):
    def part():
        return formula(rng, row, depth - 1)

    cell, cells = rng.choice("ABC") + str(row), f"A{row}:C{row}"
    if not depth:
        return rng.choice([cell, cell, "$A$1", "0", "1", "3", '"Yes"', '"No"', '""', "TRUE"])
    test = (
        rng.choice([cell, part()]) + rng.choice(["=", "=", "<>", ">=", "<"]) + formula(rng, row, 0)
    )
    wanted = rng.choice(['"Yes"', '">=3"', '"<2"', '"Y"'])
    return rng.choice([
        f"IF({test},{part()},{part()})", f"IF({test},1,0)", f'IF({test},"Yes","No")', f"({test})",
        f"IF({test},1)", f"{rng.choice(['AND', 'OR'])}({test},{part()})", f"NOT({test})",
        f"{rng.choice(['SUM', 'MAX'])}({cells})", f"COUNTIF({cells},{wanted})", f"-{cell}",
        f"{part()}{rng.choice('+-*/')}{part()}", f"({cell}&{cell})", f"IFERROR({part()},0)",
        f"LEN({cell})", f"ISBLANK({cell})", cell,
    ])  # fmt: skip


def formulas(rng, rows):
    book = openpyxl.Workbook()
    for row in range(1, rows + 1):
        text = formula(rng, row, rng.randint(1, 3))
        book.active.append([*rng.choices(INPUTS, k=3), f"={text}", f"is {text}"])
    return book


def marks():
    book = openpyxl.Workbook()
    sheet = book.active
    for row in ["Subject", "DLT", "Dose"], ["A", "No", 10], ["B", None, 10], ["C", "No", 10]:
        sheet.append(row)
    for name, shade in ("A2", "C0C0C0"), ("B3", "FFFF00"), ("C4", "FFFFFF"):
        sheet[name].fill = PatternFill("solid", fgColor=shade)
    for name, shade in ("A2", "0000FF"), ("B2", "FF0000"), ("C4", "000000"):
        sheet[name].font = Font(color=shade)
    sheet["B3"].comment, sheet["B4"].comment = Comment("Awaited", "A"), Comment("A DLT", "A")
    book.create_sheet("Old").sheet_state = "hidden"
    return book


def with_zeros(content):
    """As a program that can't calculate writes it. LibreOffice trusts what claims to be Excel's."""
    source = zipfile.ZipFile(io.BytesIO(content))
    parts = {name: source.read(name) for name in source.namelist()}
    name, claim = (
        "xl/worksheets/sheet1.xml",
        b'<fileVersion appName="xl" lastEdited="4"/><workbookPr',
    )
    parts[name] = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", parts[name])
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b"<workbookPr", claim)
    return zipped(parts)


def saved(book):
    book.save(output := io.BytesIO())
    return output.getvalue()


def write(path, seed=1, rows=240):
    rng = random.Random(seed)
    sources = {
        "values": saved(values(rng, rows)),
        "values-1904": saved(values(rng, rows // 3, MAC_EPOCH)),
        "formulas": saved(formulas(rng, rows)),
        "marks": saved(marks()),
    }
    sources["zeros"] = with_zeros(sources["formulas"])
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in sources.items():
            Path(scratch, f"{name}.xlsx").write_bytes(content)
        for kind in "xlsx", "xls", "ods", AS_SHOWN:
            command = ["soffice", f"-env:UserInstallation=file://{scratch}/profile", "--headless"]
            command += ["--convert-to", kind, "--outdir", f"{scratch}/out"]
            subprocess.run(
                [*command, *Path(scratch).glob("*.xlsx")], check=True, capture_output=True
            )
        files = {file.name: file.read_bytes() for file in sorted(Path(scratch, "out").iterdir())}
    files |= {f"{name}.source.xlsx": content for name, content in sources.items()}
    Path(path).write_bytes(zipped(files))


if __name__ == "__main__":
    write(sys.argv[1] if sys.argv[1:] else SAVED, *map(int, sys.argv[2:]))
