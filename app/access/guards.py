"""What a route asks of its caller: a role, and the right to see the trial in its path."""

import hashlib
import json
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Request
from fastapi.security import HTTPBearer

from app.access.roles import Caller, Role, no_such_trial
from app.platform.errors import ForbiddenError
from app.platform.proxies import route_path
from app.platform.writes import Write

TrialId = Annotated[str, Path(description="The protocol code.", examples=["ABC-101"])]
SimulationId = Annotated[str, Path(description="From the reply that created it.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Sent again with the same request, it gets the first reply again.",
    ),
]
IfMatch = Annotated[
    str | None, Header(alias="If-Match", description="Write only if this is the trial's ETag.")
]


class Needs(HTTPBearer):
    """The caller whom the gate admitted, if they may use this route."""

    def __init__(self, role: Role) -> None:
        super().__init__(scheme_name="key", description="From `glrdose keys create`.")
        self.role = role

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        caller: Caller = request.state.caller
        if not caller.has_role(self.role):
            raise ForbiddenError(f"This needs a {self.role} key, and yours is a {caller.role} key.")
        trial_id = request.path_params.get("trial_id")
        if trial_id is not None and not caller.may_see(trial_id):
            raise no_such_trial(trial_id)
        return caller


def _writer(role: Role) -> Callable[..., Coroutine[Any, Any, Write]]:
    async def write(
        request: Request,
        caller: Annotated[Caller, Depends(Needs(role))],
        idempotency_key: IdempotencyKey = None,
        if_match: IfMatch = None,
    ) -> Write:
        fingerprint = ""
        if idempotency_key:
            query, body = request.query_params.multi_items(), getattr(request.state, "json", None)
            asked = json.dumps(
                [request.method, route_path(request.scope), sorted(query), body], sort_keys=True
            )
            fingerprint = hashlib.sha256(asked.encode()).hexdigest()
        return Write(
            caller.name, caller.key_id, idempotency_key, fingerprint, if_match, caller.trials
        )

    return write


Viewer = Annotated[Caller, Depends(Needs(Role.VIEWER))]
RecorderWrite = Annotated[Write, Depends(_writer(Role.RECORDER))]
StatisticianWrite = Annotated[Write, Depends(_writer(Role.STATISTICIAN))]
