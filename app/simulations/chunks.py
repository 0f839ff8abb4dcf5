"""Running one chunk of a job in a child process, and recording how that went."""

import logging
from functools import partial

from app.dosing.simulation.exact import TooMuchWorkError
from app.platform.database import Database
from app.settings import Settings
from app.simulations import jobs
from app.simulations.pool import ChildDiedError, Pool

log = logging.getLogger(__name__)


def run(db: Database, pool: Pool, settings: Settings, job_id: str, number: int) -> None:
    """A chunk that ends without a result stays missing, and a worker enqueues it again."""
    schedule = jobs.begin_chunk(db, job_id, number)
    if schedule is None:
        return
    compute = partial(
        schedule.compute, number, settings.exact_max_states, settings.exact_max_seconds
    )
    try:
        done = pool.run(job_id, compute, wanted=partial(jobs.is_wanted, db, job_id, number))
        jobs.save_chunk(db, job_id, number, done)
        log.debug("chunk done", extra={"fields": {"job": job_id, "chunk": number}})
    except ChildDiedError:
        jobs.note_interruption(db, job_id)
    except TooMuchWorkError as error:
        jobs.fail(db, job_id, str(error))
