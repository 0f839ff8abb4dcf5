"""The rules for the columns of doses, levels, labels and units."""

from dataclasses import dataclass, field
from typing import NamedTuple

from app.dosing import Design
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.cell_meanings import meanings
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.dose_cells import OTHER_UNIT, DoseCells
from app.exchange.drafting.draft import DraftRule, LayoutDraft
from app.exchange.drafting.simple_cells import usable
from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.layout import Meaning
from app.exchange.notation import shown, value_key
from app.exchange.tables import Line
from app.exchange.values import Values, level_as
from app.exchange.vocabulary.doses import level_by_position, likely_level
from app.faults import Fault, Message, fault_of


class _DoseRow(NamedTuple):
    """A row's cells for these five fields. Most rows share theirs with others."""

    level: Cell | None
    label: Cell | None
    dose: Cell | None
    unit: Cell | None
    schedule: Cell | None


@dataclass
class _Result:
    """What one combination of cells comes to."""

    level: int | None = None  # if there are faults, this is only a guess
    faults: list[tuple[str, Message]] = field(default_factory=list)  # each with its field


def draft_dose_rules(
    draft: LayoutDraft, candidate: CandidateTable, wanted: set[Line] | None
) -> None:
    """Draft a table's rules from the `wanted` rows, or from all. The others need no meaning."""
    columns = candidate.columns
    if not columns.has_doses:
        return
    lines = [line for line in candidate.table.lines if wanted is None or line in wanted]
    by_field = (map(candidate.cells(name).get, lines) for name in _DoseRow._fields)
    cells_on = dict(zip(lines, map(_DoseRow, *by_field), strict=True))

    doses = DoseCells(draft.design, columns.first("dose"), draft.options.decimal)
    if columns.has("dose") and doses.decimal_mark == ",":
        draft.settings.setdefault("decimal", "comma")
    results = {c: _read(draft, candidate, doses, c) for c in dict.fromkeys(cells_on.values())}
    for cells, result in results.items():
        if result.faults:
            _guess_the_level(draft, cells, result)
    levels: dict[Line, int | None] = {}
    for line, cells in cells_on.items():
        result = results[cells]
        levels[line] = result.level
        for name, fault in result.faults:
            draft.fault(line, name, fault)
        if result.level and not result.faults:
            draft.row_levels[line] = result.level

    for column in columns.firsts("level", "label", "dose"):
        # Without amounts in the design, a dose beside a level can't be checked against anything.
        if column.field == "dose" and not draft.design.amounts and columns.has("level", "label"):
            continue
        filled = column.cells
        in_this_column = {line: level for line, level in levels.items() if line in filled}
        if in_this_column or not wanted:
            beside = [other for other in columns.firsts(*_DoseRow._fields) if other is not column]
            _draft_levels(draft, column, in_this_column, beside)
    if (unit := columns.first("unit")) and columns.has("dose") and draft.design.dose_unit:
        _draft_unit(draft, unit)


def _read(
    draft: LayoutDraft, candidate: CandidateTable, doses: DoseCells, cells: _DoseRow
) -> _Result:
    """Return the level on which a row's position, label and dose agree, or else the faults."""
    design, result = draft.design, _Result()
    for name, cell in ("level", cells.level), ("label", cells.label):
        column = candidate.columns.first(name)
        if not (column and cell):
            continue
        level = meanings(draft, column)[cell]
        if isinstance(level, ValueError):
            result.faults.append((name, fault_of(level)))
            continue
        if result.level and level != result.level:
            label = quoted(design.dose_label(result.level) or "")
            template = "The row's level is labelled {label}."
            result.faults.append((name, Fault("level_and_label_disagree", template, label=label)))
        result.level = level

    column = candidate.columns.first("dose")
    if not (column and cells.dose):
        return result
    try:
        doses.check_unit(cells.unit.meaning if cells.unit and design.amounts else None)
    except ValueError as error:
        result.faults.append(("unit", fault_of(error)))
    try:
        dose = usable(column, cells.dose)
        result.level = _by_spread_label(design, column, dose, cells) or doses.read(
            dose, result.level
        )
    except ValueError as error:
        result.faults.append(("dose", fault_of(error)))
    return result


def _by_spread_label(
    design: Design, column: GuessedColumn, dose: Cell, cells: _DoseRow
) -> int | None:
    """Return the level whose label, such as `200 mg BID`, is spread over three columns."""
    if not cells.schedule:
        return None
    unit = cells.unit.meaning if cells.unit else column.unit or design.dose_unit
    amount, schedule = dose.meaning, cells.schedule.meaning
    without_unit = design.level_labelled(f"{amount} {schedule}")
    return without_unit or design.level_labelled(f"{amount} {unit} {schedule}")


