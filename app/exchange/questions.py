"""What a proposed layout is unsure of, as a question for the person who confirms it."""

from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel, Field, PrivateAttr

from app.faults import Audience, Message, worded

_MOST_ROWS = 20


class Question(BaseModel):
    message: str
    column: str | None = Field(None, description="Its heading in the layout.")
    rows: list[int] = Field([], description="The first few that raise it.")
    blocks: bool = Field(False, description="An import without a layout is refused over it.")
    _fault: Message | None = PrivateAttr(None)

    @classmethod
    def of(
        cls,
        fault: Message,
        column: str | None = None,
        rows: Sequence[int] = (),
        *,
        blocks: bool = False,
    ) -> Self:
        """Ask about a fault. The message is in the API's words, and a page can ask for its own."""
        message = worded(fault, Audience.API)
        question = cls(message=message, column=column, rows=list(rows[:_MOST_ROWS]), blocks=blocks)
        question._fault = fault
        return question

    @property
    def fault(self) -> Message:
        return self._fault or self.message
