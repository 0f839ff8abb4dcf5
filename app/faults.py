"""A fault is data, and is put into words last: once for the API, and once for a page.

A program knows the API's fields and routes, and a nurse knows the boxes and links of a page. So a
check says what it found as a `Fault`, and leaves the words that differ to its facts and its remedy:

>>> dosed_on = Phrase(api="dosed_on", page="first dose")
>>> correct = Remedy(api="PATCH the subject.", page="Correct the date.", link="/trials/T/patient")
>>> fault = Fault("future_date", "The {field} of {who} is in the future.", correct,
...               field=dosed_on, who="101-001")
>>> fault.worded(Audience.API)
'The dosed_on of 101-001 is in the future. PATCH the subject.'
>>> fault.worded(Audience.PAGE)
'The first dose of 101-001 is in the future. Correct the date.'

Code that must tell faults apart reads `code` and `facts`, and never a sentence. What users wrote
goes into the facts, and never into a template, so it is shown just as they wrote it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any


class Audience(Enum):
    API = "api"
    PAGE = "page"


@dataclass(frozen=True)
class Phrase:
    """Some words that the API and a page put differently, such as a field's name."""

    api: str
    page: str

    def worded(self, audience: Audience) -> str:
        return self.api if audience is Audience.API else self.page


@dataclass(frozen=True)
class Remedy(Phrase):
    """What to do about a fault, in whole sentences. The API's may name a route.

    Either wording may be empty, where there is nothing that its audience could do.
    """

    link: str | None = None  # the path of the page on which it is done


class Fault:
    """What a check found: a stable code, the facts, and a sentence with a gap for each fact."""

    def __init__(
        self, code: str, template: str, remedy: Remedy | None = None, /, **facts: Any
    ) -> None:
        self.code = code
        self.template = template
        self.remedy = remedy
        self.facts = facts

    def cause(self, audience: Audience) -> str:
        """Return what is wrong, without what to do about it."""
        return _filled(self.template, self.facts, audience)

    def worded(self, audience: Audience) -> str:
        """Return what is wrong, and then what to do about it."""
        remedy = self.remedy.worded(audience) if self.remedy else ""
        return f"{self.cause(audience)} {remedy}".strip()

    def __repr__(self) -> str:
        return f"Fault({self.code!r}, {self.worded(Audience.API)!r})"


# Plain text will do where both audiences get the same words, and no code needs the facts.
Message = str | Phrase | Fault


def worded(message: Message, audience: Audience) -> str:
    """Return a message in the words of one audience."""
    return message if isinstance(message, str) else message.worded(audience)


def link_of(message: Message) -> str | None:
    """Return the path of the page on which a message's remedy is done, if there is one."""
    if isinstance(message, Fault) and message.remedy:
        return message.remedy.link
    return None


def phrase(template: str, /, **facts: Any) -> Phrase:
    """Fill in a template for both audiences. It is for text that is no fault, such as a change."""
    return Phrase(
        api=_filled(template, facts, Audience.API), page=_filled(template, facts, Audience.PAGE)
    )


def joined(messages: Iterable[Message], separator: str = " ") -> Phrase:
    """Join messages for both audiences, and leave out any that has no words for one of them."""
    parts = list(messages)

    def for_audience(audience: Audience) -> str:
        texts = (worded(part, audience) for part in parts)
        return separator.join(text for text in texts if text)

    return Phrase(api=for_audience(Audience.API), page=for_audience(Audience.PAGE))


def _filled(template: str, facts: dict[str, Any], audience: Audience) -> str:
    values = {
        name: fact.worded(audience) if isinstance(fact, Phrase | Fault) else fact
        for name, fact in facts.items()
    }
    return template.format_map(values)


class FaultError(ValueError):
    """Raised by code that finds a value wrong, but does not know where in a request it stood."""

    def __init__(self, fault: Message) -> None:
        super().__init__(worded(fault, Audience.API))
        self.fault = fault


def fault_of(error: ValueError) -> Message:
    """Return what a `FaultError` found, or the text of any other `ValueError`."""
    return error.fault if isinstance(error, FaultError) else str(error)
