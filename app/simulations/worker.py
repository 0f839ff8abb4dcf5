"""A worker: it runs chunks, keeps the queue fed, and takes over from workers that fall silent.

Each pass compares our tables with the queue and mends the difference. So nothing depends on a
message arriving, and a crash at any point, or a lost queue, costs only time.
"""

import logging
import secrets
import signal
import threading
from contextlib import suppress
from itertools import islice
from time import monotonic

from app import __version__
from app.platform.database import Database
from app.platform.outages import DATABASE_FAILURES, Outage, outage_of
from app.settings import Settings
from app.simulations import heartbeat, jobs, queue_store
from app.simulations.chunk_queue import QUEUE_FAULTS, ChunkQueue, QueuedChunk, places

log = logging.getLogger(__name__)
STOP_SECONDS = 8  # a queue that cannot be reached is waited for no longer: that loses nothing


class Worker:
    def __init__(self, db: Database, settings: Settings) -> None:
        self.db, self.settings = db, settings
        self.id = secrets.token_hex(8)
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)
        self._queue: ChunkQueue | None = None
        self._fault: str | None = None  # as it was last logged
        self._queue_is_suspect = False
        self._chunks_a_job = 0  # that one job may have in the queue
        self._enqueued: set[tuple[str, int]] = set()
        self._first_missing: dict[str, int] = {}
        self._orphaned_since: dict[str, float] = {}

    @property
    def is_working(self) -> bool:
        return self._queue is not None and self._fault is None

    def start(self) -> None:
        """The queue opens in the background, so that no fault in it can stop a trial."""
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self.wake()
        self._thread.join(timeout=STOP_SECONDS)

    def run_until_signalled(self) -> None:
        signalled = threading.Event()
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda *_: signalled.set())
        self.start()
        signalled.wait()
        self.stop()

    def _run(self) -> None:
        next_review = 0.0
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                if self._queue is None:
                    self._queue, next_review = self._open_queue(), 0.0
                if monotonic() >= next_review:
                    next_review = monotonic() + self.settings.worker_timeout / 5
                    self._review(self._queue)
                self._feed(self._queue)
                self._fault, self._queue_is_suspect = None, False
            except DATABASE_FAILURES:
                self._stopping.wait(1)
            except QUEUE_FAULTS as error:
                self._give_up_queue(error)
            except Exception:
                log.exception("worker pass failed")
                self._stopping.wait(1)
            self._woken.wait(0.25)
        self._close_queue()
        with suppress(*DATABASE_FAILURES):
            heartbeat.leave(self.db, self.id)

    def _open_queue(self) -> ChunkQueue:
        suspect = self._queue_is_suspect
        queue = ChunkQueue(self.db, self.settings, self.id, self.wake, suspect=suspect)
        log.info("worker started", extra={"fields": {"worker": self.id}})
        return queue

    def _give_up_queue(self, error: Exception) -> None:
        """The next pass opens it afresh, which mends what can be mended."""
        earlier, self._fault = self._fault, queue_store.fault_text(self.db, error)
        # A file that is only locked or on a full disk is sound, and may be another worker's too.
        self._queue_is_suspect = outage_of(error) not in (Outage.BUSY, Outage.FULL)
        if self._fault != earlier:
            log.error(self._fault)
        self._close_queue()
        self._stopping.wait(self.settings.worker_timeout if earlier else 0)

    def _close_queue(self) -> None:
        queue, self._queue = self._queue, None
        if queue:
            queue.close()

    def _feed(self, queue: ChunkQueue) -> None:
        """Keep each job's next chunks in the queue, and finish the jobs that have them all."""
        our_jobs = [job for job in jobs.unfinished(self.db) if job.software_version == __version__]
        self._first_missing = {job.id: self._first_missing.get(job.id, 0) for job in our_jobs}
        for job in our_jobs:
            if job.chunks_done == job.chunks:
                self._finish(job.id)
                continue
            for number in self._next_missing_chunks(job.id, job.chunks):
                if (job.id, number) not in self._enqueued:
                    queue.enqueue(job.id, number)
                    self._enqueued.add((job.id, number))
        if our_jobs:
            queue.wake()

    def _next_missing_chunks(self, job_id: str, chunks: int) -> list[int]:
        """Return the lowest numbers that a job lacks, as many as it may have in the queue."""
        first = self._first_missing[job_id]
        done = jobs.chunks_done(self.db, job_id, since=first)
        missing = (number for number in range(first, chunks) if number not in done)
        next_missing = list(islice(missing, self._chunks_a_job))
        # With none left, look from the start again: a switchover may have lost an earlier one.
        self._first_missing[job_id] = next_missing[0] if next_missing else 0
        return next_missing

    def _finish(self, job_id: str) -> None:
        try:
            jobs.finish(self.db, job_id)
        except DATABASE_FAILURES:
            raise
        except Exception:
            log.exception("results could not be added up", extra={"fields": {"job": job_id}})
            jobs.fail(self.db, job_id, "Its results could not be added up. See the worker's log.")

    def _review(self, queue: ChunkQueue) -> None:
        """Take over from silent workers, end jobs that cannot finish, and tidy the queue."""
        # The queue is read first. Otherwise a worker that starts in between would seem silent.
        chunks = queue.chunks()
        processes, timeout = self.settings.worker_processes, self.settings.worker_timeout
        alive = heartbeat.beat(self.db, self.id, processes, timeout)
        # One job may fill every worker's places but one, which is left for another job.
        self._chunks_a_job = sum(places(worker.processes) for worker in alive) - 1
        versions_alive = {worker.software_version for worker in alive}
        self._fail_jobs_of_other_releases(versions_alive)
        self._take_over(queue, chunks, {worker.id for worker in alive})
        self._tidy(queue, chunks, versions_alive)

    def _take_over(self, queue: ChunkQueue, chunks: list[QueuedChunk], alive: set[str]) -> None:
        stranded = [
            chunk
            for chunk in chunks
            if chunk.is_running
            and chunk.worker_id not in alive
            and chunk.software_version == __version__
        ]
        for job_id in {chunk.job_id for chunk in stranded}:
            log.warning("taking over from a silent worker", extra={"fields": {"job": job_id}})
            jobs.note_interruption(self.db, job_id)
        queue.resume(stranded)

    def _tidy(self, queue: ChunkQueue, chunks: list[QueuedChunk], versions_alive: set[str]) -> None:
        """Forget the chunks that have ended, and those that no worker's release can run."""
        for job_id in {chunk.job_id for chunk in chunks if chunk.has_failed}:
            jobs.fail(self.db, job_id, "The simulation met an error. See the worker's log.")
        forgotten = {
            chunk
            for chunk in chunks
            if chunk.has_ended or chunk.software_version not in {*versions_alive, None}
        }
        queue.forget(list(forgotten))
        self._enqueued = {(chunk.job_id, chunk.number) for chunk in set(chunks) - forgotten}

    def _fail_jobs_of_other_releases(self, versions_alive: set[str]) -> None:
        """Chunks from two releases must not be mixed, so such a job ends once its workers have."""
        orphans = [j for j in jobs.unfinished(self.db) if j.software_version not in versions_alive]
        self._orphaned_since = {j.id: self._orphaned_since.get(j.id, monotonic()) for j in orphans}
        for job in orphans:
            if monotonic() - self._orphaned_since[job.id] >= self.settings.worker_timeout:
                reason = (
                    f"It was submitted to release {job.software_version}, and the workers now run "
                    f"{__version__}. Submit its request again."
                )
                jobs.fail(self.db, job.id, reason)
