"""Every DLT in a file is either counted, or named with the reason that it was not.

The rows with a DLT are noted before any row is left out, and are looked for again at the end. So it
does not matter by which route one was lost.
"""

from app.exchange.reading.meanings import ColumnReading, EntryRows, Meanings
from app.exchange.tables import Line
from app.faults import Fault

_OVERRULED = "A ruling in another column overrides it."


def rows_with_a_dlt(meanings: Meanings) -> dict[Line, str]:
    """Return each row that reports a DLT, with the words by which a warning names it."""
    found = set[Line]()
    for reading in meanings.of("outcome", "dlts"):
        found |= _reporting_a_dlt(reading)
    if not found:
        return {}
    ids = {
        line: cell.text[:100]
        for reading in reversed(meanings.of("subject"))
        for line, cell in reading.column.cells.items()
    }
    return {
        line: f"{line.number}, {ids[line]}" if line in ids else str(line.number)
        for line in meanings.lines
        if line in found
    }


def _reporting_a_dlt(reading: ColumnReading) -> set[Line]:
    cells, reports = reading.cells_now(), set()
    for cell in set(cells.values()):
        meaning = reading.meaning(cell._replace(struck=False))
        if meaning == "dlt" or (isinstance(meaning, int) and meaning > 0):
            reports.add(cell)
    return {line for line, cell in cells.items() if cell in reports}


def warn_of_dlts_left_out(
    with_a_dlt: dict[Line, str], treated: list[EntryRows], meanings: Meanings
) -> None:
    counted = {
        line for entry, lines in treated if entry.outcome == "dlt" or entry.dlts for line in lines
    }
    for line, name in with_a_dlt.items():
        if line not in counted:
            why = meanings.findings.left_out.get(line.address, _OVERRULED)
            warning = Fault("dlt_left_out", "Left out, though with a DLT: {which}. {why}", why=why)
            meanings.findings.warn_about("row", name, warning)
