"""The query parameters that every read of a trial has, and those that every write has."""

from dataclasses import replace
from typing import Annotated

from fastapi import Depends, Query, Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query as QueryParameter

from app.access.guards import RecorderWrite, StatisticianWrite
from app.dosing.advice import Notice
from app.dosing.wording import listed
from app.platform.errors import InvalidError
from app.platform.writes import Write

_MOST_NAMED = 10
Version = Annotated[
    int | None, Query(ge=1, le=10**9, description="An earlier version of the trial, as it stood.")
]
DryRun = Annotated[bool, Query(description="Show what the reply would be, and store nothing.")]


async def _by_a_recorder(request: Request, write: RecorderWrite, dry_run: DryRun = False) -> Write:
    return _as_asked(request, write, dry_run)


async def _by_a_statistician(
    request: Request, write: StatisticianWrite, dry_run: DryRun = False
) -> Write:
    return _as_asked(request, write, dry_run)


def _as_asked(request: Request, write: Write, dry_run: bool) -> Write:
    if len(set(request.query_params.getlist("dry_run"))) > 1:
        raise InvalidError.at("/query/dry_run", "Give dry_run once.")
    return replace(write, dry_run=dry_run, warnings=_unknown_parameters(request))


def _unknown_parameters(request: Request) -> list[Notice]:
    """Warn of parameters that the route lacks. Older releases ignored them, so none is refused."""
    if not request.query_params:
        return []
    parameters = get_flat_params(request.scope["route"].dependant)
    known = sorted({p.alias for p in parameters if isinstance(p.field_info, QueryParameter)})
    unknown = [name[:50] for name in request.query_params if name not in known]
    if not unknown:
        return []
    message = (
        f"The query has {listed([repr(name) for name in unknown[:_MOST_NAMED]])}, which this route "
        f"does not know, and ignored. It knows {listed(known)}."
    )
    return [Notice(code="unknown_parameter", message=message)]


ByRecorder = Annotated[Write, Depends(_by_a_recorder)]
ByStatistician = Annotated[Write, Depends(_by_a_statistician)]
