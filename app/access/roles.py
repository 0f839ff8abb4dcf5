"""Roles, and the caller who has one."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from app.faults import Fault, Remedy
from app.platform.errors import NotFoundError


class Role(StrEnum):
    """Each role may do all that the ones before it may."""

    VIEWER = "viewer"
    RECORDER = "recorder"
    STATISTICIAN = "statistician"


@dataclass(frozen=True)
class Caller:
    key_id: str
    name: str
    role: Role
    trials: Sequence[str] | None = None

    def has_role(self, role: Role) -> bool:
        return list(Role).index(self.role) >= list(Role).index(role)

    def may_see(self, trial_id: str) -> bool:
        return self.trials is None or trial_id in self.trials


LOCAL = Caller("local", "local", Role.STATISTICIAN)


def no_such_trial(trial_id: str) -> NotFoundError:
    """The same words whether the trial is absent or hidden."""
    see_the_list = Remedy(api="GET /v1/trials lists them.", page="", link="/")
    absent = Fault("no-such-trial", "There is no trial {id}.", see_the_list, id=trial_id[:64])
    return NotFoundError(absent)
