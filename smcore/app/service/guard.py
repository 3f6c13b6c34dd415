"""What is checked before a request reaches its route: who sends it, and its size."""

import functools
import hmac
import ipaddress
import time
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smcore.app.service import limits, page, paths
from smcore.app.service.intake import ROUTE, Intake
from smcore.app.service.metrics import Metrics
from smcore.app.service.replies import refusal


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@functools.lru_cache(64)
def _names_loopback(address: bytes) -> bool:
    try:
        return is_loopback(urlsplit(address.decode("latin-1")).hostname or "")
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, intake: Intake, metrics: Metrics) -> None:
        self._app, self._token, self._intake, self._metrics = app, token, intake, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status, route = time.perf_counter(), 500, None

        async def noting(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            scope["path"], headers = paths.for_routing(scope["raw_path"]), dict(scope["headers"])
            body = self._stranger(scope["path"], headers) or await _body(scope, headers, receive)
            if isinstance(body, Response):
                await body(scope, receive, noting)
            elif response := await self._intake.directly(scope, body):
                route = ROUTE
                await response(scope, receive, noting)
            else:
                await self._routed(scope, body, receive, noting)
        finally:
            route = route or getattr(scope.get("route"), "path_format", "other")
            self._metrics.request(scope["method"], route, status, time.perf_counter() - began)
        return None

    async def _routed(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> None:
        if scope["method"] == "POST":  # It is JSON, whatever curl calls it.
            headers = dict(scope["headers"]) | {b"content-type": b"application/json"}
            scope["headers"] = [*headers.items()]
        held: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return held.pop() if held else await receive()

        await self._app(scope, replay, send)

    def _stranger(self, path: str, headers: dict[bytes, bytes]) -> Response | None:
        if path == "/health" or (self._token is not None and path in page.FILES):
            return None
        if self._token is not None:
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            known = hmac.compare_digest(given.strip(), self._token.encode())
            if known and scheme.lower() == b"bearer":
                return None
            return refusal(401, "send the header Authorization: Bearer TOKEN")
        # Otherwise a web page could use a browser on this machine to reach the service.
        host = b"//" + headers.get(b"host", b"localhost")
        if _names_loopback(host) and _names_loopback(headers.get(b"origin", host)):
            return None
        return refusal(403, "without a token, the Host and any Origin must be loopback")


async def _body(scope: Scope, headers: dict[bytes, bytes], receive: Receive) -> bytes | Response:
    most = limits.MODEL_BYTES if scope["method"] == "PUT" else limits.BODY_BYTES
    body, more, size = bytearray(), True, int(headers.get(b"content-length", 0))
    while more and size <= most:
        if (message := await receive())["type"] != "http.request":
            return refusal(400, "the body was cut short")
        body += message.get("body", b"")
        more, size = message.get("more_body", False), len(body)
    if size > most:
        return refusal(413, f"the body is larger than the limit of {most:,} bytes")
    return bytes(body)
