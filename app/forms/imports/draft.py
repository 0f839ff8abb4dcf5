"""An import under way. The server keeps nothing between its steps, so it travels in the form."""

import base64
import json
from datetime import date
from typing import Any, Self

from pydantic import BaseModel, Field

from app.exchange.layout import Layout, ProposedLayout
from app.exchange.options import ImportOptions
from app.exchange.questions import Question
from app.exchange.routes import MAX_FILE_BYTES
from app.forms.visit import Visit
from app.platform.bodies import MAX_JSON_BYTES, MEGABYTE, parse_json
from app.platform.errors import InvalidError, TooLargeError

# The largest file in base 64, and another that is chosen in its place.
MAX_FORM_BYTES = MAX_FILE_BYTES * 7 // 3 + MEGABYTE


class Draft(BaseModel):
    file_name: str
    content: bytes = Field(b"", exclude=True, repr=False)
    as_of: date | None = None
    layout: dict[str, Any] = {}  # as it would be saved
    name: str = ""
    base: str = ""  # the hash of the saved layout that it began as, unless it is new
    differences: list[str] = []  # of the file from that one
    questions: list[Question] = []
    touched: list[str] = []  # headings that have been changed or flagged, and so stay at the top

    @classmethod
    def chosen(cls, visit: Visit) -> Self | None:
        """Only the file: the one just uploaded, or else the one that the last page kept."""
        name, content = visit.files.get("upload", ("", b""))
        if not (name or content):
            if "draft" not in visit.values:
                return None
            kept = cls._unpacked(visit)
            name, content = kept.file_name, kept.content
        shown = "".join(filter(str.isprintable, name))[:200]
        return cls(file_name=shown, content=_within_limit(content))

    @classmethod
    def carried(cls, visit: Visit) -> Self:
        """The file and its layout, as the last page had them."""
        draft = cls._unpacked(visit)
        if not (draft.proposed.columns and draft.name):
            raise InvalidError("The form has no layout. Choose the file again.")
        return draft

    @classmethod
    def _unpacked(cls, visit: Visit) -> Self:
        try:
            content = _within_limit(base64.b64decode(visit.values["file"], validate=True))
            draft = cls.model_validate(parse_json(visit.values["draft"].encode()))
            ProposedLayout.model_validate(draft.layout or {"columns": {}})
        except (KeyError, ValueError, InvalidError):
            raise InvalidError("The form did not bring its file back. Choose it again.") from None
        return draft.but(content=content)

    @property
    def hidden(self) -> dict[str, str]:
        # In ASCII, so that no browser can respell a heading's line breaks.
        text = json.dumps(self.model_dump(mode="json"), separators=(",", ":"))
        return {"draft": text, "file": base64.b64encode(self.content).decode()}

    @property
    def proposed(self) -> ProposedLayout:
        return ProposedLayout.model_validate(self.layout or {"columns": {}})

    @property
    def is_unsaved(self) -> bool:
        return self.proposed.sha256 != self.base

    def sound_layout(self) -> Layout:
        if len(json.dumps(self.layout, ensure_ascii=False).encode()) > MAX_JSON_BYTES:
            raise TooLargeError("The layout is over the limit of 1 MB. Export fewer columns.")
        return Layout.model_validate(self.layout)

    def options(self, **more: Any) -> ImportOptions:
        return ImportOptions(as_of=self.as_of, **more)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


def _within_limit(content: bytes) -> bytes:
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError("The file is over the limit of 10 MB.")
    return content
