"""What inference is unsure of. A stop or a fault is a question that matters."""

from dataclasses import dataclass, field

from pydantic import BaseModel, Field

from app.exchange.findings import Findings

_MOST = 100


class Question(BaseModel):
    message: str
    column: str | None = Field(None, description="Its heading in the layout.")
    rows: list[int] = Field([], description="The first few that raise it.")
    blocks: bool = Field(False, description="An import without a layout is refused over it.")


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

    def all(self) -> list[Question]:
        rows: dict[tuple[str, str], list[int]] = {}
        for line, column, detail in self.faults:
            rows.setdefault((column, self.reworded.get(detail, detail)), []).append(line.number)
        faults = [
            Question(message=detail, column=column, rows=numbers[:20], blocks=True)
            for (column, detail), numbers in rows.items()
        ]
        warnings = [Question(message=notice.message) for notice in self.warnings]
        return [*self.stops[:_MOST], *faults[:_MOST], *self.asked[:_MOST], *warnings]
