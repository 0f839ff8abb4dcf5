"""What can go wrong with a request, in terms that know nothing of HTTP."""

from typing import Any


def pointer(path: tuple[str | int, ...]) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


class ServiceError(Exception):
    """A refusal. `detail` says what to do, `code` is stable, and `extra` goes into the reply."""

    code: str

    def __init__(self, detail: str, *, code: str | None = None, **extra: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.code
        self.extra = extra


class InvalidError(ServiceError):
    code = "invalid-input"

    @classmethod
    def at(cls, pointer: str, detail: str) -> "InvalidError":
        return cls(detail, errors=[{"pointer": pointer, "detail": detail}])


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


class UnavailableError(ServiceError):
    code = "database-unavailable"


class BusyError(ServiceError):
    code = "busy"
