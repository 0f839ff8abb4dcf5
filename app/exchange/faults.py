"""How a file is refused: as a whole, or with every row and column that is at fault."""

from collections.abc import Iterable, Sequence

from app.dosing.wording import count
from app.exchange.phrases import for_both
from app.faults import Fault, FaultError, Message, Phrase, joined, phrase
from app.platform.errors import FaultAt, InvalidError, ServiceError, pointer

MAX_FAULTS = 1000
_MOST_ROWS_IN_A_SUMMARY = 3


def unreadable(fault: Message) -> InvalidError:
    """Return the refusal of a file as a whole."""
    return InvalidError.at("", fault, code="invalid-file")


def row_fault(row: int, column: str, fault: Message, sheet: str | None = None) -> FaultAt:
    """Place a fault at a cell of the file. The sheet is given only if several were read."""
    in_file: dict[str, object] = {"row": row, "column": column}
    if sheet:
        in_file["sheet"] = sheet
    return FaultAt(pointer(("rows", row, column)), fault, in_file)


class Faults:
    """The rows of a file that are at fault, so that one reply can list them all."""

    def __init__(self) -> None:
        self.found: list[FaultAt] = []

    def add(self, row: int, column: str, fault: Message, sheet: str | None = None) -> None:
        self.found.append(row_fault(row, column, fault, sheet))

    def refuse_if_any(self) -> None:
        if self.found:
            raise self.refusal()

    def refusal(self) -> InvalidError:
        errors = sorted(self.found, key=lambda at: (at.in_file.get("sheet", ""), at.in_file["row"]))
        summary = first_few([*map(_with_its_row, errors)], _MOST_ROWS_IN_A_SUMMARY)
        return InvalidError(not_imported(summary), code="invalid-file", errors=errors)


def _with_its_row(error: FaultAt) -> Phrase:
    sheet = error.in_file.get("sheet")
    return phrase(
        "Row {row}{of_sheet}, {column}: {fault}",
        row=error.in_file["row"],
        of_sheet=f" of {quoted(sheet)}" if sheet else "",
        column=error.in_file["column"],
        fault=error.fault,
    )


def first_few(faults: Sequence[Message], most: int) -> Phrase:
    """Join the first faults, and say how many more the refusal's `errors` hold."""
    more = len(faults) - most
    if more <= 0:
        return joined(faults)
    rest = Phrase(api=f"See errors for {more} more.", page=f"There are {more} more.")
    return joined([*faults[:most], rest])


def not_imported(cause: Message, *, mark: str = ".") -> Fault:
    """Tell a program that nothing was imported, and why. A page says the first part itself."""
    opening = Phrase(api=f"Nothing was imported{mark} ", page="")
    return Fault("not_imported", "{opening}{cause}", opening=opening, cause=cause)


def cause_of(refusal: ServiceError | FaultError) -> Message:
    """Return why a file was refused, for use where no import was asked for."""
    if isinstance(refusal.fault, Fault) and refusal.fault.code == "not_imported":
        cause: Message = refusal.fault.facts["cause"]
        return cause
    return refusal.fault


def with_facts(fault: Fault, **facts: object) -> Fault:
    """Return the same fault with further facts, or with others in place of some."""
    return Fault(fault.code, fault.template, fault.remedy, **fault.facts | facts)


def unusable_cell(why: str) -> FaultError:
    """Return the error for a cell that its format could not read, such as a broken formula."""
    return FaultError(Fault("unusable_cell", "{why}", why=why))


def struck_alone(text: str) -> FaultError:
    return FaultError(
        Fault(
            "cell_struck_alone",
            "{text} is struck through, but not the whole row.",
            for_both("Correct the cell, or strike the row."),
            text=quoted(text),
        )
    )


def made_a_date(text: str) -> FaultError:
    return FaultError(
        Fault(
            "cell_made_a_date",
            "{text}: Excel has turned this into a date:",
            for_both("format it as text."),
            text=text,
        )
    )


def quoted(text: str, most: int = 40) -> str:
    """Put a user's text in quotation marks, and cut it short if it is long."""
    return f'"{text}"' if len(text) <= most else f'"{text[:most]}…"'


def some(names: Iterable[object], most: int = 10) -> str:
    """List the first few names between commas, with an ellipsis if there are more."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "")


def some_phrases(messages: Sequence[Message], most: int = 10) -> Phrase:
    """List the first few messages as `some` does, for both audiences."""
    ellipsis = ["…"] if len(messages) > most else []
    return joined([*messages[:most], *ellipsis], ", ")


def counted(names: Iterable[object], noun: str) -> str:
    """Count some things and name them.

    >>> counted(["007", "008"], "subject")
    '2 subjects (007, 008)'
    """
    listed = list(names)
    return f"{count(len(listed), noun)} ({some(listed, 50)})"
