"""What every request gets: an id, safe headers, a log line, metrics and a last-resort reply."""

import logging
import re
import secrets
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.faults import Phrase
from app.platform.errors import InternalError, InvalidError, ServiceError, TooLargeError
from app.platform.logs import request_id
from app.platform.problems import reply_to

log = logging.getLogger("app.request")

# FastAPI's work on a query, which it does on the event loop, grows as the square of its parameters.
MAX_QUERY_BYTES, MAX_QUERY_PARAMETERS = 64 * 1024, 1000
# Only ids of the usual form are taken from callers, so that nothing else is led into the log.
_REQUEST_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9.-]{0,63}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_PAGE_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_SWAGGER_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
)


def _refusal_of_address(scope: Scope) -> ServiceError | None:
    """Return why the URL cannot be passed on to a route, if it cannot."""
    query: bytes = scope["query_string"]
    if "\0" in scope["path"] or b"%00" in query:
        nul = Phrase(api="Remove the NUL from the URL.", page="This address cannot be read.")
        return InvalidError.at("", nul)
    if len(query) > MAX_QUERY_BYTES or query.count(b"&") >= MAX_QUERY_PARAMETERS:
        too_long = Phrase(
            api=f"The query is over the limit of {MAX_QUERY_BYTES // 1024} KB or of "
            f"{MAX_QUERY_PARAMETERS:,} parameters.",
            page="This address is too long.",
        )
        return TooLargeError(too_long)
    return None


class Observe:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self.app = app
        ProcessCollector(registry=registry)
        labels = ["method", "route"]
        self.requests = Counter(
            "glrdose_requests", "Requests answered.", [*labels, "status"], registry=registry
        )
        self.seconds = Histogram(
            "glrdose_request_seconds", "Time taken to answer.", labels, registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        identity = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        token, began, status = request_id.set(identity), perf_counter(), 0
        method = scope["method"]
        # Answered as a GET. The server, which has its own scope, sends no body.
        if method == "HEAD":
            scope = {**scope, "method": "GET"}

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                is_docs = getattr(scope.get("route"), "path", None) == "/docs"
                headers = MutableHeaders(scope=message)
                headers.append("X-Request-ID", identity)
                headers.append("X-Content-Type-Options", "nosniff")
                headers.append("Cache-Control", "no-store")
                headers.append(
                    "Content-Security-Policy", _SWAGGER_POLICY if is_docs else _PAGE_POLICY
                )
            await send(message)

        try:
            answer = self.app
            if refusal := _refusal_of_address(scope):
                answer = reply_to(Request(scope), refusal)
            await answer(scope, receive, send_with_headers)
        except ClientDisconnect:
            status = 499
        except Exception:
            log.exception("unexpected error")
            if not status:
                detail = f"The service failed. Its log has the cause, under request {identity}."
                failure = reply_to(Request(scope), InternalError(detail))
                await failure(scope, receive, send_with_headers)
        finally:
            self._record(scope, method, status, perf_counter() - began)
            request_id.reset(token)

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        # The route's pattern, not the path: a path holds whatever the caller typed.
        route = getattr(scope.get("route"), "path", "other")
        method = method if method in _METHODS else "other"
        self.requests.labels(method, route, status).inc()
        self.seconds.labels(method, route).observe(seconds)
        caller = scope.get("state", {}).get("caller")
        fields = {
            "method": method,
            "route": route,
            "status": status,
            "ms": round(1000 * seconds, 1),
            "actor": caller.name if caller else None,
        }
        log.info("request", extra={"fields": fields})
