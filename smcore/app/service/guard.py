"""What is checked before a request reaches its route: who sends it, and its size."""

import hmac
import ipaddress
import json
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smcore.app.service import limits


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refusal(status: int, detail: str, **more: object) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return Response(json.dumps({"detail": detail, **more}), status, headers, "application/json")


def _names_loopback(address: bytes) -> bool:
    try:
        return is_loopback(urlsplit(address.decode("latin-1")).hostname or "")
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = dict(scope["headers"])
        if scope["path"] != "/health" and (refused := self._stranger(headers)):
            return await refused(scope, receive, send)
        most = limits.MODEL_BYTES if scope["method"] == "PUT" else limits.BODY_BYTES
        body, more = bytearray(), True
        size = int(headers.get(b"content-length", 0))
        while more and size <= most:
            if (message := await receive())["type"] != "http.request":
                return None
            body += message.get("body", b"")
            more, size = message.get("more_body", False), len(body)
        if size > most:
            too_large = refusal(413, f"the body is larger than the limit of {most:,} bytes")
            return await too_large(scope, receive, send)
        if scope["method"] == "POST":  # It is JSON, whatever curl calls it.
            scope["headers"] = [*(headers | {b"content-type": b"application/json"}).items()]
        held: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return held.pop() if held else await receive()

        return await self._app(scope, replay, send)

    def _stranger(self, headers: dict[bytes, bytes]) -> Response | None:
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
