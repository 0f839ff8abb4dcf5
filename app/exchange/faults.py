"""How a file is refused: as a whole, or with every row and column at fault."""

from collections.abc import Iterable
from typing import Any

from app.dosing.wording import count
from app.faults import Message
from app.platform.errors import FaultAt, InvalidError, pointer

MAX_FAULTS = 1000


class Faults:
    """Everything wrong with a file, so that one reply can list it all."""

    def __init__(self) -> None:
        self.found: list[dict[str, Any]] = []

    def add(self, row: int, column: str, detail: str, sheet: str | None = None) -> None:
        place = pointer(("rows", row, column))
        fault = {"pointer": place, "row": row, "column": column, "detail": detail}
        self.found.append(fault | {"sheet": sheet} if sheet else fault)

    def refuse_if_any(self) -> None:
        if self.found:
            raise self.refusal()

    def refusal(self) -> InvalidError:
        found = sorted(self.found, key=lambda fault: (fault.get("sheet", ""), fault["row"]))
        first = " ".join(map(_sentence, found[:3]))
        more = f" See errors for {len(found) - 3} more." if len(found) > 3 else ""
        errors = [located(fault) for fault in found]
        return InvalidError(
            f"Nothing was imported. {first}{more}", code="invalid-file", errors=errors
        )


def located(fault: dict[str, Any]) -> FaultAt:
    in_file: dict[str, Any] = {
        name: fault[name] for name in ("row", "column", "sheet") if name in fault
    }
    return FaultAt(fault["pointer"], fault["detail"], in_file)


def _sentence(fault: dict[str, Any]) -> str:
    sheet = f" of {quoted(fault['sheet'])}" if "sheet" in fault else ""
    return f"Row {fault['row']}{sheet}, {fault['column']}: {fault['detail']}"


def unreadable(fault: Message) -> InvalidError:
    return InvalidError.at("", fault, code="invalid-file")


def quoted(text: str, most: int = 40) -> str:
    return f'"{text}"' if len(text) <= most else f'"{text[:most]}…"'


def struck_alone(text: str) -> ValueError:
    return ValueError(
        f"{quoted(text)} is struck through, but not the whole row. Correct the cell, or strike "
        "the row."
    )


def made_a_date(text: str) -> ValueError:
    return ValueError(f"{text}: Excel has turned this into a date: format it as text.")


def some(names: Iterable[object], most: int = 10) -> str:
    """The first few, between commas."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "")


def counted(names: Iterable[object], noun: str) -> str:
    """`2 subjects (007, 008)`."""
    listed = list(names)
    return f"{count(len(listed), noun)} ({some(listed, 50)})"
