"""A job's progress in our tables. Any of these steps may run twice, or in two workers at once."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from app.platform.database import Database, now
from app.simulations.plan import Plan, Stored
from app.simulations.tables import UNFINISHED, simulation_chunks, simulations

MAX_INTERRUPTIONS = 10


def unfinished(db: Database) -> Sequence[sa.Row[Any]]:
    columns = simulations.c["id", "software_version", "chunks", "chunks_done"]
    with db.connect() as connection:
        return connection.execute(sa.select(*columns).where(UNFINISHED).order_by("id")).all()


def chunks_done(db: Database, job_id: str, since: int) -> set[int]:
    number = simulation_chunks.c.number
    query = sa.select(number).filter_by(simulation_id=job_id).where(number >= since)
    with db.connect() as connection:
        return set(connection.scalars(query))


def is_wanted(db: Database, job_id: str, number: int) -> bool:
    """Whether the job goes on, and still lacks this chunk."""
    with db.connect() as connection:
        return _lacks(connection, job_id, number)


def begin_chunk(db: Database, job_id: str, number: int) -> Plan | None:
    """The job's plan, if the chunk is wanted. The job is `running` from then on."""
    with db.connect() as connection:
        if not _lacks(connection, job_id, number):
            return None
        job = connection.execute(simulations.select().filter_by(id=job_id)).mappings().one()
    if job["status"] == "queued":
        with db.write() as connection:
            queued = simulations.update().filter_by(id=job_id, status="queued")
            connection.execute(queued.values(status="running", started_at=now()))
    return Plan.model_validate(dict(job))


def save_chunk(db: Database, job_id: str, number: int, tallies: Stored) -> None:
    with db.write() as connection:
        connection.execute(sa.select(simulations.c.id).filter_by(id=job_id).with_for_update())
        if _lacks(connection, job_id, number):
            row = {"simulation_id": job_id, "number": number, "tallies": tallies}
            connection.execute(simulation_chunks.insert(), row)
            progress = {"chunks_done": simulations.c.chunks_done + 1, "interruptions": 0}
            connection.execute(simulations.update().filter_by(id=job_id).values(progress))


def finish(db: Database, job_id: str) -> None:
    """Add up a job that has all its chunks."""
    with db.read() as connection:
        query = simulations.select().filter_by(id=job_id).where(UNFINISHED)
        job = connection.execute(query).mappings().first()
        if job is None:
            return
        plan, parts = Plan.model_validate(dict(job)), simulation_chunks.c["number", "tallies"]
        # A page at a time, so that memory does not grow with the number of trials.
        pages = (
            sa.select(*parts)
            .filter_by(simulation_id=job_id)
            .where(parts.number.between(n, n + 199))
            for n in range(0, job["chunks"], 200)
        )
        results = plan.results((n, sums) for page in pages for n, sums in connection.execute(page))
    with db.write() as connection:
        end(connection, job_id, "succeeded", results=[result.model_dump() for result in results])


def fail(db: Database, job_id: str, reason: str) -> None:
    with db.write() as connection:
        end(connection, job_id, "failed", error=reason)


def note_interruption(db: Database, job_id: str) -> None:
    """A job that keeps killing whatever runs it must end, not go round for ever."""
    count = simulations.c.interruptions
    update = simulations.update().filter_by(id=job_id).values(interruptions=count + 1)
    with db.write() as connection:
        if (connection.scalar(update.returning(count)) or 0) >= MAX_INTERRUPTIONS:
            reason = (
                f"The processes running it died {MAX_INTERRUPTIONS} times in a row, perhaps for "
                "lack of memory. Submit a smaller job, or give the worker more."
            )
            end(connection, job_id, "failed", error=reason)


def end(connection: sa.Connection, job_id: str, status: str, **outcome: Any) -> None:
    """The first ending stands."""
    update = simulations.update().filter_by(id=job_id).where(UNFINISHED)
    connection.execute(update.values(status=status, finished_at=now(), **outcome))
    connection.execute(simulation_chunks.delete().filter_by(simulation_id=job_id))


def _lacks(connection: sa.Connection, job_id: str, number: int) -> bool:
    done = simulation_chunks.select().filter_by(simulation_id=job_id, number=number).exists()
    query = sa.select(simulations.c.id).filter_by(id=job_id).where(UNFINISHED, ~done)
    return connection.execute(query).first() is not None
