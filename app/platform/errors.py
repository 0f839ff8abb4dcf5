"""What can go wrong with a request, in terms that know nothing of HTTP."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from app.faults import Audience, Message, worded


def pointer(path: tuple[str | int, ...]) -> str:
    """Write a path into a request as an RFC 6901 JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


class FaultAt(NamedTuple):
    """A fault, and the place in the request at which it was found."""

    pointer: str
    fault: Message
    in_file: Mapping[str, Any] = {}  # its row, column and sheet, as far as they are known

    def as_json(self) -> dict[str, Any]:
        return {"pointer": self.pointer, **self.in_file, "detail": worded(self.fault, Audience.API)}


class ServiceError(Exception):
    """A refusal. `code` names its problem type, and `extra` goes into the API's reply.

    `fault` says what is wrong with the request as a whole, and `errors` say where.
    """

    code: str

    def __init__(
        self,
        fault: Message,
        *,
        code: str | None = None,
        errors: Sequence[FaultAt] = (),
        **extra: Any,
    ) -> None:
        super().__init__()
        self.fault = fault
        self.code = code or self.code
        self.errors = errors
        self.extra = extra

    @property
    def detail(self) -> str:
        """The fault in the API's words."""
        return worded(self.fault, Audience.API)

    def __str__(self) -> str:
        return self.detail


class InvalidError(ServiceError):
    code = "invalid-input"

    @classmethod
    def at(cls, pointer: str, fault: Message, *, code: str | None = None) -> Self:
        """Refuse a request for one fault, at one place in it."""
        return cls(fault, code=code, errors=[FaultAt(pointer, fault)])


class UnauthenticatedError(ServiceError):
    code = "unauthenticated"


class ForbiddenError(ServiceError):
    code = "forbidden"


class NotFoundError(ServiceError):
    code = "not-found"


class ConflictError(ServiceError):
    code = "conflict"


class StaleError(ServiceError):
    code = "stale-version"


class TooLargeError(ServiceError):
    code = "too-large"


class TooSlowError(ServiceError):
    code = "too-slow"


class TooManyError(ServiceError):
    code = "too-many-simulations"


class InternalError(ServiceError):
    code = "internal-error"


class UnavailableError(ServiceError):
    code = "database-unavailable"


class BusyError(ServiceError):
    code = "busy"