def _guess_the_level(draft: LayoutDraft, cells: _DoseRow, result: _Result) -> None:
    """Give cells that are at fault their likely level, which a proposal then asks about."""
    design = draft.design
    surest_first = [cell for cell in (cells.dose, cells.label, cells.level) if cell]
    guesses = [likely_level(design, cell.meaning) for cell in surest_first]
    guesses.append(level_by_position(design, shown(surest_first[-1])))
    result.level = next(filter(None, guesses), None)
    if not result.level:
        return
    filled = filter(None, (cells.level, cells.label, cells.dose, cells.unit))
    texts = " and ".join(quoted(shown(cell), 100) for cell in filled)
    for _, fault in result.faults:
        # The guess takes no account of another unit, so the question must still tell of that.
        is_about_the_unit = isinstance(fault, Fault) and fault.code == OTHER_UNIT
        template = "{fault} Is {texts} {dose}?" if is_about_the_unit else "Is {texts} {dose}?"
        dose = design.label(result.level)
        question = Fault("confirm_dose", template, fault=fault, texts=texts, dose=dose)
        draft.doubts.guessed_at(fault, question)


def _draft_levels(
    draft: LayoutDraft,
    column: GuessedColumn,
    levels: dict[Line, int | None],
    beside: list[GuessedColumn],
) -> None:
    """Draft one column's rule. `levels` has None for a row whose level can't even be guessed."""
    design, decimal = draft.design, draft.settings.get("decimal")
    use, cells = column.field or "", column.cells
    pairs = set(zip(map(cells.__getitem__, levels), levels.values(), strict=True))
    values = Values(design, decimal)
    is_literal = bool(level_as(design, use, 1)) and all(
        level and values.needs_no_entry(use, cell, level_as(design, use, level))
        for cell, level in pairs
    )
    if not is_literal:
        use = _plainest_use(design)
    rule = draft.use(column, DraftRule(use, is_literal=is_literal))

    keys_and_levels = {(value_key(shown(cell), decimal), level) for cell, level in pairs if level}
    if len({key for key, _ in keys_and_levels}) < len(keys_and_levels):
        # One value stands for two levels, so the columns beside it must tell which.
        rule.settings["joined_to"] = [other.heading for other in beside]
        cells = column.source.joined_to([other.source for other in beside])
    by_text = {shown(cells[line]): level for line, level in levels.items() if level}
    without_a_level = {shown(cells[line]) for line, level in levels.items() if not level}
    for text in map(shown, dict.fromkeys(cells.values())):
        if text in by_text:
            rule.values[text] = level_as(design, use, by_text[text])
        elif text not in without_a_level:
            rule.values[text] = None  # it is only on rows whose dose is not read
    if not is_literal:
        rule.guesses = levels_to_expect(design, by_text, use)


def _plainest_use(design: Design) -> str:
    """Return the use in whose terms a person can most easily check a list of levels."""
    if design.amounts:
        return "dose"
    return "label" if design.dose_labels else "level"


def levels_to_expect(design: Design, seen: dict[str, int], use: str) -> dict[str, Meaning]:
    """Return a text for every level, if those seen follow a pattern: after `DL2` comes `DL3`."""
    for way in "dose", "label", "level":
        names = {n: str(level_as(design, way, n)) for n in range(1, design.levels + 1)}
        # What stands before and after the level's name in each text.
        patterns = {tuple(text.rsplit(names[level], 1)) for text, level in seen.items()}
        if len(patterns) == 1 and len(pattern := patterns.pop()) == 2:
            return {name.join(pattern): level_as(design, use, n) for n, name in names.items()}
    return {}


def _draft_unit(draft: LayoutDraft, column: GuessedColumn) -> None:
    """Map each spelling of the design's unit. Another, beside a dose that is read, is a fault."""
    unit, cells = draft.design.dose_unit, column.distinct_cells
    is_literal = all(Values(draft.design).needs_no_entry("unit", cell, unit) for cell in cells)
    rule = draft.use(column, DraftRule("unit", is_literal=is_literal))
    doses = DoseCells(draft.design)
    for cell in sorted(cells, key=shown):
        try:
            doses.check_unit(cell.meaning)
            rule.values[shown(cell)] = unit
        except ValueError:
            rule.values[shown(cell)] = None
