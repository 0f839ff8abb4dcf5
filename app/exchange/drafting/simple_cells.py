"""Reading one cell as a flag or a count. Each function raises FaultError rather than guess."""

from app.exchange.drafting.columns import GuessedColumn
from app.exchange.faults import made_a_date, quoted, struck_alone, unusable_cell
from app.exchange.formats.grid import Cell
from app.exchange.notation import WHOLE
from app.exchange.vocabulary.answers import NO, PART_OF_THE_TRIAL, YES, word
from app.faults import Fault, FaultError

DATE_FIELDS = ("date", "followed_to", "as_of", "enrolled", "row_date")


def usable(column: GuessedColumn, cell: Cell) -> Cell:
    """Return the cell with the label that its heading gives its code, if it can be read at all."""
    if cell.unreadable:
        raise unusable_cell(cell.unreadable)
    if cell.struck:
        raise struck_alone(cell.text)
    if cell.date and column.field not in DATE_FIELDS:
        raise made_a_date(cell.text)
    if column.codes and not cell.label and (label := column.codes.get(word(cell.text))):
        return cell._replace(label=label)
    return cell


def neither_yes_nor_no(text: str) -> Fault:
    return Fault("not_a_flag", "{text} is neither yes nor no.", text=quoted(text))


def read_flag(cell: Cell) -> bool:
    answer = word(cell.meaning)
    if answer not in YES and answer not in NO:
        raise FaultError(neither_yes_nor_no(cell.text))
    return answer in YES


def read_count(cell: Cell) -> int:
    if whole := WHOLE.fullmatch(cell.text):
        return int(whole[1])
    template = "{text} is not a whole number."
    raise FaultError(Fault("not_a_whole_number", template, text=quoted(cell.text)))


def read_flag_or_count(cell: Cell) -> bool:
    """Return whether there are any, as under `Pending`, which a cohort counts and a subject is."""
    return read_flag(cell) if cell.meaning.isalpha() else read_count(cell) > 0


def read_part(part: str, cell: Cell) -> bool:
    """Return whether a row is of the backfill or the expansion: by a yes, or by the part's name."""
    text = word(cell.meaning)
    if PART_OF_THE_TRIAL.search(text):
        return part in text.replace(" ", "")
    return read_flag(cell)
