"""An import under way. The server keeps nothing between its steps, so it travels in the form."""

import base64
import json
from datetime import date
from typing import Any, Self

from pydantic import BaseModel, Field

from app.dosing.wording import sentence_case
from app.exchange.layout import Layout, ProposedLayout
from app.exchange.options import ImportOptions
from app.exchange.questions import Question
from app.exchange.routes import MAX_FILE_BYTES
from app.faults import Audience, worded
from app.forms.imports.words import rows_words
from app.forms.visit import Visit
from app.platform.bodies import MAX_JSON_BYTES, MEGABYTE, parse_json
from app.platform.errors import InvalidError, TooLargeError

# Room for the largest file in base 64, for another that is chosen in its place, and for the boxes.
MAX_FORM_BYTES = MAX_FILE_BYTES * 4 // 3 + MAX_FILE_BYTES + MEGABYTE


class PageQuestion(BaseModel):
    """A question about the layout, in a page's words."""

    text: str
    column: str | None = None

    @classmethod
    def of(cls, question: Question) -> Self:
        text = worded(question.fault, Audience.PAGE)
        if question.rows:
            text = f"{sentence_case(rows_words(question.rows))}: {text}"
        return cls(text=text, column=question.column)


class Draft(BaseModel):
    file_name: str
    content: bytes = Field(b"", exclude=True, repr=False)
    as_of: date | None = None

    layout: dict[str, Any] = {}  # as it would be saved
    layout_name: str = ""
    saved_sha256: str = ""  # of the saved layout that it began as; empty if it is new
    differences: list[str] = []  # how the file differs from that saved layout
    questions: list[PageQuestion] = []
    headings_at_top: list[str] = []  # those that have been changed or found at fault

    # The version of the trial that the last page showed. The layout's doses are that version's.
    version_shown: int = Field(0, ge=0, le=10**9)
    preview_sha256: str = ""  # of what the last preview said would be recorded

    @classmethod
    def of_chosen_file(cls, visit: Visit) -> Self | None:
        """Begin with the file just uploaded, or else with the one that the last page kept."""
        name, content = visit.files.get("upload", ("", b""))
        if not name and not content:
            return cls._unpacked(visit).only_the_file() if "draft" in visit.values else None
        _check_size(content)
        return cls(file_name="".join(filter(str.isprintable, name))[:200], content=content)

    @classmethod
    def sent_back(cls, visit: Visit) -> Self:
        """Return the file and its layout, as the last page had them."""
        draft = cls._unpacked(visit)
        if not draft.proposed.columns or not draft.layout_name:
            raise InvalidError("The form has no layout. Choose the file again.")
        return draft

    @classmethod
    def _unpacked(cls, visit: Visit) -> Self:
        try:
            content = base64.b64decode(visit.values["file"], validate=True)
            draft = cls.model_validate(parse_json(visit.values["draft"].encode()))
            ProposedLayout.model_validate(draft.layout or {"columns": {}})
        except (KeyError, ValueError, InvalidError):
            raise InvalidError("The form did not bring its file back. Choose it again.") from None
        _check_size(content)
        return draft.but(content=content)

    @property
    def hidden_values(self) -> dict[str, str]:
        """The values of the hidden boxes in which a page carries the draft."""
        # The JSON is in ASCII, so that no browser can respell a line break in a heading.
        text = json.dumps(self.model_dump(mode="json"), separators=(",", ":"))
        return {"draft": text, "file": base64.b64encode(self.content).decode()}

    @property
    def proposed(self) -> ProposedLayout:
        return ProposedLayout.model_validate(self.layout or {"columns": {}})

    @property
    def is_new(self) -> bool:
        """Whether its layout began as a proposal, and not as one that the trial has saved."""
        return not self.saved_sha256

    @property
    def is_unsaved(self) -> bool:
        return self.proposed.sha256 != self.saved_sha256

    def finished_layout(self) -> Layout:
        """Return the layout once it has passed the checks that the API makes of one it is sent."""
        if len(json.dumps(self.layout, ensure_ascii=False).encode()) > MAX_JSON_BYTES:
            raise TooLargeError("The layout is over the limit of 1 MB. Export fewer columns.")
        return Layout.model_validate(self.layout)

    def options(self, **others: Any) -> ImportOptions:
        return ImportOptions(as_of=self.as_of, **others)

    def only_the_file(self) -> Self:
        return type(self)(file_name=self.file_name, content=self.content)

    def with_at_top(self, headings: list[str]) -> Self:
        return self.but(headings_at_top=list(dict.fromkeys(self.headings_at_top + headings)))

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


def _check_size(content: bytes) -> None:
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError("The file is over the limit of 10 MB.")
