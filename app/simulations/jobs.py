"""A job's progress in our tables. Any of these steps may run twice, or in two workers at once."""

from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from app import __version__
from app.dosing.simulation.search import SearchResult
from app.platform.database import Database, now
from app.simulations import sealing
from app.simulations.plan import Stored
from app.simulations.schedule import Done, Schedule, as_chosen
from app.simulations.tables import UNFINISHED, simulation_chunks, simulations, workers

MAX_INTERRUPTIONS = 10


def unfinished(db: Database) -> Sequence[sa.Row[Any]]:
    """`chunks` counts those that can run: at first, a job with a search has only the search's."""
    chunks = sa.func.coalesce(simulations.c.chunks_ready, simulations.c.chunks).label("chunks")
    columns = *simulations.c["id", "software_version", "chunks_done"], chunks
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


def begin_chunk(db: Database, job_id: str, number: int) -> Schedule | None:
    """Return the job's schedule, if the chunk is wanted. The first chunk sets the job running."""
    with db.connect() as connection:
        if not _lacks(connection, job_id, number):
            return None
        job = connection.execute(simulations.select().filter_by(id=job_id)).mappings().one()
    if job["status"] == "queued":
        still_queued = simulations.update().filter_by(id=job_id, status="queued")
        with db.write() as connection:
            connection.execute(still_queued.values(status="running", started_at=now()))
    return Schedule.of(job)


def processes(connection: sa.Connection, at_least: int = 1) -> int:
    """How many chunks the workers can run at once."""
    query = sa.select(sa.func.sum(workers.c.processes)).filter_by(software_version=__version__)
    return int(connection.scalar(query) or at_least)


def save_chunk(db: Database, job_id: str, number: int, done: Done) -> None:
    timing = simulations.c["chunks_done", "seconds_spent", "work_done", "started_at"]
    with db.write() as connection:
        job = connection.execute(sa.select(*timing).filter_by(id=job_id).with_for_update()).one()
        if _lacks(connection, job_id, number):
            row = {"simulation_id": job_id, "number": number, "tallies": done.sums}
            connection.execute(simulation_chunks.insert(), row)
            progress = _progress(job, done, processes(connection)) | {"interruptions": 0}
            connection.execute(simulations.update().filter_by(id=job_id).values(progress))


def _progress(job: sa.Row[Any], done: Done, processes: int) -> dict[str, Any]:
    """Return the job's counts with one more chunk, and the estimate of its time that they give.

    Work is counted in the rough seconds of `effort.py`. The real seconds that it has taken so far
    say how far to trust those.
    """
    chunks_done = job.chunks_done + 1
    seconds_spent = (job.seconds_spent or 0) + done.seconds
    work_done = (job.work_done or 0) + done.rough_seconds
    if chunks_done >= 4 * processes and job.started_at:
        # By now the clock is the better guide, and it allows for other jobs' turns too.
        elapsed = (now() - job.started_at).total_seconds()
        estimate = elapsed * max(done.of_job.seconds / work_done, 1)
    else:
        estimate = done.of_job.by_the_clock(processes, pace=seconds_spent / work_done)
    return {
        "chunks_done": chunks_done,
        "seconds_spent": seconds_spent,
        "work_done": work_done,
        "estimated_seconds": estimate,
    }


def finish(db: Database, job_id: str) -> None:
    """Add up a job that has all its chunks. If those were its search's, begin its comparison."""
    with db.read() as connection:
        query = simulations.select().filter_by(id=job_id).where(UNFINISHED)
        job = connection.execute(query).mappings().first()
        if job is None or job["chunks_done"] < (job["chunks_ready"] or job["chunks"]):
            return
        schedule = Schedule.of(job)
        search_result, results = None, []
        if schedule.search and job["search"] is None:
            search_result = schedule.search.result(
                _sums(connection, job_id, numbers, page=10)
                for numbers in schedule.search.in_order()
            )
        else:
            # The comparison numbers its own chunks from 0, though the search's come before them.
            first = schedule.search_chunks
            chunks = _sums(connection, job_id, range(first, job["chunks"]), page=200)
            results = schedule.comparison.results((number - first, sums) for number, sums in chunks)
    with db.write() as connection:
        if search_result:
            _begin_comparison(connection, job, search_result)
        else:
            end(connection, job_id, "succeeded", results=[each.model_dump() for each in results])


def _sums(
    connection: sa.Connection, job_id: str, numbers: range, page: int
) -> Iterator[tuple[int, Stored]]:
    """A page at a time, so that memory does not grow with the number of trials."""
    parts = simulation_chunks.c["number", "tallies"]
    query = sa.select(*parts).filter_by(simulation_id=job_id).order_by(parts.number)
    for first in range(0, len(numbers), page):
        wanted = parts.number.in_(numbers[first : first + page])
        yield from connection.execute(query.where(wanted))


def _begin_comparison(connection: sa.Connection, job: sa.RowMapping, found: SearchResult) -> None:
    chosen = [as_chosen(found.chosen).model_dump(mode="json")] if found.chosen else []
    values = {"search": found.model_dump(mode="json"), "designs": job["designs"] + chosen}
    chunks = Schedule.of({**job, **values}).chunks
    update = simulations.update().filter_by(id=job["id"]).where(UNFINISHED)
    searching = simulations.c.chunks_ready.is_not(None)
    connection.execute(update.where(searching).values(**values, chunks=chunks, chunks_ready=None))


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
    if connection.execute(update.values(status=status, finished_at=now(), **outcome)).rowcount:
        sealing.OUTCOME.seal(connection, job_id)
    connection.execute(simulation_chunks.delete().filter_by(simulation_id=job_id))


def _lacks(connection: sa.Connection, job_id: str, number: int) -> bool:
    done = simulation_chunks.select().filter_by(simulation_id=job_id, number=number).exists()
    query = sa.select(simulations.c.id).filter_by(id=job_id).where(UNFINISHED, ~done)
    return connection.execute(query).first() is not None
