"""A job is sealed twice: its request when it is submitted, and its outcome when it ends."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.platform.database import Database
from app.platform.inspection import MISSHAPEN, InspectedRow, inspect_rows
from app.platform.seals import digest_of, load_digests, seal
from app.simulations.schemas import Simulation, SimulationRequest
from app.simulations.tables import simulations


class Stage(NamedTuple):
    """The columns that one seal covers. Stored seals depend on these, so they never change."""

    name: str
    columns: tuple[str, ...]

    @property
    def kind(self) -> str:
        return f"simulation {self.name}"

    def seal(self, connection: sa.Connection, job_id: str) -> None:
        """Seal the values as they read back, which is how the audit will meet them."""
        query = sa.select(*simulations.c[self.columns]).where(simulations.c.id == job_id)
        seal(connection, self.kind, job_id, dict(connection.execute(query).mappings().one()))

    def digest(self, job: Mapping[str, Any]) -> str:
        return digest_of({name: job[name] for name in self.columns})


_WHO_AND_WHEN = "owner", "created_by", "created_at", "software_version"
REQUEST = Stage(
    "request", (*_WHO_AND_WHEN, "title", "request", "from_trial", "trial_version", "history")
)
OUTCOME = Stage(
    "outcome", ("status", "designs", "search", "results", "error", "started_at", "finished_at")
)


def simulation_faults(db: Database) -> Iterator[str]:
    """Yield a line for each job that is not as it was sealed. Earlier releases sealed none."""
    with db.read() as connection:
        digests = {stage: load_digests(connection, stage.kind) for stage in (REQUEST, OUTCOME)}
        unseen = digests[REQUEST].keys() | digests[OUTCOME].keys()
        for row in inspect_rows(connection, simulations):
            job_id = row.values["id"]
            unseen.discard(job_id)
            sealed = {
                stage: digests[stage][job_id] for stage in digests if job_id in digests[stage]
            }
            yield from (f"simulation {job_id}: {fault}" for fault in _faults(row, sealed))
    yield from (f"simulation {job_id}: it is missing" for job_id in sorted(unseen, key=str))


def _faults(row: InspectedRow, sealed: Mapping[Stage, str]) -> Iterator[str]:
    job = row.values
    if row.unreadable:
        yield row.damage
        return
    for stage, digest in sealed.items():
        if stage.digest(job) != digest:
            yield f"its {stage.name} was altered"
    has_results = job["status"] == "succeeded" or job["results"] is not None
    if has_results and REQUEST in sealed and OUTCOME not in sealed:
        yield "its results were not stored by a worker"
    try:
        Simulation.model_validate(job | {"progress": 0, "seed": 0})
    except MISSHAPEN:
        yield "a stored value is no longer valid"


def is_reply_of_a_job(connection: sa.Connection, reply: Mapping[str, Any]) -> bool:
    """Return whether an unsealed reply is that of submitting or cancelling a job."""
    try:
        body = json.loads(reply["body"])
        [job] = inspect_rows(connection, simulations, simulations.c.id == str(body["id"]))
        request = SimulationRequest.model_validate(job.values["request"])
        return (
            SimulationRequest.model_validate(body["request"]) == request
            and body["results"] is None
            and reply["location"] in (None, f"/v1/simulations/{body['id']}")
        )
    except MISSHAPEN:
        return False
