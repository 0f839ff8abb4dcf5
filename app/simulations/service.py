"""Submitting, reading and cancelling jobs. A worker finds a job by its row alone."""

import secrets
import time
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from app import __version__
from app.access.roles import Caller, no_such_trial
from app.dosing import Cohort
from app.faults import Fault, Remedy
from app.platform.database import Database, lock, now
from app.platform.errors import ConflictError, NotFoundError, StaleError, TooManyError
from app.platform.paging import Page, Paging, fetch_page
from app.platform.writes import Reply, Write, commit_once
from app.settings import Settings
from app.simulations import checks, jobs, sealing
from app.simulations.plan import ComparisonPlan
from app.simulations.schedule import Schedule
from app.simulations.schemas import NamedDesign, Simulation, SimulationRequest, SimulationSummary
from app.simulations.tables import UNFINISHED, simulations
from app.trials import store

MAX_UNFINISHED = 50

_PROGRESS = (sa.cast(simulations.c.chunks_done, sa.Double) / simulations.c.chunks).label("progress")
_SUMMARY = [_PROGRESS, *(c for c in simulations.c if c.name in SimulationSummary.model_fields)]


def submit(
    db: Database, write: Write, caller: Caller, request: SimulationRequest, settings: Settings
) -> Reply:
    if request.seed is None:
        request.seed = secrets.randbelow(10**9)
    # Checked before the transaction where that can be, since live trials wait for its lock.
    checked_ahead = None
    if request.designs:
        plan_of_designs = ComparisonPlan(request=request, designs=request.designs, history=[])
        checked_ahead = _checked(plan_of_designs, settings)

    def act(connection: sa.Connection) -> Reply:
        if checked_ahead:
            plan, schedule = checked_ahead
            trial_version = None
        else:
            plan, trial_version = _plan_from_trial(connection, write, caller, request)
            plan, schedule = _checked(plan, settings)
        lock(connection, f"simulations of {write.key_id}")
        mine = sa.select(sa.func.count()).where(UNFINISHED, simulations.c.owner == write.key_id)
        if connection.execute(mine).scalar_one() >= MAX_UNFINISHED:
            too_many = "This key has {most} unfinished simulations."
            # The pages have no way to cancel one.
            remedy = Remedy(api="Wait, or cancel one.", page="Wait for one to end.", link="/")
            raise TooManyError(Fault("too_many_jobs", too_many, remedy, most=MAX_UNFINISHED))
        # Ids sort by time, so that lists need no other order.
        job_id = f"{time.time_ns() // 1000:014x}{secrets.token_hex(4)}"
        job: dict[str, Any] = {
            "id": job_id,
            "status": "queued",
            "title": request.title,
            "owner": write.key_id,
            "created_by": write.actor,
            "request": request.model_dump(mode="json"),
            "designs": [design.model_dump(mode="json") for design in plan.designs],
            "from_trial": request.from_trial,
            "trial_version": trial_version,
            "history": plan.model_dump(mode="json", include={"history"})["history"],
            "software_version": __version__,
            "chunks": schedule.chunks,
            "chunks_ready": schedule.search_chunks or None,
            "estimated_seconds": schedule.effort.by_the_clock(
                jobs.processes(connection, settings.worker_processes)
            ),
            "chunks_done": 0,
            "interruptions": 0,
            "created_at": now(),
        }
        connection.execute(simulations.insert(), job)
        sealing.REQUEST.seal(connection, job_id)
        body = _load(connection, caller, job_id).model_dump_json()
        return Reply(body, created=True, location=f"/v1/simulations/{job_id}")

    return commit_once(db, write, act)


def _checked(plan: ComparisonPlan, settings: Settings) -> tuple[ComparisonPlan, Schedule]:
    schedule = Schedule(plan)
    checks.check(schedule, settings)
    return plan, schedule


def _plan_from_trial(
    connection: sa.Connection, write: Write, caller: Caller, request: SimulationRequest
) -> tuple[ComparisonPlan, int | None]:
    assert request.from_trial
    if not caller.may_see(request.from_trial):
        raise no_such_trial(request.from_trial)
    trial = store.load(connection, request.from_trial, lock=True)
    if write.expects_other_than(trial.version):
        raise StaleError(f"Trial {trial.id} has changed, and is at version {trial.version}.")
    trial.check_open()
    design = NamedDesign(**trial.design_under(trial.standing).model_dump(), name=trial.id)
    history = trial.history_under(trial.standing)
    cohorts = [_anonymous(cohort, dated=bool(request.accrual)) for cohort in history]
    return ComparisonPlan(request=request, designs=[design], history=cohorts), trial.version


def _anonymous(cohort: Cohort, *, dated: bool) -> Cohort:
    """A job keeps no subject's id, and dates only if it simulates time."""
    timelines = (patient._replace(subject="") for patient in cohort.timelines if dated)
    return replace(cohort, timelines=tuple(timelines))


def cancel(db: Database, write: Write, caller: Caller, job_id: str) -> Reply:
    def act(connection: sa.Connection) -> Reply:
        _load(connection, caller, job_id)
        jobs.end(connection, job_id, "cancelled")
        job = _load(connection, caller, job_id)
        if job.status != "cancelled":
            detail = f"The simulation has {job.status} already, so there is nothing to cancel."
            raise ConflictError(detail, code="simulation-finished")
        return Reply(job.model_dump_json())

    return commit_once(db, write, act)


def read(db: Database, caller: Caller, job_id: str) -> Simulation:
    with db.connect() as connection:
        return _load(connection, caller, job_id)


def is_unfinished(db: Database, caller: Caller, job_id: str) -> bool:
    query = sa.select(simulations.c.id).filter_by(id=job_id).where(UNFINISHED, _visible(caller))
    with db.connect() as connection:
        return connection.execute(query).first() is not None


def list_simulations(db: Database, caller: Caller, paging: Paging) -> Page[SimulationSummary]:
    query, key = sa.select(*_SUMMARY).where(_visible(caller)), simulations.c.id
    with db.connect() as connection:
        return fetch_page(connection, query, key, paging, SimulationSummary, descending=True)


def _load(connection: sa.Connection, caller: Caller, job_id: str) -> Simulation:
    query = sa.select(simulations, _PROGRESS).where(simulations.c.id == job_id, _visible(caller))
    row = connection.execute(query).mappings().first()
    if row is None:
        see_the_list = Remedy(api="GET /v1/simulations lists them.", page="", link="/")
        absent = "There is no simulation {id}."
        raise NotFoundError(Fault("no-such-simulation", absent, see_the_list, id=job_id[:64]))
    job = Simulation.model_validate({**row, "seed": row["request"]["seed"]})
    job.warnings = list(checks.warnings(job, [Cohort(**cohort) for cohort in row["history"]]))
    return job


def _visible(caller: Caller) -> sa.ColumnElement[bool]:
    """A key limited to some trials sees their jobs, and its own."""
    if caller.trials is None:
        return sa.true()
    return simulations.c.from_trial.in_(caller.trials) | (simulations.c.owner == caller.key_id)
