"""Authentication, in front of every path but a few: a new route is closed unless listed here."""

import base64
import ipaddress
import re

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from app.access.keys import any_key_was_made, find_caller
from app.access.origin import check_same_origin
from app.access.roles import LOCAL, Caller
from app.faults import Fault, Remedy
from app.platform.database import Database
from app.platform.errors import ServiceError, UnauthenticatedError
from app.platform.problems import reply_to
from app.platform.proxies import route_path

DOCS_ASSETS = "/docs-assets"
_PUBLIC = re.compile(rf"/(healthz|readyz|docs|openapi\.json)|{DOCS_ASSETS}/[\w.-]+")
# A browser sends a Basic password by itself, even for another site's form: so, for pages only,
# and a page is posted only from our own.
_PAGE = re.compile(
    r"GET (/?|/design|/v1/(trials|studies|simulations)/[^/]+/(report|protocol))"
    r"|POST /v1/designs/report|(GET|POST) /(trials|design)/.+"
)
_FORWARDING = re.compile(
    r"via|.*forwarded.*|.*(real|client|connecting)-ip|x-(original|envoy)-.*|cf-.*|cdn-loop"
    r"|x-(scheme|url-scheme|script-name|varnish|amzn-trace-id)|front-end-https"
)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::[0-9]+)?")
_HOW = (
    "Send a key as `Authorization: Bearer KEY`. To make one, run "
    "`glrdose keys create NAME --role statistician` where the service runs."
)

_HOW_IN_A_BROWSER = (
    "Reload the page, and give your key as the password, with any name. Whoever runs this service "
    "can make you a key."
)
_NOT_FOR_A_BROWSER = "This address is for programs, and cannot be opened in a browser."


class Gate:
    def __init__(self, app: ASGIApp, db: Database) -> None:
        self.app, self.db = app, db

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        path = route_path(scope)
        if not _PUBLIC.fullmatch(path):
            request, is_page = Request(scope), bool(_PAGE.fullmatch(f"{scope['method']} {path}"))
            try:
                if is_page and scope["method"] == "POST" and not path.startswith("/v1/"):
                    check_same_origin(request)
                request.state.caller = await run_in_threadpool(self._admit, request, is_page)
            except ServiceError as error:
                reply = reply_to(request, error)
                if isinstance(error, UnauthenticatedError):
                    scheme = 'Basic realm="glrdose", charset="UTF-8"' if is_page else "Bearer"
                    reply.headers["WWW-Authenticate"] = scheme
                await reply(scope, receive, send)
                return
        await self.app(scope, receive, send)

    def _admit(self, request: Request, is_page: bool) -> Caller:
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if not scheme:
            if _is_local(request) and not any_key_was_made(self.db):
                return LOCAL
            raise _unauthenticated("This request needs a key.", is_page)
        if scheme.lower() == "basic" and is_page:
            secret = _password(secret)
        elif scheme.lower() != "bearer":
            raise _unauthenticated("Only pages take a key as a Basic password.", is_page)
        caller = find_caller(self.db, secret.strip())
        if caller is None:
            raise _unauthenticated("This key is unknown or revoked.", is_page)
        return caller


def _unauthenticated(cause: str, is_page: bool) -> UnauthenticatedError:
    remedy = Remedy(api=_HOW, page=_HOW_IN_A_BROWSER if is_page else _NOT_FOR_A_BROWSER)
    return UnauthenticatedError(Fault("unauthenticated", cause, remedy))


def _password(credentials: str) -> str:
    try:
        return base64.b64decode(credentials).decode().partition(":")[2]
    except ValueError:
        return ""


def _is_local(request: Request) -> bool:
    """Return whether a request came straight from a program or a page on this machine."""
    if not (request.client and _is_loopback(request.client.host)):
        return False
    # nginx adds no header unless told to, but speaks HTTP/1.0, as no current client does.
    speaks_as_nginx = request.scope["http_version"] == "1.0"
    if speaks_as_nginx or any(_FORWARDING.fullmatch(header) for header in request.headers):
        return False
    # Another site can point its own name at this machine, or send a request from its page.
    host = request.headers.get("host", "").lower()
    is_from_our_page = request.headers.get("origin") in (None, f"http://{host}", f"https://{host}")
    return _names_this_machine(host) and is_from_our_page


def _names_this_machine(host: str) -> bool:
    parts = _HOST.fullmatch(host)
    if parts is None:
        return False
    return parts["name"] == "localhost" or _is_loopback(parts["ipv6"] or parts["name"])


def _is_loopback(address: str) -> bool:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback
