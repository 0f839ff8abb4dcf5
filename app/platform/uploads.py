"""Room in memory for request bodies, whichever route reads them.

A body holds its room until its request is answered, since it waits in a queue meanwhile.
"""

import asyncio
from contextlib import suppress
from time import monotonic

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.faults import Fault, Phrase
from app.platform.bodies import MEGABYTE
from app.platform.errors import BusyError, TooSlowError
from app.platform.slow import TRY_AGAIN

# Bodies of an ordinary size have their own, so that a crowd of large files does not shut them out.
ORDINARY = MEGABYTE
ROOM_FOR_ORDINARY, ROOM_FOR_LARGE = 48 * MEGABYTE, 96 * MEGABYTE
ALWAYS_READ = 64 * 1024  # far more than any cohort needs
# Room for a body's declared length is kept only so long, or slow senders could hold all of it.
RESERVED_SECONDS = 3
PAUSE_SECONDS, LEAST_BYTES_A_SECOND = 30, 5_000


class _Body:
    def __init__(self, declared: int) -> None:
        self.declared, self.received, self.is_whole = declared, 0, False
        self.began = monotonic()

    @property
    def size(self) -> int:
        return max(self.declared, self.received)

    @property
    def is_large(self) -> bool:
        return self.size > ORDINARY

    def room(self, now: float) -> int:
        """Return the bytes that it counts for: at first all that it declared, then what came."""
        return self.size if now < self.began + RESERVED_SECONDS else self.received

    def patience(self) -> float:
        """Return how long the next piece may take: a pause, less any lag behind the least rate."""
        lag = monotonic() - self.began - self.received / LEAST_BYTES_A_SECOND
        return PAUSE_SECONDS - max(lag, 0)


class Uploads:
    """Refuses a body that there is no room for: unread, or if it is chunked, as it grows."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self.held: set[_Body] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        body = _Body(int(headers.get("content-length", 0)))
        closes = scope["http_version"] == "1.0" or "close" in headers.get("connection", "").lower()

        async def receive_within_room() -> Message:
            if body.is_whole:
                return await receive()
            self._find_room(body)
            message = await _next_piece(body, receive)
            self._find_room(body)
            return message

        async def send_then_linger(message: Message) -> None:
            is_last = message["type"] == "http.response.body" and not message.get("more_body")
            if is_last and not body.is_whole:
                # To close on a client that is still sending would lose it the reply.
                self.held.discard(body)
                await send({**message, "more_body": True})
                await _discard(receive)
                message = {"type": "http.response.body"}
            await send(message)

        try:
            await self.app(scope, receive_within_room, send_then_linger if closes else send)
        finally:
            self.held.discard(body)

    def _find_room(self, body: _Body) -> None:
        if body.size <= ALWAYS_READ:
            return
        self.held.add(body)
        now = monotonic()
        taken = sum(each.room(now) for each in self.held if each.is_large == body.is_large)
        if taken > (ROOM_FOR_LARGE if body.is_large else ROOM_FOR_ORDINARY):
            self.held.remove(body)
            crowded = "Too many large requests are arriving or waiting already."
            raise BusyError(Fault("busy", crowded, TRY_AGAIN))


async def _next_piece(body: _Body, receive: Receive) -> Message:
    try:
        async with asyncio.timeout(body.patience()):
            message = await receive()
    except TimeoutError:
        stalled = "{what} stopped arriving, or came too slowly. Nothing was done: send it again."
        body_or_form = Phrase(api="The body", page="The form")
        raise TooSlowError(Fault("too-slow", stalled, what=body_or_form)) from None
    body.received += len(message.get("body", b""))
    body.is_whole = not message.get("more_body")
    return message


async def _discard(receive: Receive) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(PAUSE_SECONDS):
            while (await receive()).get("more_body"):
                pass
