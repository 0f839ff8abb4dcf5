"""What a draft and its checks are unsure of.

An import without a layout is refused over a stop or a fault in a row, and passes the warnings on.
A proposal asks about all of them, and about its own guesses.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from app.exchange.findings import FileFindings
from app.exchange.questions import Question
from app.faults import Audience, Fault, Message, worded

_MOST_OF_A_KIND = 100


class Doubt(NamedTuple):
    fault: Message
    column: str | None
    blocks: bool


@dataclass
class Doubts(FileFindings):
    stops: list[Doubt] = field(default_factory=list)  # about the file as a whole
    guesses: list[Question] = field(default_factory=list)  # at what only a layout would read
    _instead: dict[Message, tuple[Fault, bool]] = field(default_factory=dict)

    def stop(self, fault: Fault, column: str | None = None) -> None:
        self.stops.append(Doubt(fault, column, blocks=True))

    def ask(self, fault: Fault, column: str | None = None, rows: tuple[int, ...] = ()) -> None:
        """Ask a person to confirm something that only a proposal has."""
        self.guesses.append(Question.of(fault, column, rows))

    def guessed_at(self, fault: Message, question: Fault) -> None:
        """Note that the proposed layout has a guess for a fault, such as which arm to read.

        A proposal asks about the guess instead. That still blocks, since the file does not show it.
        """
        self._instead[fault] = question, True

    def answered(self, fault: Message, question: Fault) -> None:
        """Note that the proposed layout has just what a fault's remedy asks for.

        A proposal asks only that this be confirmed, which does not block.
        """
        self._instead[fault] = question, False

    def take_over(self, other: "Doubts", code: str) -> None:
        """Copy the faults in rows that have this code from another draft of the same file."""
        for line, column, fault in other.faults:
            if isinstance(fault, Fault) and fault.code == code:
                self.fault(line, column, fault)
        self._instead |= other._instead

    def questions(self) -> list[Question]:
        """Return every doubt as a proposal asks it, with the rows of equal faults put together."""
        stops = [self._as_proposed(stop.fault, stop.column) for stop in self.stops]
        doubts: dict[tuple[str, str], Doubt] = {}
        rows: dict[tuple[str, str], list[int]] = defaultdict(list)
        for line, column, fault in self.faults:
            doubt = self._as_proposed(fault, column)
            key = column, worded(doubt.fault, Audience.API)
            doubts.setdefault(key, doubt)
            rows[key].append(line.number)
        of_the_file = [Question.of(d.fault, d.column, blocks=d.blocks) for d in stops]
        of_rows = [
            Question.of(d.fault, d.column, rows[k], blocks=d.blocks) for k, d in doubts.items()
        ]
        return [
            *of_the_file[:_MOST_OF_A_KIND],
            *of_rows[:_MOST_OF_A_KIND],
            *self.guesses[:_MOST_OF_A_KIND],
            *(Question.of(warning.fault) for warning in self.warnings),
        ]

    def _as_proposed(self, fault: Message, column: str | None) -> Doubt:
        question, blocks = self._instead.get(fault, (fault, True))
        return Doubt(question, column, blocks)
