"""Child processes for the arithmetic, so that it never holds up a request.

The standard library's pools cannot end one task, and one dead child breaks all their tasks.
This module imports no NumPy, since a child must limit its threads before that.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TypeVar

Value = TypeVar("Value")


class AbandonedError(Exception):
    """The task was ended because nobody wants its result any more."""


class ChildDiedError(Exception):
    """The process was killed from outside, as it is when memory runs out."""


class _Child:
    """One process, started when it is first needed."""

    def __init__(self) -> None:
        self.running: tuple[BaseProcess, Connection] | None = None

    def pipe(self) -> Connection:
        if self.running is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self.running = process, ours
        return self.running[1]

    def end(self) -> None:
        if self.running:
            (process, pipe), self.running = self.running, None
            process.kill()
            process.join()
            pipe.close()


class Pool:
    """`size` children for whoever asks, and a spare for a job that has none.

    One chunk of an exact sum can take minutes, and a small job must not wait for that.
    """

    def __init__(self, size: int) -> None:
        self._size, self._closed = size, False
        self._idle = [_Child() for _ in range(size + 1)]
        self._busy: list[str] = []  # the job that each of the other children works for
        self._changed = threading.Condition()

    def run(self, job: str, task: Callable[[], Value], wanted: Callable[[], bool]) -> Value:
        """Run a picklable task when a child is free, for as long as it is `wanted`."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._has_a_child_for(job))
            if self._closed:
                raise AbandonedError
            child = self._idle.pop()
            self._busy.append(job)
        try:
            if not wanted():
                raise AbandonedError
            outcome = self._outcome(child, task, wanted)
        finally:
            with self._changed:
                self._idle.append(child)
                self._busy.remove(job)
                self._changed.notify_all()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _has_a_child_for(self, job: str) -> bool:
        spare = 0 if job in self._busy else 1
        return len(self._busy) < self._size + spare

    def _outcome(
        self, child: _Child, task: Callable[[], Value], wanted: Callable[[], bool]
    ) -> Value | Exception:
        try:
            pipe = child.pipe()
            pipe.send(task)
            while not pipe.poll(0.5):
                if self._closed or not wanted():
                    raise AbandonedError
            outcome: Value | Exception = pipe.recv()
        except BaseException as error:
            child.end()
            if isinstance(error, EOFError | OSError):
                raise ChildDiedError from error
            raise
        return outcome

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._busy)
            for child in self._idle:
                child.end()


def _serve(pipe: Connection) -> None:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    with suppress(AttributeError, OSError):
        os.nice(19)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            task = pipe.recv()
            try:
                outcome = task()
            except Exception as error:  # noqa: BLE001 - raised again in the parent
                outcome = error
            pipe.send(outcome)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
