"""What every request must pass, and what every reply tells the browser to forbid."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calibd.service.address import Address

_HOST = re.compile(r"(?P<name>\[[^\]]+\]|[^:\[\]]+)(:\d{1,5})?", re.ASCII)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def names_loopback(host_header: str) -> bool:
    """Say whether a Host header names this computer. Any port will do, since a tunnel may have its own."""
    match = _HOST.fullmatch(host_header.lower())
    return match is not None and (match["name"] == "localhost" or Address(match["name"], 0).is_loopback)


class Guard:
    """Refuses other host names, which a web site could point at loopback in order to read the page."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._app
        if not names_loopback(Headers(scope=scope).get("host", "")):
            app = PlainTextResponse("Open this page as localhost or 127.0.0.1.", 400)
        await app(scope, receive, send_with_headers)
