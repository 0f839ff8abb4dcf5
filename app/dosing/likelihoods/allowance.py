"""A limit on the processor time that fitting models may take.

Every other cost follows from the size of the input, which has limits of its own. A posterior's
does not: it can differ a thousandfold between two priors, so it is measured as it is spent.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import thread_time


class OutOfTimeError(Exception):
    """The allowance is spent. It is not a `DosingError`, since nothing is wrong with the input."""


@dataclass
class _Allowance:
    seconds_left: float


_in_force: ContextVar[tuple[_Allowance, ...]] = ContextVar("allowances", default=())


@contextmanager
def allowance(seconds: float) -> Iterator[None]:
    """Let the `metered` work in this block take so long. An outer allowance still holds."""
    token = _in_force.set((*_in_force.get(), _Allowance(seconds)))
    try:
        yield
    finally:
        _in_force.reset(token)


@contextmanager
def metered() -> Iterator[None]:
    """Charge a short piece of work to the allowances, or refuse to begin it if one is spent.

    Such pieces must not be nested, or their time would count twice.
    """
    allowances = _in_force.get()
    if any(each.seconds_left <= 0 for each in allowances):
        raise OutOfTimeError
    began = thread_time()
    yield
    spent = thread_time() - began
    for each in allowances:
        each.seconds_left -= spent
