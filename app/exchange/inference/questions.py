"""What inference is unsure of. A stop or a fault is a question that matters."""

from dataclasses import dataclass, field

from app.exchange.findings import Findings
from app.exchange.questions import Question
from app.faults import Audience, Fault, worded

_MOST = 100


@dataclass
class Questions(Findings):
    stops: list[Question] = field(default_factory=list)  # about the file as a whole
    asked: list[Question] = field(default_factory=list)  # about what only a layout would read

    # By a fault's detail, how a proposal that has a guess for it asks instead.
    reworded: dict[str, str] = field(default_factory=dict)

    def stop(self, message: str, column: str | None = None) -> None:
        self.stops.append(Question(message=message, column=column, blocks=True))

    def ask(self, message: str, column: str | None = None) -> None:
        self.asked.append(Question(message=message, column=column))

    def warn(self, code: str, message: str, noun: str = "", name: object = None) -> None:  # type: ignore[override]
        before, _, after = message.partition("{}") if noun else (message, "", "")
        if noun:
            fault = Fault(code, "{before}{which}{after}", before=before, after=after)
            self.warn_about(noun, name, fault)
        else:
            super().warn(Fault(code, "{message}", message=message))

    def all(self) -> list[Question]:
        rows: dict[tuple[str, str], list[int]] = {}
        for line, column, fault in self.faults:
            detail = worded(fault, Audience.API)
            rows.setdefault((column, self.reworded.get(detail, detail)), []).append(line.number)
        faults = [
            Question(message=detail, column=column, rows=numbers[:20], blocks=True)
            for (column, detail), numbers in rows.items()
        ]
        warnings = [Question(message=notice.message) for notice in self.warnings]
        return [*self.stops[:_MOST], *faults[:_MOST], *self.asked[:_MOST], *warnings]
