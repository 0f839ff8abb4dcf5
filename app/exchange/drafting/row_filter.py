"""The parameter `only`, which picks one arm, part or study out of a file."""

from collections import defaultdict

from app.dosing.fields import name_key
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.drafting.skips import skip_outsiders
from app.exchange.drafting.strata import Stratum, stratum_in
from app.exchange.faults import quoted, some
from app.exchange.formats.grid import Cell
from app.exchange.tables import Line
from app.exchange.vocabulary.answers import word
from app.faults import Fault, Remedy


def keep_only(draft: LayoutDraft) -> None:
    """Skip the rows that `only` leaves out. No page has it, so its faults have the API's words."""
    wanted: dict[str, set[str]] = defaultdict(set)
    for condition in draft.options.only:
        name, equals, value = condition.partition("=")
        if not equals:
            template = "Write only as Column=value, not {condition}."
            draft.doubts.stop(Fault("only_misspelt", template, condition=quoted(condition)))
            return
        wanted[name.strip().casefold()].add(word(value.strip()))
    for name, values in wanted.items():
        _keep(draft, name, values)


def _keep(draft: LayoutDraft, name: str, wanted: set[str]) -> None:
    columns = [column for table in draft.tables for column in table.columns.named(name)]
    by_line: dict[Line, set[str]] = {}
    for column in columns:
        by_cell = {cell: _spellings(column, cell, wanted) for cell in column.distinct_cells}
        for line, cell in column.cells.items():
            by_line[line] = by_line.get(line, set()) | by_cell[cell]
    if missing := wanted.difference(*by_line.values(), {""}):
        draft.doubts.stop(
            Fault(
                "only_matches_nothing",
                "No row has {value} in the column that only names. It holds {values}.",
                value=quoted(min(missing)),
                values=some(map(quoted, dict.fromkeys(map(min, by_line.values())))),
            )
        )
        return

    # A value on one of a subject's rows speaks for those of their rows that leave it blank.
    ids, outcomes = draft.cells("subject"), draft.cells("dlt", "dlts")
    owners = {line: name_key(ids[line].text) if line in ids else line for line in draft.lines}
    by_owner: dict[object, set[str]] = defaultdict(set)
    for line, values in by_line.items():
        by_owner[owners[line]] |= values
    gone = []
    for line, owner in owners.items():
        values = by_line.get(line) or by_owner[owner] or {""}
        if values == {""} and "" not in wanted and line in outcomes:
            remedy = Remedy(api=f"To read such rows, add only={name}=.", page="")
            draft.fault(
                line, name, Fault("only_blank", "It is blank, so only cannot tell.", remedy)
            )
        elif values.isdisjoint(wanted):
            gone.append(line)
    skip_outsiders(draft, gone, "It is not among those that only names.", columns, owners)


def _spellings(column: GuessedColumn, cell: Cell, wanted: set[str]) -> set[str]:
    """Return what a cell says, with the wanted values that name its stratum in other words."""
    spellings = {word(cell.text), word(cell.meaning)}
    if stratum := stratum_in(column, cell.meaning):
        spellings |= {name for name in wanted if Stratum(stratum.kind, name).key == stratum.key}
    return spellings
