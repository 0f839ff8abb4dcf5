"""Finding the values by which a layout can skip some rows. It can't name a row by its number."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from app.dosing.fields import name_key
from app.exchange.drafting.columns import GuessedColumn
from app.exchange.drafting.draft import LayoutDraft
from app.exchange.layout import NAMES
from app.exchange.notation import shown, text_key, value_key
from app.exchange.phrases import for_both
from app.exchange.tables import Line, Table, drop_lines
from app.faults import Fault


def skip_outsiders(
    draft: LayoutDraft,
    lines: Iterable[Line],
    reason: str,
    columns: Iterable[GuessedColumn],
    owners: Mapping[Line, object] | None = None,
) -> None:
    """Skip rows that are no business of this trial's. That takes no recorded subject out."""
    gone, ids = list(lines), draft.cells("subject")
    draft.outsiders |= {name_key(ids[line].text) for line in gone if line in ids}
    skip(draft, gone, reason, columns, owners)


def skip(
    draft: LayoutDraft,
    lines: Iterable[Line],
    reason: str,
    columns: Iterable[GuessedColumn],
    owners: Mapping[Line, object] | None = None,
) -> None:
    """Skip each row by the first of the columns in which it has a value that no staying row has.

    The subject's id is tried last. `owners` says whose each row is, if a value on one row may take
    the subject's other rows with it.
    """
    gone = sorted(lines, key=lambda line: line.number)
    if not gone:
        return
    draft.doubts.leave_out(gone, reason)
    skipper = _Skipper(draft, gone, owners or {})
    for column in *columns, *draft.firsts("subject"):
        skipper.skip_by(column)

    ids, has_a_subject_column = draft.cells("subject"), bool(draft.firsts("subject"))
    template = "{reason} But no value sets it apart."
    fault = Fault("row_not_set_apart", template, for_both("Delete the row."), reason=reason)
    for line in gone:
        # The reader passes over a row without an id, or else refuses it for that.
        if line in skipper.unmarked[line.table] and (line in ids or not has_a_subject_column):
            draft.fault(line, "subject", fault)
    drop_lines(gone)


class _Skipper:
    def __init__(self, draft: LayoutDraft, gone: list[Line], owners: Mapping[Line, object]) -> None:
        self.draft = draft
        self.owners = owners
        self.gone = set(gone)
        self.staying_owners = {owner for line, owner in owners.items() if line not in self.gone}
        # The rows that no value skips yet, by table and by owner.
        self.unmarked: dict[Table, dict[Line, None]] = defaultdict(dict)
        self.lines_of: dict[object, list[Line]] = defaultdict(list)
        for line in gone:
            self.unmarked[line.table][line] = None
            if line in owners:
                self.lines_of[owners[line]].append(line)
        self._columns_by_heading: dict[str, list[GuessedColumn]] = defaultdict(list)
        for table in draft.tables:
            for column in table.columns.all:
                self._columns_by_heading[text_key(column.heading)].append(column)
        self._staying: dict[tuple[str, bool], set[object]] = {}

    def skip_by(self, column: GuessedColumn) -> None:
        unmarked = self.unmarked[column.table]
        if not unmarked:
            return
        staying = self._staying_values(column)
        may_be_blank = column.field in ("subject", "patients")
        marked = {}
        for line in unmarked:
            text = _text(column, line)
            if _key(column, text) not in staying and (text or may_be_blank):
                marked[line] = text
        for line, text in marked.items():
            self.draft.skips[column.source][text] = "skip"
            del unmarked[line]
        if self.owners:
            self._take_other_rows_too(column, marked)

    def _take_other_rows_too(self, column: GuessedColumn, marked: dict[Line, str]) -> None:
        """Let a value skip a whole subject, unless one who has it also has a row that stays."""
        of_stayers = {t for line, t in marked.items() if self.owners[line] in self.staying_owners}
        texts = {self.owners[line]: t for line, t in marked.items() if t not in of_stayers}
        for owner, text in texts.items():
            for line in self.lines_of[owner]:
                if line in self.unmarked[line.table]:
                    self.draft.skips[column.source][text] = "skip_subject"
                    del self.unmarked[line.table][line]

    def _staying_values(self, column: GuessedColumn) -> set[object]:
        """Return the keys of what the staying rows have under this heading, on any sheet."""
        heading = text_key(column.heading)
        cache_key = heading, column.field in NAMES
        if cache_key not in self._staying:
            texts = {
                _text(other, line)
                for other in self._columns_by_heading[heading]
                for line in other.table.lines
                if line not in self.gone
            }
            self._staying[cache_key] = {_key(column, text) for text in texts}
        return self._staying[cache_key]


def _text(column: GuessedColumn, line: Line) -> str:
    cell = column.cells.get(line)
    return cell.text if cell and column.field in NAMES else shown(cell)


def _key(column: GuessedColumn, text: str) -> object:
    return text_key(text) if column.field in NAMES else value_key(text, "comma")
