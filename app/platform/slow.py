"""Slow work waits in a queue for a thread of its own, so that it never holds up a dose.

Python runs one thread at a time, so a second thread in a queue would finish nothing sooner and
would take turns from live requests. The queues belong to the process for the same reason.
"""

import asyncio
import contextvars
import gc
import math
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.dosing.likelihoods.allowance import OutOfTimeError, allowance
from app.platform.errors import BusyError, InvalidError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# For fitting models. More than pathways may take, so that a page can go on without them.
MODEL_SECONDS = 1.8

# The current request's messages, which tell when its client has gone.
client: contextvars.ContextVar[Receive] = contextvars.ContextVar("client")


class WorkQueue:
    """One thread, and a queue of bounded length. As a decorator, it runs a route's function.

    With a `remedy`, work that spends over `MODEL_SECONDS` on fitting models is refused with it.
    """

    def __init__(self, name: str, places: int, remedy: str | None = None) -> None:
        self.name, self.places, self.remedy = name, places, remedy
        self.taken = 0
        self._counting = threading.Lock()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)

    def __call__(
        self, work: Callable[Arguments, Value]
    ) -> Callable[Arguments, Coroutine[Any, Any, Value]]:
        @wraps(work)
        async def in_turn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
            return await self._run(partial(work, *args, **kwargs))

        return in_turn

    async def _run(self, work: Callable[[], Value]) -> Value:
        with self._counting:
            if self.taken >= self.places:
                raise BusyError(
                    f"{self.places} requests for {self.name} are waiting already. Nothing was "
                    "done: try again shortly. Recording cohorts and reading advice go on as usual."
                )
            self.taken += 1
        task = self._thread.submit(contextvars.copy_context().run, self._do, work)
        task.add_done_callback(self._leave)
        done, gone = asyncio.wrap_future(task), asyncio.ensure_future(_disconnection())
        try:
            either: list[asyncio.Future[Any]] = [done, gone]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if task.cancel():  # only work that has not begun can be
                gone.result()  # raises, if it was the rest of the body that was refused
                raise ClientDisconnect
            return await done
        finally:
            gone.cancel()
            done.cancel()

    def _do(self, work: Callable[[], Value]) -> Value:
        modules = len(sys.modules)
        try:
            with _turns.shortened(), allowance(MODEL_SECONDS if self.remedy else math.inf):
                return work()
        except OutOfTimeError:
            detail = f"Fitting the model would take too long, so nothing was done. {self.remedy}"
            raise InvalidError(detail, code="too-much-work") from None
        finally:
            # Every thread waits while garbage is swept, so spare it a library that was just loaded.
            if len(sys.modules) > modules + 20:
                gc.collect()
                gc.freeze()

    def _leave(self, _: object) -> None:
        with self._counting:
            self.taken -= 1


async def _disconnection() -> None:
    """This discards what is left of the request's body, so read that first."""
    receive = client.get()
    while (await receive())["type"] != "http.disconnect":
        pass


class _Turns:
    """Short turns between threads, but only while slow work runs.

    A request gives up Python's lock at each database call, and may wait a whole turn to regain
    it. With nothing slow to wait for, the extra switches would only cost throughput.
    """

    SHORT, USUAL = 0.0002, 0.001  # seconds; Python's own are 0.005

    def __init__(self) -> None:
        self._running, self._counting = 0, threading.Lock()

    @contextmanager
    def shortened(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        with self._counting:
            self._running += change
            sys.setswitchinterval(self.SHORT if self._running else self.USUAL)


_turns = _Turns()


def favour_live_requests() -> None:
    sys.setswitchinterval(_Turns.USUAL)


_NARROWER = "A narrower prior, or fewer levels, is quicker to fit."
_IN_PARTS = "Import the earlier cohorts first, and then the whole file."

# Apart, since an imported file brings a dose's advice and must not wait for a pile of reports.
REPORTS = WorkQueue("reports", places=16, remedy=_NARROWER)
TOOLS = WorkQueue("design tools", places=32, remedy=_NARROWER)
FILES = WorkQueue("file imports", places=32, remedy=_IN_PARTS)
# Only that which is too long for the event loop.
ADVICE = WorkQueue("stateless advice", places=64, remedy=_NARROWER)
LISTS = WorkQueue("lists", places=256)  # brief, but a crowd of long ones would take every thread
BODIES = WorkQueue("large JSON bodies", places=32)
