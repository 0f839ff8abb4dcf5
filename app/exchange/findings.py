"""What comes to light as a file is looked at: faults, rows left out, and warnings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from app.dosing.advice import Notice
from app.exchange.faults import MAX_FAULTS, Faults, counted
from app.exchange.tables import Line
from app.platform.errors import InvalidError

_MOST_WARNINGS = 100
Place = tuple[str | None, int]  # a sheet and a row


@dataclass
class Findings:
    names_sheets: bool = False
    faults: list[tuple[Line, str, str]] = field(default_factory=list)  # with column and detail
    left_out: dict[Place, str] = field(default_factory=dict)  # why each row is
    _warned: dict[tuple[str, str, str], dict[object, None]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    def sheet(self, line: Line) -> str | None:
        return line.table.sheet if self.names_sheets else None

    def fault(self, line: Line, column: str, detail: str) -> None:
        if len(self.faults) < MAX_FAULTS:
            self.faults.append((line, column[:200], detail))

    def refusal(self) -> InvalidError:
        faults = Faults()
        for line, column, detail in self.faults[:MAX_FAULTS]:
            faults.add(line.number, column, detail, self.sheet(line))
        return faults.refusal()

    def leave_out(self, lines: Iterable[Line], reason: str) -> None:
        self.left_out |= {(line.table.sheet, line.number): reason for line in lines}

    def warn(self, code: str, message: str, noun: str = "", name: object = None) -> None:
        """Those with one message are given as one, with all their names in place of its `{}`."""
        self._warned[code, message, noun][name] = None

    @property
    def warnings(self) -> list[Notice]:
        return [
            Notice(code=code, message=text.replace("{}", counted(names, noun), 1) if noun else text)
            for (code, text, noun), names in list(self._warned.items())[:_MOST_WARNINGS]
        ]
