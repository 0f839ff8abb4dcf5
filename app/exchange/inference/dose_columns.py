"""Each row's level, and the rules for its dose, level, label and unit."""

from dataclasses import dataclass, field

from app.exchange.faults import quoted
from app.exchange.formats.grid import Cell
from app.exchange.inference import dose_words
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.cell_meanings import amounts_of, meanings, read_dose, usable
from app.exchange.inference.columns import Guess
from app.exchange.inference.survey import Rule, Survey
from app.exchange.layout import Meaning
from app.exchange.notation import shown, value_key
from app.exchange.tables import Line
from app.exchange.values import Values, level_as

_FIELDS = ("level", "label", "dose", "unit", "schedule")
Cells = tuple[Cell | None, ...]


@dataclass
class _Row:
    """What a line's cells in those five fields come to."""

    level: int | None = None
    faults: list[tuple[str, str]] = field(default_factory=list)


def read_levels(survey: Survey, found: Candidate, wanted: set[Line] | None) -> dict[Line, int]:
    """Of the lines that are wanted, or of all. The others' values need no meaning."""
    columns = [found.columns.first(name) for name in _FIELDS]
    if not any(columns[:3]):
        return {}
    lines = [line for line in found.table.lines if wanted is None or line in wanted]
    own = [map(column.cells.get, lines) if column else [None] * len(lines) for column in columns]
    cells = dict(zip(lines, zip(*own, strict=True), strict=True))
    dose, unit = columns[2:4]
    amounts = amounts_of(survey, dose) if dose else None
    if amounts and amounts.mark == ",":
        survey.settings.setdefault("decimal", "comma")
    rows = {each: _row(survey, columns, amounts, each) for each in dict.fromkeys(cells.values())}
    levels = {each: row.level or _likely(survey, each) for each, row in rows.items()}
    for line, each in cells.items() if any(row.faults for row in rows.values()) else ():
        for name, detail in rows[each].faults:
            survey.fault(line, name, detail)
            if level := levels[each]:
                texts = " and ".join(quoted(shown(cell), 100) for cell in each[:4] if cell)
                question = f"Is {texts} {survey.design.label(level)}?"
                is_about_unit = detail.startswith("The unit")
                survey.questions.reworded[detail] = (
                    f"{detail} {question}" if is_about_unit else question
                )
    for index, column in enumerate(columns[:3]):
        is_needless = index == 2 and not survey.design.amounts and any(columns[:2])
        if column and not is_needless and (not wanted or any(each[index] for each in rows)):
            said = {line: levels[each] for line, each in cells.items() if each[index]}
            _use_levels(survey, column, said, [c for c in columns if c and c is not column])
    if unit and dose and survey.design.dose_unit:
        _use_unit(survey, unit)
    return {ln: level for ln, each in cells.items() if (level := rows[each].level)}


def _row(
    survey: Survey, columns: list[Guess | None], amounts: dose_words.Doses | None, cells: Cells
) -> _Row:
    """The level on which a line's position, label and dose agree."""
    design, row, stated = survey.design, _Row(), list[int]()
    for column, cell in zip(columns[:2], cells, strict=False):
        if column and cell and isinstance(level := meanings(survey, column)[cell], ValueError):
            row.faults.append((column.field or "", str(level)))
        elif column and cell:
            stated.append(level)
    if len(set(stated)) > 1:
        label = quoted(design.dose_label(stated[0]) or "")
        row.faults.append(("label", f"The row's level is labelled {label}."))
    row.level = stated[-1] if stated else None
    column, (cell, unit, schedule) = columns[2], cells[2:]
    if column and cell and amounts:
        try:
            amounts.check_unit(unit.meaning if unit and design.amounts else None)
        except ValueError as error:
            row.faults.append(("unit", str(error)))
        try:
            cell = usable(column, cell)
            # A label such as `200 mg BID` may be spread over a dose, a unit and a schedule.
            units = "", (unit and unit.meaning) or column.unit or design.dose_unit
            labels = (f"{cell.meaning} {each} {schedule.meaning}" for each in units if schedule)
            labelled = next(filter(None, map(design.level_labelled, labels)), None)
            row.level = labelled or read_dose(column, amounts, cell, row.level)
        except ValueError as error:
            row.faults.append(("dose", str(error)))
    row.level = None if row.faults else row.level
    return row


def _likely(survey: Survey, cells: Cells) -> int | None:
    """For a proposal, where a row is at fault. An amount is surer than a level's name."""
    level, label, dose = cells[:3]
    guesses = [
        dose_words.likely_level(survey.design, cell.meaning)
        for cell in (dose, label, level)
        if cell
    ]
    guesses.append(dose_words.level_by_position(survey.design, shown(level or label or dose)))
    return next(filter(None, guesses), None)


def _use_levels(
    survey: Survey, column: Guess, said: dict[Line, int | None], beside: list[Guess]
) -> None:
    design, decimal = survey.design, survey.settings.get("decimal")
    use, cells = column.field or "", column.cells
    pairs = set(zip(map(cells.__getitem__, said), said.values(), strict=True))
    values = Values(design, decimal)
    stands = all(
        level and values.needs_no_entry(use, cell, level_as(design, use, level))
        for cell, level in pairs
    )
    if not stands or not level_as(design, use, 1):
        use = "dose" if design.amounts else "label" if design.dose_labels else "level"
    rule = survey.use(column, Rule(use, stands=stands and use == column.field))
    keys = {(value_key(shown(cell), decimal), level) for cell, level in pairs if level}
    if len(dict(keys)) < len(keys):  # one value, two levels: the columns beside it tell which
        rule.settings["joined_to"] = [other.column.heading for other in beside]
        cells = column.column.joined_to([other.column for other in beside])
    levels = {shown(cells[line]): level for line, level in said.items() if level}
    unread = {shown(cells[line]) for line in said} - levels.keys()
    rule.values = {shown(cell): None for cell in cells.values() if shown(cell) not in unread}
    rule.values |= {text: level_as(design, use, level) for text, level in levels.items()}
    if not rule.stands:
        rule.partners = other_levels(survey, levels, use)


def other_levels(survey: Survey, levels: dict[str, int], use: str) -> dict[str, Meaning]:
    """Where `DL1` and `DL2` are seen, `DL3` is to be expected."""
    design = survey.design
    every = range(1, design.levels + 1)
    for way in "dose", "label", "level":
        spelt = {level: str(level_as(design, way, level)) for level in every}
        patterns = {tuple(text.rsplit(spelt[level], 1)) for text, level in levels.items()}
        if len(patterns) == 1 and len(parts := patterns.pop()) == 2:
            return {spelt[n].join(parts): level_as(design, use, n) for n in every}
    return {}


def _use_unit(survey: Survey, column: Guess) -> None:
    """Each is known to be the design's, where it stands beside a dose that is read."""
    unit, values = survey.design.dose_unit, Values(survey.design)
    cells = set(column.cells.values())
    stands = all(values.needs_no_entry("unit", cell, unit) for cell in cells)
    rule = survey.use(column, Rule("unit", stands=stands))
    amounts = dose_words.Doses(survey.design)
    for cell in sorted(cells, key=shown):
        try:
            amounts.check_unit(cell.meaning)
            rule.values[shown(cell)] = unit
        except ValueError:
            rule.values[shown(cell)] = None
