"""Work that could hold up a write waits in a queue, which only a few threads serve.

Python runs one thread at a time. So eighty threads that draw pages would finish them no sooner
than one does, and a write would get only one turn in eighty. The queues belong to the process for
the same reason.

A route that is known to be slow names its queue. `in_its_queue` gives one to every other route but
the API's writes, so a new page needs no thought of this.
"""

import asyncio
import contextvars
import inspect
import math
import sys
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial, wraps
from time import monotonic
from typing import Any, ParamSpec, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from app.dosing.likelihoods.allowance import OutOfTimeError, allowance
from app.faults import Fault, Remedy
from app.platform.errors import BusyError, InvalidError
from app.platform.outages import Outage, OutageError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# For fitting models. More than pathways may take, so that a page can go on without them.
MODEL_SECONDS = 1.8

current_request: contextvars.ContextVar[Request] = contextvars.ContextVar("request")

TRY_AGAIN = Remedy(
    api="Nothing was done: try again shortly. Recording cohorts and reading advice go on as usual.",
    page="Try again shortly.",
)


class WorkQueue:
    """A queue of bounded length, and its threads. As a decorator, it runs a route's function.

    With a `remedy`, work that spends over `MODEL_SECONDS` on fitting models is refused with it.
    That is only for trying out a design. Whether a trial's data are taken, or can be read again,
    must never depend on the speed of the machine.
    """

    def __init__(
        self, name: str, places: int, remedy: str | None = None, *, threads: int = 1
    ) -> None:
        self.name, self.places, self.remedy = name, places, remedy
        self.taken = 0
        self._counting = threading.Lock()
        self._last_timeout: tuple[float, Outage] | None = None  # of the database: when, and why
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=name)

    def __call__(
        self, work: Callable[Arguments, Value]
    ) -> Callable[Arguments, Coroutine[Any, Any, Value]]:
        @wraps(work)
        async def in_turn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
            return await self._run(partial(work, *args, **kwargs))

        return in_turn

    async def _run(self, work: Callable[[], Value]) -> Value:
        self._take_a_place()
        task = self._threads.submit(contextvars.copy_context().run, self._do, work, monotonic())
        task.add_done_callback(self._leave)
        done, client_gone = asyncio.wrap_future(task), asyncio.ensure_future(_disconnection())
        try:
            either: list[asyncio.Future[Any]] = [done, client_gone]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if task.cancel():  # only work that has not begun can be cancelled
                client_gone.result()  # raises, if it was the rest of the body that was refused
                raise ClientDisconnect
            return await done
        finally:
            client_gone.cancel()
            done.cancel()

    def _do(self, work: Callable[[], Value], queued_at: float) -> Value:
        if self._last_timeout:
            timed_out_at, outage = self._last_timeout
            # Otherwise each waiting request would sit out a whole timeout of its own, in turn.
            if queued_at < timed_out_at:
                raise OutageError(outage)
        try:
            with allowance(MODEL_SECONDS if self.remedy else math.inf):
                return work()
        except OutOfTimeError:
            detail = f"Fitting the model would take too long, so nothing was done. {self.remedy}"
            raise InvalidError(detail, code="too-much-work") from None
        except OutageError as error:
            if error.outage in (Outage.SILENT, Outage.BUSY):
                self._last_timeout = monotonic(), error.outage
            raise

    def _take_a_place(self) -> None:
        with self._counting:
            if self.taken >= self.places:
                waiting = "{places} requests for {work} are waiting already."
                raise BusyError(
                    Fault("busy", waiting, TRY_AGAIN, places=self.places, work=self.name)
                )
            self.taken += 1

    def _leave(self, _: object) -> None:
        with self._counting:
            self.taken -= 1


async def _disconnection() -> None:
    """Wait until the client has gone. This discards the request's body, so read that first."""
    receive = current_request.get().receive
    while (await receive())["type"] != "http.disconnect":
        pass


def favour_live_requests() -> None:
    """Make the threads' turns 1 ms long, where Python's own are 5 ms.

    A write gives up its turn at each call to the database, and then waits for slow work to use one.
    """
    sys.setswitchinterval(0.001)


_NARROWER = "A narrower prior, or fewer levels, is quicker to fit."

REPORTS = WorkQueue("reports", places=16, remedy=_NARROWER)  # of designs and simulations
TOOLS = WorkQueue("design tools", places=32, remedy=_NARROWER)
RECORDS = WorkQueue("reports of trials", places=16)
# A file brings a dose's advice, so it must not wait for a pile of reports.
FILES = WorkQueue("file imports", places=32)
ADVICE = WorkQueue("stateless advice", places=64)  # where that is too long for the event loop
LISTS = WorkQueue("lists", places=256)
BODIES = WorkQueue("large bodies", places=32)

PAGES = WorkQueue("pages", places=1024)
# These have several threads, so that one trial that is locked or slow to load stops no other.
FORMS = WorkQueue("forms", places=1024, threads=4)
READS = WorkQueue("reads", places=4096, threads=3)


def in_its_queue(endpoint: Callable[..., Any], *, is_page: bool) -> Callable[..., Any]:
    """Return a route's function, made to wait in the queue for its kind of request."""
    if inspect.iscoroutinefunction(endpoint):  # it has named its queue, or needs no thread
        return endpoint

    @wraps(endpoint)
    async def queued(**arguments: Any) -> Any:
        if current_request.get().method == "GET":
            queue = PAGES if is_page else READS
        elif is_page:
            queue = FORMS
        else:
            return await run_in_threadpool(endpoint, **arguments)
        return await queue(endpoint)(**arguments)

    return queued
