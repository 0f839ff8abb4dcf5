"""A browser sends its password with any site's form, so a form is taken only from our own pages."""

from fastapi import Request

from app.faults import Fault, Remedy
from app.platform.errors import ForbiddenError

_FROM_ANOTHER_SITE = Fault(
    "cross-site",
    "This form was sent from another site, so nothing was done.",
    Remedy(
        api="Open the service's own page, and send it from there. A proxy must pass the Host "
        "header on.",
        page="Open the service's own page, and send it from there. If you did, tell whoever runs "
        "this service that its proxy must pass the host's name on.",
    ),
)


def check_same_origin(request: Request) -> None:
    """A page cannot forge either header. With neither, the sender is a program, not a browser."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:  # it holds even behind a proxy that does not pass the host on
        is_ours = site in ("same-origin", "none")
    else:
        # The host is the one that the proxy was asked for. It may not have told us the scheme.
        host = request.headers.get("host", "").lower()
        ours = f"https://{host}", f"{request.scope['scheme']}://{host}"
        is_ours = origin is None or origin.lower() in ours
    if not is_ours:
        raise ForbiddenError(_FROM_ANOTHER_SITE, code="cross-site")
