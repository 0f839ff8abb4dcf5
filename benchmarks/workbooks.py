"""Bytes to tables: empty formatting costs little, and a CSV little more than splitting it."""

import csv
import io
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.imports import MEGABYTE, long
from benchmarks.scoring import Scorecard
from tests.exchange import writing

WRITING: Any = writing  # tests have no annotations
LARGE = [[f"S{n}", n // 3 + 1, 10, "No", f"Seen on day {n}"] for n in range(10_000)]
ROWS = LARGE[:1000]


def xlsx(rows: Any, below: str = "", beside: str = "") -> bytes:
    source = zipfile.ZipFile(io.BytesIO(WRITING.xlsx(rows)))
    parts = {name: source.read(name).decode() for name in source.namelist()}
    xml = parts["xl/worksheets/sheet1.xml"].replace("</row>", f"{beside}</row>")
    parts["xl/worksheets/sheet1.xml"] = xml.replace("</sheetData>", f"{below}</sheetData>")
    return bytes(WRITING.zipped(parts))


def ods(rows: Any, below: str = "", beside: str = "") -> bytes:
    xml = WRITING.flat_ods(rows).replace("</table:table-row>", f"{beside}</table:table-row>")
    xml = xml.replace("</table:table>", f"{below}</table:table>")
    return bytes(WRITING.zipped({"content.xml": xml}))


def xml(rows: Any, below: str = "", beside: str = "") -> bytes:
    text: str = WRITING.spreadsheetml(rows).replace("</Row>", f"{beside}</Row>")
    return text.replace("</Table>", f"{below}</Table>").encode()


def xls(rows: Any, below: int = 0, beside: int = 0) -> bytes:
    def add_blanks(sheet: Any) -> None:
        for number in range(len(rows) + below):
            first = 5 if number < len(rows) else 0
            if first < 5 + beside:
                sheet.row(number).set_cell_mulblanks(first, 4 + beside)

    return bytes(WRITING.xls(rows, change=add_blanks))


def cases() -> dict[str, tuple[Callable[..., bytes], dict[str, Any]]]:
    """As much empty formatting as each format, or the limit on a file's size, has room for."""
    style = 's="0" customFormat="1" ht="20" customHeight="1"'
    numbers = range(len(ROWS) + 1, len(ROWS) + 990_001)
    blank = '<table:table-cell table:style-name="a"/>'
    repeated = (
        '<table:table-row table:number-rows-repeated="990000">'
        '<table:table-cell table:style-name="a" table:number-columns-repeated="16384"/>'
        "</table:table-row>"
    )
    return {
        ".xlsx, 990,000 rows": (
            xlsx,
            {"below": "".join(f'<row r="{n}" {style}/>' for n in numbers)},
        ),
        ".xlsx, 1,000 columns": (xlsx, {"beside": '<c s="0"/>' * 1000}),
        ".ods, 990,000 repeated rows": (ods, {"below": repeated}),
        ".ods, 990,000 rows": (
            ods,
            {"below": f"<table:table-row>{blank}</table:table-row>" * 990_000},
        ),
        ".ods, 1,000 columns": (ods, {"beside": blank * 1000}),
        ".xls, 64,000 rows": (xls, {"below": 64_000}),
        ".xls, 250 columns": (xls, {"beside": 250}),
        "2003 XML, 400,000 rows": (xml, {"below": '<Row ss:StyleID="a"/>' * 400_000}),
        "2003 XML, 400 columns": (xml, {"beside": '<Cell ss:StyleID="a"/>' * 400}),
    }


def read(content: bytes) -> int:
    return sum(1 for grid in WRITING.grids(content) for _ in grid.rows())


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / MEGABYTE


def main() -> None:
    card = Scorecard()
    print("1,000 rows of data with empty formatted rows or columns / 10,000 rows of data")
    for name, (write, padding) in cases().items():
        large, padded = partial(read, write(LARGE)), partial(read, write(ROWS, **padding))
        assert padded() == len(ROWS)
        for measure, unit in (seconds, "s"), (megabytes, "MB"):
            cost = measure(padded)
            card.at_most(
                f"{name}: {measure.__name__}", cost / measure(large), 1, f"{cost:.2f} {unit}"
            )
    content = long(10 * MEGABYTE)
    ours = seconds(partial(read, content))
    bare = seconds(lambda: list(csv.reader(io.StringIO(content.decode(), newline=""))))
    card.at_most("10 MB of CSV rows / Python's csv module", ours / bare, 4, f"{ours:.2f} s")
    card.exit()


if __name__ == "__main__":
    main()
