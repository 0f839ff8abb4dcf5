"""The queue of chunks, on DBOS. Each chunk is a workflow, so all workers can share one job."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetEnqueueOptions, SetWorkflowID
from dbos import error as dbos_errors
from sqlalchemy.exc import SQLAlchemyError

from app import __version__
from app.platform.database import Database
from app.platform.outages import DATABASE_FAILURES
from app.settings import Settings
from app.simulations import chunks, queue_store
from app.simulations.pool import AbandonedError, Pool

QUEUE = "simulation_chunks"
QUEUE_FAULTS = SQLAlchemyError, sqlite3.Error, OSError, dbos_errors.DBOSException


def places(processes: int) -> int:
    """The chunks that a worker holds: two a process, so that none waits for a poll, and a spare."""
    return 2 * processes + 1


class QueuedChunk(NamedTuple):
    """A chunk's workflow, as DBOS sees it."""

    job_id: str
    number: int
    status: str
    worker_id: str | None
    software_version: str | None

    @property
    def is_running(self) -> bool:
        return self.status == "PENDING"

    @property
    def has_ended(self) -> bool:
        return self.status not in ("ENQUEUED", "PENDING")

    @property
    def has_failed(self) -> bool:
        return self.has_ended and self.status != "SUCCESS"

    @property
    def workflow_id(self) -> str:
        return f"{self.job_id}:{self.number}"


class ChunkQueue:
    def __init__(
        self,
        db: Database,
        settings: Settings,
        worker_id: str,
        on_chunk: Callable[[], None],
        *,
        suspect: bool = False,
    ) -> None:
        self.db, self.settings, self.on_chunk = db, settings, on_chunk
        self.pool = Pool(settings.worker_processes)
        config: DBOSConfig = {
            "name": "glrdose",
            "sys_db_pool_size": queue_store.CONNECTIONS,
            "use_listen_notify": False,
            "executor_id": worker_id,
            # By default DBOS hashes the source; we decide what an upgrade does to a job.
            "application_version": __version__,
            "serializer": DBOSPortableJSONSerializer(),
            "log_level": "WARNING",
        }
        self._engine = None if db.is_sqlite else queue_store.postgres_engine(db)
        if self._engine:
            config["system_database_engine"] = self._engine
        else:
            config["system_database_url"] = queue_store.sqlite_url(db, suspect=suspect)
        DBOS(config=config)

        @DBOS.workflow(name="simulate_chunk")
        def simulate_chunk(job_id: str, number: int) -> None:
            DBOS.run_step({"name": "run_chunk"}, self._run_chunk, job_id, number)

        self._workflow = simulate_chunk
        try:
            DBOS.launch()
            DBOS.register_queue(
                QUEUE,
                worker_concurrency=places(settings.worker_processes),
                polling_interval_sec=0.5,
                on_conflict="always_update",
            )
        except Exception:
            self.close()
            raise

    def enqueue(self, job_id: str, number: int) -> None:
        """Enqueuing a chunk again does nothing. Low numbers go first, and so do small jobs."""
        with SetWorkflowID(f"{job_id}:{number}"), SetEnqueueOptions(priority=number + 1):
            DBOS.enqueue_workflow(QUEUE, self._workflow, job_id, number)

    def wake(self) -> None:
        DBOS.wake_queue(QUEUE)

    def chunks(self) -> list[QueuedChunk]:
        chunks = []
        for flow in DBOS.list_workflows(name="simulate_chunk", load_input=False, load_output=False):
            job_id, number = flow.workflow_id.split(":")
            chunks.append(
                QueuedChunk(job_id, int(number), flow.status, flow.executor_id, flow.app_version)
            )
        return chunks

    def resume(self, chunks: list[QueuedChunk]) -> None:
        if chunks:
            DBOS.resume_workflows([chunk.workflow_id for chunk in chunks], queue_name=QUEUE)

    def forget(self, chunks: list[QueuedChunk]) -> None:
        if chunks:
            DBOS.delete_workflows([chunk.workflow_id for chunk in chunks])

    def close(self) -> None:
        self.pool.close()
        DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=1)
        if self._engine:
            self._engine.dispose()

    def _run_chunk(self, job_id: str, number: int) -> None:
        with suppress(*DATABASE_FAILURES, AbandonedError):
            chunks.run(self.db, self.pool, self.settings, job_id, number)
        self.on_chunk()
