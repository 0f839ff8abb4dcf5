"""What comes to light as a file is looked at: rows at fault, rows left out, and warnings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from app.dosing.advice import Notice
from app.exchange.faults import MAX_FAULTS, Faults, counted, with_facts
from app.exchange.tables import Line, RowAddress
from app.faults import Fault, Message
from app.platform.errors import InvalidError

_MOST_WARNINGS = 100


class FaultOnLine(NamedTuple):
    line: Line
    column: str
    fault: Message


@dataclass
class _Warning:
    fault: Fault
    noun: str = ""  # of the things that it is about, such as "row"
    names: dict[object, None] = field(default_factory=dict)  # those things, in order and once each

    def as_notice(self) -> Notice:
        if not self.noun:
            return Notice.of(self.fault)
        return Notice.of(with_facts(self.fault, which=counted(self.names, self.noun)))


@dataclass
class FileFindings:
    names_sheets: bool = False  # several sheets are read, so a row's number is not enough
    faults: list[FaultOnLine] = field(default_factory=list)
    left_out: dict[RowAddress, str] = field(default_factory=dict)  # why each row was left out
    _warnings: dict[object, _Warning] = field(default_factory=dict)

    def sheet(self, line: Line) -> str | None:
        """Return the sheet by which a message should name this row, if it needs one."""
        return line.table.sheet if self.names_sheets else None

    def fault(self, line: Line, column: str, fault: Message) -> None:
        """Record a fault that stops the import."""
        if len(self.faults) < MAX_FAULTS:
            self.faults.append(FaultOnLine(line, column[:200], fault))

    def refusal(self) -> InvalidError:
        faults = Faults()
        for line, column, fault in self.faults:
            faults.add(line.number, column, fault, self.sheet(line))
        return faults.refusal()

    def leave_out(self, lines: Iterable[Line], reason: str) -> None:
        for line in lines:
            self.left_out[line.address] = reason

    def warn(self, fault: Fault) -> None:
        self._warnings.setdefault(_identity(fault), _Warning(fault))

    def warn_about(self, noun: str, name: object, fault: Fault) -> None:
        """Warn about one row, subject or column.

        Equal faults become one warning. Its template has a gap `{which}`, for a text such as
        "2 rows (5, 9)".
        """
        warning = self._warnings.setdefault((noun, _identity(fault)), _Warning(fault, noun))
        warning.names[name] = None

    @property
    def warnings(self) -> list[Notice]:
        first = list(self._warnings.values())[:_MOST_WARNINGS]
        return [warning.as_notice() for warning in first]


def _identity(fault: Fault) -> object:
    return fault.code, fault.template, fault.remedy, tuple(fault.facts.items())
