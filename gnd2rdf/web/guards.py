"""What holds for every request: who may ask, how much may be sent, what a page may load."""

from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gnd2rdf.web.limits import BODY_LIMIT, TOO_LARGE

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # The next load may change any answer, even a 301.
    "Cache-Control": "no-cache",
    "Vary": "Accept",
}


def is_loopback(host: str) -> bool:
    host = host.lower().removesuffix(".")
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost" or host.endswith(".localhost")


class Guards:
    """`own_name` is given on loopback, where another name means that a foreign page is asking.

    Such a page can point its own name at 127.0.0.1, and would then be let to read the answers.
    """

    def __init__(self, app: ASGIApp, own_name: str | None) -> None:
        self._app, self._own_name = app, own_name

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app, headers = self._app, Headers(raw=scope.get("headers", []))
        if not self._is_for_us(headers.get("host", "localhost")):
            reason = "This server answers only to localhost and loopback addresses; see --host.\n"
            app = PlainTextResponse(reason, 403)
        elif int(headers.get("content-length", "0")) > BODY_LIMIT:
            app = PlainTextResponse(TOO_LARGE + "\n", 413)
        await app(scope, receive, send_with_headers)

    def _is_for_us(self, host: str) -> bool:
        if self._own_name is None:
            return True
        try:
            name = urlsplit("//" + host).hostname or ""
        except ValueError:
            return False
        return is_loopback(name) or name == self._own_name.lower()
